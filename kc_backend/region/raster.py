"""Pictures that may be too large to hold, read one window at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from kc_backend.threads import in_threads

T = TypeVar("T")

_BAND_PIXELS = 1 << 22
"""The usual size of a band. A judgement: small beside memory, large beside the cost of a read."""

_SHARED_BAND_PIXELS = 1 << 20
"""The same for pixels in memory, of which each core takes a band."""


class Raster(Protocol):
    """A (rows, columns) or (rows, columns, 3) picture. A NumPy array is one; so is a slide on disk."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, window: tuple[slice, slice], /) -> np.ndarray:
        """The pixels of ``[top:bottom, left:right]``. Slices have no step and are clipped as NumPy's are."""
        ...


@dataclass(frozen=True)
class _Window:
    """A rectangle of another raster."""

    source: Raster
    rows: range
    columns: range

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.rows), len(self.columns), *self.source.shape[2:])

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.source.dtype

    def __getitem__(self, window: tuple[slice, slice], /) -> np.ndarray:
        rows, columns = self.rows[window[0]], self.columns[window[1]]
        return self.source[rows.start : rows.stop, columns.start : columns.stop]


@dataclass(frozen=True)
class Converted:
    """A raster whose pixels pass through `convert` as they are read."""

    source: Raster
    convert: Callable[[np.ndarray], np.ndarray]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @classmethod
    def of(cls, source: Raster, convert: Callable[[np.ndarray], np.ndarray]) -> "Converted":
        """Learn the type and channels of the result from one blank pixel."""
        trial = convert(np.zeros((1, 1, *source.shape[2:]), source.dtype))
        return cls(source, convert, (*source.shape[:2], *trial.shape[2:]), trial.dtype)

    def __getitem__(self, window: tuple[slice, slice], /) -> np.ndarray:
        return np.ascontiguousarray(self.convert(self.source[window]))


def crop(raster: Raster, rows: slice, columns: slice) -> Raster:
    """A part of `raster`, without reading it."""
    if isinstance(raster, np.ndarray):
        return raster[rows, columns]
    return _Window(raster, range(raster.shape[0])[rows], range(raster.shape[1])[columns])


def of_bands(function: Callable[[slice], T], raster: Raster, multiple: int = 1) -> list[T]:
    """`function` of each of the `bands` of `raster`.

    An array's bands are shared among the cores. Those of a file go in turn, since its reader uses them all.
    """
    if isinstance(raster, np.ndarray):
        return in_threads(function, bands(raster.shape, _SHARED_BAND_PIXELS, multiple))
    return [function(rows) for rows in bands(raster.shape, _BAND_PIXELS, multiple)]


def bands(shape: tuple[int, ...], pixels: int = _BAND_PIXELS, multiple: int = 1) -> Iterator[slice]:
    """Slices of rows that cover `shape` from the top, each of about `pixels` and a `multiple` of rows.

    >>> list(bands((5, 10), pixels=20))
    [slice(0, 2, None), slice(2, 4, None), slice(4, 5, None)]
    """
    step = max(1, pixels // (max(shape[1], 1) * multiple)) * multiple
    for top in range(0, shape[0], step):
        yield slice(top, min(top + step, shape[0]))
