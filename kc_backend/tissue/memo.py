"""Finding each training region's tissue only once."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from kc_backend.region.region import Region
from kc_backend.tissue.canvas import Colour
from kc_backend.tissue.finding import Tissue, find_tissue, held

T = TypeVar("T", Region, Tissue)

_BUDGET = 1 << 28
"""A limit on memory, in bytes. Dozens of megapixel regions fit; past it, tissue is found anew."""


class TissueMemo:
    """`find_tissue` that remembers its results, for the length of one training run. Threads may share it."""

    def __init__(self, budget: int = _BUDGET) -> None:
        self._found: dict[Hashable, Any] = {}
        self._room, self._lock = budget, threading.Lock()
        self._counted: set[int] = set()

    def __call__(
        self, region: Region, objects: str | None = None, background: Colour | None = None
    ) -> Tissue:
        def find() -> Tissue:
            return find_tissue(self.remembered(region, lambda: held(region)), objects, background)

        return self.remembered((region, objects, background), find)

    def remembered(self, key: Hashable, find: Callable[[], T]) -> T:
        """What `find` gives, or gave for this `key` before. Pixels that several share are paid for once."""
        if key in self._found:
            return self._found[key]
        found = find()
        arrays = [_owner(part) for part in vars(found).values() if isinstance(part, np.ndarray)]
        with self._lock:
            new = {id(array): array.nbytes for array in arrays if id(array) not in self._counted}
            size = 1 + sum(new.values())
            if size <= self._room and key not in self._found:
                self._found[key], self._room = found, self._room - size
                self._counted.update(new)
        return found


def _owner(array: np.ndarray) -> np.ndarray:
    """The array of which this one is a view, or else itself."""
    return array.base if isinstance(array.base, np.ndarray) else array


NO_MEMO = TissueMemo(0)
"""Remembers nothing."""
