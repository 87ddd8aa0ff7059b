"""Finding each training region's tissue only once."""

import numpy as np

from kc_backend.region.region import Region
from kc_backend.tissue.canvas import Colour
from kc_backend.tissue.finding import Tissue, find_tissue

_BUDGET = 1 << 28
"""A limit on memory, in bytes. A dozen megapixel regions fit several times; past it, tissue is found anew."""


class TissueMemo:
    """`find_tissue` that remembers its results, for the length of one training run."""

    def __init__(self) -> None:
        self._found: dict[tuple[Region, str | None, Colour | None], Tissue] = {}
        self._bytes = 0

    def __call__(
        self, region: Region, objects: str | None = None, background: Colour | None = None
    ) -> Tissue:
        key = region, objects, background
        if key in self._found:
            return self._found[key]
        tissue = find_tissue(region, objects, background)
        held = tissue.pixels, tissue.mask, tissue.support, tissue.sample
        size = sum(part.nbytes for part in held if isinstance(part, np.ndarray))
        if self._bytes + size <= _BUDGET:
            self._found[key], self._bytes = tissue, self._bytes + size
        return tissue
