"""Beam transforms that run a protocol: plumbing, with no privacy maths."""
