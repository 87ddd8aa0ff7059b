"""From a counter's estimate to a row of the results, in the image's own unit and pixels."""

import numpy as np

from kc_backend.io.regions import NamedRegion
from kc_backend.methods.contract import Estimate
from kc_backend.region.neighbours import nearest_neighbours
from kc_backend.region.result import MARK_FIELDS, Result
from kc_backend.region.units import MICRONS
from kc_backend.tissue.finding import Tissue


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
