"""Rerun the paper's two synthetic experiments, in sample and held out, and draw their figures.

The three noise levels of a run share their features, so they are smoothed together by the functions that
`KernelCounter` is made of. Before the runs, the two routes are checked to agree.
"""

import argparse
import resource
import sys
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from kc_backend.simulate.statistical import simulate_objects, synthetic_model
from kc_backend.smoother.distances import Neighbours, blocks, kernel_weights
from kc_backend.smoother.eta import LOSSES, best, eta_grid, held_out_estimates
from kc_backend.smoother.kernel_counter import KernelCounter

THRESHOLDS = (2, 3, 5, 10, 20, 40, 60, 100, 150, 200, 500, 1000)
"""The values of T to try. A judgement."""

NOISES = (0, 5, 10)
"""The greatest error of the simulated expert, in cells. The paper's three values."""

IN_SAMPLE, HELD_OUT = 0, 1
"""The rows of what `errors` gives."""


def draw(thresholds: int, regions: int, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Objects, true cells, and (regions, noises) noisy counts."""
    draws = [simulate_objects(synthetic_model(thresholds), regions, noise=n, seed=seed) for n in NOISES]
    return draws[0].objects, draws[0].cells, np.column_stack([one.counted for one in draws])


def errors(objects: np.ndarray, cells: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """(2, noises) the mean square error against the truth, in smoothing and left out.

    Eta has the least leave-one-out squared error against the noisy counts: it never sees the truth.
    """
    neighbours, weights = Neighbours(objects.astype(float)), np.ones(len(cells))
    held_out = held_out_estimates(neighbours, counted, weights)
    chosen = [
        best(LOSSES["l2"](held_out[..., k], counted[:, k], weights / len(cells))) for k in range(len(NOISES))
    ]
    etas, smoothed = eta_grid(neighbours.feature_count)[chosen], np.empty(counted.shape)
    for rows in blocks(len(cells), len(cells)):
        distances = neighbours.distances(neighbours.points[rows], neighbours.precision())
        for k, eta in enumerate(etas):
            smoothed[rows, k] = kernel_weights(distances, eta, weights) @ counted[:, k]
    left_out = np.column_stack([held_out[index, :, k] for k, index in enumerate(chosen)])
    return ((np.array([smoothed, left_out]) - cells[:, None]) ** 2).mean(axis=1)


def check_against_kernel_counter() -> None:
    objects, cells, counted = draw(10, 300, seed=0)
    lift = max(NOISES)  # The paper's noise can make a count negative, which KernelCounter refuses.
    smoothed = [KernelCounter(loss="l2").fit(objects, n + lift).smooth()[0] - lift for n in counted.T]
    np.testing.assert_allclose(
        errors(objects, cells, counted)[IN_SAMPLE], ((smoothed - cells) ** 2).mean(axis=1)
    )


def run(regions: int, seconds: float) -> np.ndarray:
    """(runs, T, 2, noises) errors: one run, then as many more as fit in `seconds` of processor time."""
    runs: list[list[np.ndarray]] = []
    start = time.process_time()
    while not runs or (time.process_time() - start) * (len(runs) + 1) / len(runs) < seconds:
        runs.append([errors(*draw(t, regions, seed=10_000 * len(runs) + t)) for t in THRESHOLDS])
        print(f"run {len(runs)} done after {time.process_time() - start:.0f} s", file=sys.stderr)
    return np.array(runs)


def plot(mean: np.ndarray, path: Path) -> None:
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    limits, first, second = figure.subplots(1, 3)
    model = synthetic_model(1000)
    limits.plot(model.alpha, model.s, color="#d55e00", label="s, the most")
    limits.plot(model.alpha, model.v, color="#0072b2", label="v, the fewest")
    limits.set(title="The model", xlabel="alpha, the share of cells found", ylabel="False positives")
    first.plot(THRESHOLDS, mean[:, IN_SAMPLE, 0], "o-", color="#0072b2", markersize=3, label="in sample")
    first.plot(THRESHOLDS, mean[:, HELD_OUT, 0], "o--", color="#0072b2", markersize=3, label="held out")
    first.set(title="First experiment: exact counts", ylim=(0, None))
    for k, colour in enumerate(("#0072b2", "#009e73", "#d55e00")):
        second.plot(
            THRESHOLDS, mean[:, IN_SAMPLE, k], "o-", color=colour, markersize=3, label=f"noise {NOISES[k]}"
        )
        second.plot(THRESHOLDS, mean[:, HELD_OUT, k], "o--", color=colour, markersize=3)
    second.set(title="Second experiment (dashed: held out)", yscale="log")
    for axes in (first, second):
        axes.set(xscale="log", xlabel="T, the number of thresholds", ylabel="Mean square error")
    for axes in (limits, first, second):
        axes.legend()
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--regions", type=int, default=10_000)
    parser.add_argument("--minutes", type=float, default=10, help="of processor time")
    parser.add_argument("--figure", type=Path, default=Path("synthetic.png"))
    options = parser.parse_args()

    check_against_kernel_counter()
    runs = run(options.regions, 60 * options.minutes)
    mean = runs.mean(axis=0)
    print("| T |", " | ".join(f"noise {n}, {how}" for n in NOISES for how in ("in sample", "held out")), "|")
    print("|---:" * (1 + 2 * len(NOISES)) + "|")
    for thresholds, row in zip(THRESHOLDS, mean, strict=True):
        print(f"| {thresholds} |", " | ".join(f"{value:.3g}" for value in row.T.ravel()), "|")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"\nD = {options.regions:,}; {len(runs)} runs in {time.process_time():.0f} s; peak {peak:.0f} MB.")
    plot(mean, options.figure)


if __name__ == "__main__":
    main()
