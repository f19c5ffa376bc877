"""The commands of separate parties, and their files."""
