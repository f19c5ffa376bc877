"""The jobs of separate parties, and the files that pass between them."""
