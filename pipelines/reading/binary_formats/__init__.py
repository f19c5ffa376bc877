"""Logs stored with a schema: Parquet, ORC, Arrow, Avro and Delta tables."""
