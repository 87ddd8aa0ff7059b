"""The time and memory that `KernelCounter` needs to choose eta, smooth and predict, as the rows grow."""

import time
import tracemalloc

from kc_backend.simulate.statistical import simulate_objects, synthetic_model
from kc_backend.smoother.kernel_counter import KernelCounter

QUERIES = 1000
"""How many predictions are timed. Arbitrary."""


def main() -> None:
    print(
        f"| D | T | fit, s | smooth, s | {QUERIES:,} predictions with SD, s | peak, MB | of a D × D matrix |"
    )
    print("|---:" * 7 + "|")
    for regions, thresholds in ((2500, 12), (5000, 12), (10_000, 12), (10_000, 200)):
        objects, cells, _ = simulate_objects(synthetic_model(thresholds), regions + QUERIES)
        tracemalloc.start()
        start = time.perf_counter()
        counter = KernelCounter().fit(objects[QUERIES:], cells[QUERIES:])
        fitted = time.perf_counter()
        counter.smooth()
        smoothed = time.perf_counter()
        counter.predict(objects[:QUERIES], return_std=True)
        predicted = time.perf_counter()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(
            f"| {regions:,} | {thresholds} | {fitted - start:.1f} | {smoothed - fitted:.1f} "
            f"| {predicted - smoothed:.1f} | {peak / 1e6:.0f} | {peak / (8 * regions**2):.0%} |"
        )


if __name__ == "__main__":
    main()
