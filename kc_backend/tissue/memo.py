"""Finding each training region's tissue only once."""

from collections.abc import Callable, Hashable

import numpy as np

from kc_backend.region.region import Region
from kc_backend.tissue.canvas import Colour
from kc_backend.tissue.finding import Tissue, find_tissue

_BUDGET = 1 << 28
"""A limit on memory, in bytes. A dozen megapixel regions fit several times; past it, tissue is found anew."""


class TissueMemo:
    """`find_tissue` that remembers its results, for the length of one training run."""

    def __init__(self, budget: int = _BUDGET) -> None:
        self._found: dict[Hashable, Tissue] = {}
        self._room = budget

    def __call__(
        self, region: Region, objects: str | None = None, background: Colour | None = None
    ) -> Tissue:
        return self.remembered(
            (region, objects, background), lambda: find_tissue(region, objects, background)
        )

    def remembered(self, key: Hashable, find: Callable[[], Tissue]) -> Tissue:
        """What `find` gives, or gave for this `key` before."""
        if key in self._found:
            return self._found[key]
        tissue = find()
        held = tissue.pixels, tissue.mask, tissue.support, tissue.sample
        size = 1 + sum(part.nbytes for part in held if isinstance(part, np.ndarray))
        if size <= self._room:
            self._found[key], self._room = tissue, self._room - size
        return tissue


NO_MEMO = TissueMemo(0)
"""Remembers nothing."""
