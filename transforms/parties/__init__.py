"""One transform for each party that can run apart: the holder of records, the shuffler and the analyst."""
