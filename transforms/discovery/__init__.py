"""Finding frequent strings with no list. No step here sees more than one shard's distinct strings."""
