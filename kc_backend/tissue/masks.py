"""Plain operations on masks and arrays of pixels."""

from typing import NamedTuple

import numpy as np

from kc_backend.region.bits import Bits
from kc_backend.region.raster import Raster, bands

_CORNER_SAVING = 1 - 0.5**0.5
"""Cutting a corner of a staircase replaces two half sides with a diagonal, and saves so many pixels."""


class MaskSize(NamedTuple):
    """The `area` of a mask and the `length` of its boundary, in pixels."""

    area: int
    length: float


def with_channels(pixels: np.ndarray) -> np.ndarray:
    """`pixels` as a contiguous, writable (rows, columns, channels) array: the layout of compiled loops."""
    return np.require(pixels if pixels.ndim == 3 else pixels[..., None], requirements=["C", "W"])


def dilate(mask: np.ndarray, steps: int) -> np.ndarray:
    """`mask` dilated by `steps` pixels in a square. Many times faster than SciPy's."""
    return Bits.of(mask).dilated(steps).mask()


def outline(mask: Raster) -> MaskSize:
    """Measure `mask`, band by band. Corners are cut, so that a slanted edge is not a staircase."""
    area, sides, corners = 0, 0, 0
    last = nothing = Bits.of(np.zeros((1, mask.shape[1]), bool))
    for band in bands(mask.shape):
        own = Bits.of(mask[band, :])
        rows = Bits.joined([last, own, nothing] if band.stop == mask.shape[0] else [last, own])
        down, last = rows[1:] ^ rows[:-1], own[-1:]
        area += own.count()
        sides += down.count() + own.changes().count()
        corners += down.changes().count()
    return MaskSize(area, sides - _CORNER_SAVING * corners)


def halved(grey: np.ndarray) -> np.ndarray:
    """The means of 2 × 2 squares."""
    grey = grey[: grey.shape[0] // 2 * 2, : grey.shape[1] // 2 * 2]
    return (grey[::2, ::2] + grey[1::2, ::2] + grey[::2, 1::2] + grey[1::2, 1::2]) / 4


def centre_minus_surround(grey: np.ndarray) -> np.ndarray:
    """(n,) each pixel less the mean of the four that are two away, wherever none of them is NaN."""
    surround = (grey[:-4, 2:-2] + grey[4:, 2:-2] + grey[2:-2, :-4] + grey[2:-2, 4:]) / 4
    spots = (grey[2:-2, 2:-2] - surround).astype(float)
    return spots[np.isfinite(spots)]
