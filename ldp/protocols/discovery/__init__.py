"""Finds frequent strings with no list: which keys are frequent, how they are spelt, then their shares."""
