"""Counts and marks on the public counting sets: from totals, from dots, and by the detector alone.

Run it from the project's folder, as ``python -m benchmarks.dots``. It takes about 20 minutes.
"""

from pathlib import Path

import numpy as np

from benchmarks import models, sets
from benchmarks.scores import Scores, print_header, print_row
from kc_backend.validation.matching import Detection, match

WAYS = "Auto, totals", "Auto, dots", "Detector alone"

RATED = "cfos-wue"
"""The set that has each expert's own dots beside their consensus."""


def scores(shared: Path, name: str, folder: Path | None) -> list[Scores]:
    """One set's, for each of `WAYS`."""
    totals, dots = (list(models.first_models(shared, name, dotted, folder)) for dotted in (False, True))
    alone = [models.Tested(models.detector_of(model), test) for model, test in dots]
    return [Scores.of(tested, sets.RADII[name]) for tested in (totals, dots, alone)]


def print_experts(shared: Path, ours: Scores) -> None:
    """The experts of `RATED` against their consensus, on the test images on which `ours` was scored."""
    tests = [example for _, test in sets.divided(shared, RATED) for example in test]
    experts = sorted((shared / "data" / RATED / "raters").iterdir())
    errors, f1s = [], []
    for expert in experts:
        detections = []
        for example in tests:
            rows = sets.rows(expert / f"{Path(example.image).stem}.csv")
            dots = np.array([(float(row["y"]), float(row["x"])) for row in rows]).reshape(-1, 2)
            detections.append(match(dots, example.labels[0].dots, sets.RADII[RATED]).detection)
        errors.append(np.mean([abs(one.extra - one.missed) for one in detections]))
        f1s.append(Detection.pooled(detections).f1)
    print_header(
        f"{RATED}, against the consensus", WAYS[1], *(f"Expert {n + 1}" for n in range(len(experts)))
    )
    print_row("Mean absolute error", *(f"{error:#.3g}" for error in (ours.error, *errors)))
    print_row("F1", *(f"{f1:.3f}" for f1 in (ours.detection.f1, *f1s)))


def main() -> None:
    options = models.options(__doc__).parse_args()
    found = {name: scores(options.shared, name, options.models) for name in sets.RADII}
    tables = {
        "Mean absolute error, bias": lambda s: f"{s.error:#.3g}, {s.bias:+z.1%}",
        "Inside the interval, half-width over error": lambda s: f"{s.coverage:.1%}, {s.half_width:.1f}",
        "F1, Cells / Count, Nearest / dots'": lambda s: (
            f"{s.detection.f1:.3f}, {s.marked:.2f}, {s.nearest:.2f}"
        ),
    }
    for title, words in tables.items():
        print_header(title, *WAYS)
        for name, row in found.items():
            print_row(name, *map(words, row))
    print_experts(options.shared, found[RATED][1])


if __name__ == "__main__":
    main()
