"""Counting the regions of one image."""

from collections.abc import Sequence

from kc_backend.io.regions import NamedRegion
from kc_backend.progress import Progress, part_of, silent
from kc_backend.region.result import Result
from kc_backend.workflow.model import Model

NOT_COUNTED = "not counted: "
"""How the flag of a file that failed begins."""


def count_regions(
    model: Model, image: str, regions: Sequence[NamedRegion], progress: Progress = silent
) -> list[Result]:
    """One row for each of the `regions` of the image called `image`."""
    results = []
    for done, named in enumerate(regions):
        inner = part_of(progress, f"Counting {image}", done, len(regions))
        results.append(model.count_region(named.region, image, named.name, inner))
    return results


def failed_row(image: str, error: Exception | str) -> Result:
    """The row that stands for a file that could not be counted."""
    return Result(image, "", flag=f"{NOT_COUNTED}{error}")
