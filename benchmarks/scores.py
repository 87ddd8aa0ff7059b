"""A model's counts and marks against the experts', pooled over test regions."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from benchmarks.models import Tested
from kc_backend.methods.label_rows import marked_cells
from kc_backend.region.neighbours import nearest_neighbours
from kc_backend.validation.matching import Detection, match


class Scores(NamedTuple):
    """The mean absolute `error` in cells, and `bias` and `coverage` as shares.

    `marked` is the number of marks over the summed count, `nearest` their mean Nearest over that of the dots,
    and `half_width` that of the intervals over the error.
    """

    error: float
    bias: float
    coverage: float
    half_width: float
    detection: Detection
    marked: float
    nearest: float

    @classmethod
    def of(cls, models: Iterable[Tested], radius: float) -> Self:
        """Count each model's test regions. A mark is on a dot within `radius` pixels."""
        rows, detections, spacings = [], [], []
        for model, test in models:
            for example in test:
                tissue = model.counter.reference_.tissue(example.region)
                found, dots = model.estimate(example.region, tissue=tissue), marked_cells(example)
                assert found.cells is not None
                assert dots is not None
                rows.append((example.count, found.count, found.low, found.high, len(found.cells)))
                detections.append(match(found.cells, dots, radius).detection)
                places = (one[:, :2] - tissue.origin for one in (found.cells, dots))
                both = [nearest_neighbours(p, tissue.pixels.shape, tissue.mask, (1, 1)).mean for p in places]
                spacings += [both] if all(both) else []
        truth, count, low, high, marks = np.transpose(rows)
        error, (of_marks, of_dots) = np.abs(count - truth).mean(), np.sum(spacings, axis=0)
        return cls(
            error=error,
            bias=count.sum() / truth.sum() - 1,
            coverage=((low <= truth) & (truth <= high)).mean(),
            half_width=(high - low).mean() / 2 / error,
            detection=Detection.pooled(detections),
            marked=marks.sum() / count.sum(),
            nearest=of_marks / of_dots,
        )


def print_header(*columns: str) -> None:
    """Begin a Markdown table."""
    print("\n|", " | ".join(columns), "|\n|---" + "|---:" * (len(columns) - 1) + "|")


def print_row(*cells: str) -> None:
    """Add a row to it."""
    print("|", " | ".join(cells), "|", flush=True)
