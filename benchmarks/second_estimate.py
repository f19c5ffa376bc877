"""Prints the seconds that importing Beam takes, and then those of a second `estimate()` on a small frame."""

import statistics
import time


def main() -> None:
    started = time.perf_counter()
    import apache_beam  # noqa: F401

    imported = time.perf_counter() - started
    import numpy as np
    import pandas as pd

    import userldp

    generator, items = np.random.default_rng(0), [f"item-{number}" for number in range(20)]
    seconds = []
    for call in range(6):
        # Each frame has another number of users, so that no call can reuse the last one's accounting.
        users = generator.integers(2000 + 50 * call, size=10_000)
        frame = pd.DataFrame({"user_id": users, "item": generator.choice(items, len(users))})
        started = time.perf_counter()
        userldp.estimate(frame, items, local_epsilon=2)
        seconds.append(time.perf_counter() - started)
    print(imported, statistics.median(seconds[1:]))


if __name__ == "__main__":
    main()
