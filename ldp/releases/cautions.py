"""Warnings about a release that is valid, and yet protects less than a reader would think."""

from __future__ import annotations

# Here e^ε is 22,000: among a thousand items, 96% of reports name the user's true one.
LARGEST_QUIET_LOCAL_EPSILON = 10.0
UNLISTED_WINDOWS = (
    "the windows run from the log's first record to its last, so the first and the last of them show that "
    "somebody was active; a list of windows fixed in advance would hide that too"
)


def cautions(local_epsilon: float | None) -> tuple[str, ...]:
    if local_epsilon is None or local_epsilon <= LARGEST_QUIET_LOCAL_EPSILON:
        return ()
    return (
        f"a local epsilon of {local_epsilon:.4g} is so large that reports are hardly disguised, and it "
        "protects users very little; values from 1 to 8 are usual",
    )
