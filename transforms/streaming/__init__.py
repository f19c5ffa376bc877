"""Releases from an unbounded collection: each window of a schedule is closed and privatized once."""
