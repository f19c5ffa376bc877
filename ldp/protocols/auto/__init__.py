"""The rounds of `auto`, `projection` and `set`: mechanisms that clip users, and pilots that tune them."""
