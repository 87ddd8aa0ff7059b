"""Accuracy from totals on every split of the public counting sets, through the public interface.

Run it from the project's folder, as ``python -m benchmarks.accuracy``. The ImageJ column needs Java.
"""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np

import kc_backend
from benchmarks import particles, sets

METHODS = "auto", "paper"


def held_out(shared: Path, name: str, splits: list[set[str]], method: str) -> kc_backend.Evaluation:
    """The test regions of all `splits`, pooled."""
    every = {row["image"] for row in sets.rows(shared / "data" / name / "labels.csv")}
    regions = []
    with tempfile.TemporaryDirectory() as folder:
        for images in splits:
            training = sets.write_labels(shared, name, images, Path(folder, "training.csv"))
            test = sets.write_labels(shared, name, every - images, Path(folder, "test.csv"))
            regions += kc_backend.evaluate(kc_backend.train(training, method=method), test).regions
    return kc_backend.Evaluation(tuple(regions), "test")


def particles_error(shared: Path, name: str, splits: list[set[str]]) -> float:
    """The mean absolute error of Analyze Particles, tuned on each split's training images."""
    labels = sets.rows(shared / "data" / name / "labels.csv")
    truth, sweep = np.array([float(row["count"]) for row in labels]), particles.sweep(shared, name)
    errors = []
    for images in splits:
        train = np.array([row["image"] in images for row in labels])
        errors += list(sweep.counts[~train, *sweep.tuned(truth, train)] - truth[~train])
    return float(np.abs(errors).mean())


def interval(evaluation: kc_backend.Evaluation) -> str:
    """The intervals' coverage, and their mean half-width divided by the mean error."""
    half = np.mean([(region.high - region.low) / 2 for region in evaluation.regions])
    return f"{evaluation.coverage:.1%}, {half / evaluation.error:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", nargs="?", type=Path, default=Path("../shared"))
    parser.add_argument("--no-imagej", action="store_true", help="leave out Analyze Particles")
    options = parser.parse_args()

    print("| Mean absolute error |", " | ".join(METHODS), "| Area alone | Tuned Analyze Particles |")
    print("|---" + "|---:" * (len(METHODS) + 2) + "|")
    intervals = []
    with tempfile.TemporaryDirectory() as os.environ["KC_CACHE"]:
        for name, family in (*sets.FAMILIES, *sets.UNTUNED_FAMILIES):
            splits = sets.splits(options.shared, name, family)
            found = [held_out(options.shared, name, splits, method) for method in METHODS]
            errors = [*(one.error for one in found), found[0].baseline_error]
            tuned = not options.no_imagej and (name, family) in sets.FAMILIES
            errors.append(particles_error(options.shared, name, splits) if tuned else np.nan)
            title = f"| {name}, {family.rstrip('-')} |"
            print(title, " | ".join(f"{error:#.3g}" for error in errors), "|", flush=True)
            intervals.append(f"{title} {' | '.join(map(interval, found))} |")
    print("\n| Counts inside the interval, half-width over error |", " | ".join(METHODS), "|")
    print("|---" + "|---:" * len(METHODS) + "|", *intervals, sep="\n")


if __name__ == "__main__":
    main()
