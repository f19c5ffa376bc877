"""`ldp stream`: sources, the budget record, dead letters and publishing."""
