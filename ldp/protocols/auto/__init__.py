"""The rounds of `auto`, `projection` and `set`: a pilot measures the users, and the last round fits them.

The scout finds a rough centre, the gauge measures how far users lie from it, and the main round runs the
mechanism that promises the least error. Every round is a `Blend` of mechanisms, and adds only planning and
decoding to it. So the constants here bear on accuracy alone: no value of them can change a privacy claim.
"""
