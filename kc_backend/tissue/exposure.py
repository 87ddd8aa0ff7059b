"""Choosing the pixel value that stands for 1.0, so that a region is comparable with the training images.

The margins were set by judgement, with no measurement on record.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from kc_backend.region.bit_depth import full_scales
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.noise import lacks_structure

if TYPE_CHECKING:
    from kc_backend.tissue.reference import Reference

_EXPOSURE_MARGINS = {"dark": 3, "bright": 8}
_FULL_SCALE_MARGIN = 2
"""The training full scale is given up only if it leaves the mean pixel off by the first factor, and another
brings that within the second."""

_OVERSHOOT = 1.1
"""Pixels may exceed a full scale by this factor, as they can after interpolation, and not rule it out."""


def with_full_scale(tissue: Tissue, reference: "Reference") -> Tissue:
    """`tissue` with the full scale at which its brightness is most like the training images'.

    Files do not say reliably how many of their bits are used. The training scale is kept unless it is
    clearly wrong, so that a dim image is not taken for one of fewer bits.
    """
    if not len(tissue.sample):
        return tissue
    pixel_type = tissue.sample.dtype.name
    ideal = mean_pixel(tissue.sample) / reference.level

    def misfit(full_scale: float) -> float:
        return abs(np.log(ideal / full_scale))

    best = min(full_scales(pixel_type, float(tissue.sample.max()) / _OVERSHOOT), key=misfit)
    if pixel_type == reference.pixel_type:
        training_fits = misfit(reference.full_scale) < np.log(_EXPOSURE_MARGINS[reference.objects])
        # An empty field is dim too. Read as having fewer bits, its noise would pass for cells.
        empty = (
            reference.objects == "bright"
            and best < reference.full_scale
            and not training_fits
            and lacks_structure(tissue)
        )
        if training_fits or empty or misfit(best) > np.log(_FULL_SCALE_MARGIN):
            best = reference.full_scale
    return replace(tissue, full_scale=best)


def mean_pixel(sample: np.ndarray) -> float:
    """The mean of a `sample` of pixels, kept above 0."""
    return max(float(sample.mean(dtype=float)), 1e-12)
