"""Logs stored as text: CSV and its relatives, and JSON."""
