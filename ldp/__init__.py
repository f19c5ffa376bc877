"""Mechanisms, protocols, decoding and accounting. Nothing here imports Beam."""
