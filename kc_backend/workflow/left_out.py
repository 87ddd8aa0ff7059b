"""Where in a region nothing was counted, and why, at a size that can be shown."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from kc_backend.progress import Progress, silent
from kc_backend.region.display import thinned
from kc_backend.region.raster import Raster, crop
from kc_backend.region.region import Region
from kc_backend.tissue.finding import Tissue

_LONGEST_SIDE = 2000
"""A larger region is thinned to at most this many rows and columns. A judgement: twice a picture's."""

_MAGENTA, _BLUE = (225, 0, 150), (0, 150, 255)
"""For artefacts and for glass. Both show on pale and on dark sections, and neither passes for DAB."""


class Part(NamedTuple):
    """One kind of thing that was left out. Users see its `name` and RGB `colour`; `area` is in pixels."""

    name: str
    colour: tuple[int, int, int]
    area: int
    mask: np.ndarray


@dataclass(frozen=True, eq=False)
class LeftOut:
    """Every `step`-th row and column of a region, as masks of what is `inside` its ROI and of the `parts`."""

    step: int
    inside: np.ndarray
    parts: tuple[Part, ...]

    @classmethod
    def of(cls, region: Region, tissue: Tissue, progress: Progress = silent) -> Self:
        """What of `region` is not its `tissue`. Neither is held whole."""
        step = math.ceil(max(region.shape) / _LONGEST_SIDE)
        shape = tuple(math.ceil(size / step) for size in region.shape)
        inside = np.ones(shape, bool) if region.mask is None else thinned(region.mask, step, progress)

        def placed(mask: Raster) -> np.ndarray:
            """A mask of the tissue's pixels, on the same rows and columns as `inside`."""
            whole = np.zeros(shape, bool)
            aligned = crop(mask, *(slice(-start % step, None) for start in tissue.origin))
            if 0 not in aligned.shape:
                top, left = (math.ceil(start / step) for start in tissue.origin)
                part = thinned(aligned, step, progress)
                whole[top : top + part.shape[0], left : left + part.shape[1]] = part
            return whole

        artefacts = np.zeros(shape, bool) if tissue.artefacts is None else placed(tissue.artefacts)
        glass_area, glass = region.area - tissue.area - tissue.excluded, np.zeros(shape, bool)
        if glass_area:
            everywhere = np.broadcast_to(True, tissue.pixels.shape[:2])
            counted = placed(everywhere if tissue.mask is None else tissue.mask) & bool(tissue.area)
            glass = inside & ~counted & ~artefacts
        parts = (
            Part("artefact", _MAGENTA, tissue.excluded, artefacts),
            Part("glass or canvas", _BLUE, glass_area, glass),
        )
        return cls(step, inside, parts)
