"""The detector alone on the public counting sets: its counts, marks, intervals and training time.

Run it from the project's folder, as ``python -m benchmarks.detector``. Each split takes about a minute.
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import sets
from kc_backend.methods.registry import QUICK
from kc_backend.methods.settings import Settings
from kc_backend.region.example import Example, Label
from kc_backend.region.region import Context, Region
from kc_backend.validation.matching import match
from kc_backend.workflow.model import Model
from kc_backend.workflow.training import train_on

SQUARE = 200
"""The side of the small training regions, in pixels: about seven nuclei of bbbc039."""


def trained(examples: list[Example], effort: float) -> tuple[Model, float]:
    """A detector, and the seconds that it took."""
    start = time.perf_counter()
    return train_on(examples, Settings(method="detector"), effort=effort), time.perf_counter() - start


def splits(shared: Path, name: str) -> Iterator[tuple[list[Example], list[Example]]]:
    """The training and test regions of the three splits by slide, or of the first two of twelve images."""
    examples = sets.examples(shared, name)
    for images in sets.first_splits(shared, name):
        yield [e for e in examples if e.image in images], [e for e in examples if e.image not in images]


def scores(tests: list[tuple[Model, list[Example]]], radius: float) -> str:
    """The error, bias, F1, coverage and marks for each counted cell, pooled over the models' tests."""
    rows = []
    for model, examples in tests:
        for example in examples:
            found, dots = model.estimate(example.region), example.labels[0].dots
            matched = len(match(found.cells, dots, radius).pairs)
            covered = found.low <= example.count <= found.high
            rows.append((found.count, example.count, len(found.cells), matched, covered))
    count, truth, marks, matched, covered = np.transpose(rows)
    return (
        f"{np.abs(count - truth).mean():#.3g} | {count.sum() / truth.sum() - 1:+.1%} | "
        f"{2 * matched.sum() / (marks.sum() + truth.sum()):.3f} | {covered.mean():.1%} | "
        f"{marks.sum() / count.sum():.3f}"
    )


def square(example: Example, rng: np.random.Generator, context: bool) -> Example:
    """A random square of `example`, as a ROI if it has its `context`, and else as a cropped image."""
    top, left = (int(rng.integers(size - SQUARE)) for size in example.region.shape)
    dots = example.labels[0].dots - (top, left, 0)
    dots = dots[(np.abs(dots[:, :2] + 0.5 - SQUARE / 2) < SQUARE / 2).all(axis=1)]
    whole = example.region.pixels
    region = Region(whole[top : top + SQUARE, left : left + SQUARE])
    region = replace(region, context=Context(whole, (top, left)) if context else None)
    return replace(example, region=region, labels=(Label(len(dots), dots=dots),))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", nargs="?", type=Path, default=Path("../shared"))
    parser.add_argument("--sets", nargs="+", choices=sets.RADII, default=sets.RADII)
    parser.add_argument("--splits", type=int, help="use only the first so many of each set")
    parser.add_argument("--totals", action="store_true", help="train without the dots")
    parser.add_argument("--quick", action="store_true", help="train as for a first usable model")
    parser.add_argument("--squares", choices=("rois", "crops"), help=f"train on {SQUARE}-pixel squares")
    options = parser.parse_args()

    print("| Set | Mean absolute error | Bias | F1 | Inside the interval | Marks / count | Training, s |")
    print("|---" + "|---:" * 6 + "|")
    for name in options.sets:
        tests, seconds, rng = [], [], np.random.default_rng(0)
        for training, test in list(splits(options.shared, name))[: options.splits]:
            if options.squares:
                training = [square(example, rng, options.squares == "rois") for example in training]
            if options.totals:
                training = sets.without_dots(training)
            model, taken = trained(training, QUICK if options.quick else 1.0)
            tests.append((model, test))
            seconds.append(taken)
        print(f"| {name} | {scores(tests, sets.RADII[name])} | {max(seconds):.0f} |", flush=True)


if __name__ == "__main__":
    main()
