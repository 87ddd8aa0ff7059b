"""From a counter's estimate to a row of the results, in the image's own unit and pixels."""

from dataclasses import replace

import numpy as np

from kc_backend.io.corrections import Correction
from kc_backend.io.regions import NamedRegion
from kc_backend.methods.contract import Estimate
from kc_backend.region.neighbours import nearest_neighbours
from kc_backend.region.raster import bands
from kc_backend.region.result import MARK_FIELDS, Result
from kc_backend.region.units import MICRONS
from kc_backend.tissue.finding import Tissue

_IMAGE_FLAGS = ("artefacts cover", "looks like bare glass", "seems out of focus", "pixel size unknown")
"""How the flags begin that hold for a person's row too. The others doubt only the model."""

_SDS_IN_RANGE = 3.92
"""A typed range is taken for a 95% interval, which is so many standard deviations wide."""

_TISSUE_CHANGE = 0.05
"""A checked row is flagged if its tissue's area has since changed by over this share. A judgement."""


def result_row(named: NamedRegion, tissue: Tissue, estimate: Estimate, image: str, model: str) -> Result:
    """The `estimate` of a region's `tissue`, with its areas, density and marks, by the `model` so named."""
    region = named.region
    count, sd, low, high = (round(n, 3) for n in (estimate.count, estimate.sd, estimate.low, estimate.high))
    pixel, pixel_area, density, unit = (1.0, 1.0), 1.0, None, "pixel"
    if region.pixel_size is not None:
        square_microns, unit = region.pixel_size[0] * region.pixel_size[1], region.unit
        pixel = region.pixel_size[0] / MICRONS[unit], region.pixel_size[1] / MICRONS[unit]
        pixel_area = square_microns / MICRONS[unit] ** 2
        if estimate.tissue:
            density = count / (estimate.tissue * square_microns / 1e6)
    marks, nearest = None, None
    if estimate.cells is not None:
        places = estimate.cells[:, :2]
        distances, nearest = nearest_neighbours(
            places - tissue.origin, tissue.pixels.shape, tissue.mask, pixel
        )
        marks = np.empty(len(places), [(name, float) for name in MARK_FIELDS])
        marks["y"], marks["x"] = (places + named.origin).T
        marks["p"], marks["nearest"] = estimate.cells[:, 2], distances
    return Result(
        *(image, named.name, count, sd, low, high),
        area=region.area * pixel_area,
        tissue=estimate.tissue * pixel_area,
        density=density,
        unit=unit,
        flag="; ".join((*region.flags, *estimate.flags)),
        excluded=estimate.excluded * pixel_area,
        cells=None if marks is None else len(marks),
        nearest=None if nearest is None else float(f"{nearest:.6g}"),
        model=model,
        marks=marks,
    )


def checked_row(
    named: NamedRegion, tissue: Tissue, estimate: Estimate, image: str, model: str, correction: Correction
) -> Result:
    """`result_row` with a person's count and marks in place of the model's. The areas stay the model's."""
    count, flags = correction.count, [flag for flag in estimate.flags if flag.startswith(_IMAGE_FLAGS)]
    low, high = correction.bounds or (count, count)
    if abs(tissue.area - correction.tissue) > _TISSUE_CHANGE * correction.tissue:
        flags.append("another part is left out than when it was checked")
    cells, outside = None, np.zeros((0, 2))
    if correction.marks is not None:
        inside = _in_tissue(correction.marks - named.origin, tissue)
        cells = np.c_[correction.marks[inside] - named.origin, np.ones(inside.sum())]
        outside = correction.marks[~inside]
    if len(outside):
        flags.append(f"checked cells in what was left out: {len(outside)}")
    checked = replace(
        estimate,
        count=count,
        sd=(high - low) / _SDS_IN_RANGE,
        low=low,
        high=high,
        flags=tuple(flags),
        cells=cells,
    )
    row = replace(result_row(named, tissue, checked, image, model), checked=correction.who)
    if row.marks is None:
        return row
    more = np.array([(x, y, 1, np.nan) for y, x in outside], row.marks.dtype)
    return replace(row, marks=np.concatenate([row.marks, more]), cells=int(count))


def _in_tissue(places: np.ndarray, tissue: Tissue) -> np.ndarray:
    """(n,) which of these (n, 2) rows and columns of its region are in `tissue`."""
    shape = tissue.pixels.shape[:2]
    pixels = np.floor(places - tissue.origin + 0.5).astype(int)
    inside: np.ndarray = ((pixels >= 0) & (pixels < shape)).all(axis=1) & bool(tissue.area)
    for rows in bands(shape) if tissue.mask is not None else ():
        here = inside & (pixels[:, 0] >= rows.start) & (pixels[:, 0] < rows.stop)
        if tissue.mask is not None and here.any():
            inside[here] = tissue.mask[rows, :][pixels[here, 0] - rows.start, pixels[here, 1]]
    return inside
