"""The server that takes one report from each device, and its store. Nothing here imports Beam."""

DEFAULT_MAX_RATE = 10_000
