"""Counting one image file."""

from pathlib import Path

from kc_backend.files.reading import Reading
from kc_backend.files.regions import read_regions
from kc_backend.progress import Progress, silent
from kc_backend.region.result import Result
from kc_backend.workflow.model import Model

_DEFAULT_READING = Reading()


def count_file(
    model: Model,
    image: Path,
    rois: Path | None = None,
    reading: Reading = _DEFAULT_READING,
    progress: Progress = silent,
) -> list[Result]:
    """One row for each ROI in `rois`, or one for the whole of `image`."""
    regions = read_regions(image, rois, reading)
    if len(regions) == 1:
        return [model.count_region(regions[0].region, image.name, regions[0].name, progress)]
    results = []
    for done, named in enumerate(regions):
        progress(f"Counting {image.name}", done, len(regions))
        results.append(model.count_region(named.region, image.name, named.name))
    return results


def failed_row(image: str, error: Exception | str) -> Result:
    """The row that stands for a file that could not be counted."""
    return Result(image, "", flag=f"not counted: {error}")
