"""Counting the regions of one image."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kc_backend.io.corrections import Correction
from kc_backend.io.regions import NamedRegion
from kc_backend.methods.grid import Grid
from kc_backend.progress import Progress, part_of, silent
from kc_backend.region.result import Result
from kc_backend.tissue.finding import Tissue
from kc_backend.workflow.correcting import find_correction
from kc_backend.workflow.model import Model
from kc_backend.workflow.rows import checked_row, result_row

NOT_COUNTED = "not counted: "
"""How the flag of a file that failed begins."""


class Counted(NamedTuple):
    """A region, the `tissue` that was counted in it, and its `row`. The tissue may hold all its pixels."""

    named: NamedRegion
    tissue: Tissue
    row: Result


def count_each(
    model: Model,
    image: str,
    regions: Sequence[NamedRegion],
    progress: Progress = silent,
    grids: Mapping[int, Grid] | None = None,
    corrections: Sequence[Correction] = (),
) -> Iterator[Counted]:
    """Count the `regions` of the image called `image` one by one, each also into any grid of its plane.

    Any of the image's `corrections` that holds for a region takes the place of the model's count.
    """
    for done, named in enumerate(regions):
        inner = part_of(progress, f"Counting {image}", done, len(regions))
        grid = grids[named.plane] if grids else None
        if grid is not None:
            grid.origin = named.origin
        tissue = model.counter.reference_.tissue(named.region, progress=inner)
        correction, stale = find_correction(corrections, named, model)
        if correction is None or stale:
            estimate = model.estimate(named.region, inner, grid, tissue)
            estimate = replace(estimate, flags=(stale, *estimate.flags)) if stale else estimate
            yield Counted(named, tissue, result_row(named, tissue, estimate, image, model.label))
            continue
        estimate = model.estimate(named.region, inner, None, tissue)
        if grid is not None and tissue.area:
            cells = estimate.cells if correction.marks is None else correction.marks - named.origin
            if cells is not None:
                grid.add_evidence(cells[:, :2], np.ones(len(cells)))
            grid.finish(correction.count, tissue)
        yield Counted(named, tissue, checked_row(named, tissue, estimate, image, model.label, correction))


def count_regions(
    model: Model,
    image: str,
    regions: Sequence[NamedRegion],
    progress: Progress = silent,
    corrections: Sequence[Correction] = (),
) -> list[Result]:
    """One row for each of the `regions` of the image called `image`."""
    return [counted.row for counted in count_each(model, image, regions, progress, None, corrections)]


def failed_row(image: str, error: Exception | str) -> Result:
    """The row that stands for a file that could not be counted."""
    return Result(image, "", flag=f"{NOT_COUNTED}{error}")
