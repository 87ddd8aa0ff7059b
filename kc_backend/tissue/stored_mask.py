"""A slide's mask that is worked out only once."""

import zlib
from typing import Any

import numpy as np

from kc_backend.region.bits import Bits
from kc_backend.region.raster import Raster

_ROWS = 128
"""The rows in each stored band. A judgement: few to unpack for a thin window, and more than the context that
working them out needs."""


class StoredMask:
    """The same mask as `source`, each band of which is read once and kept compressed.

    Canvas is known by its pixels, so without this each look at a slide's mask would decode the slide again.
    """

    def __init__(self, source: Raster) -> None:
        self._source = source
        self._bands: dict[int, bytes] = {}

    @property
    def shape(self) -> tuple[int, ...]:
        return self._source.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(bool)

    def _band(self, top: int) -> Bits:
        rows = min(_ROWS, self.shape[0] - top)
        if top not in self._bands:
            self._bands[top] = zlib.compress(Bits.of(self._source[top : top + rows, :]).words.data, 1)
        return Bits(
            np.frombuffer(zlib.decompress(self._bands[top]), np.uint64).reshape(rows, -1), self.shape[1]
        )

    def __getitem__(self, window: tuple[slice, slice], /) -> np.ndarray:
        rows, columns = (range(size)[part] for size, part in zip(self.shape, window, strict=True))
        if not (rows and columns):
            return np.zeros((len(rows), len(columns)), bool)
        first = rows.start // _ROWS * _ROWS
        held = Bits.joined([self._band(top) for top in range(first, rows.stop, _ROWS)])
        return held[rows.start - first : rows.stop - first].mask(window[1])
