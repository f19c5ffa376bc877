"""Noise that a shuffler or a curator adds to a whole tally, and that a central guarantee rests on."""
