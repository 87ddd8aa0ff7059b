"""A region: the unit that is counted."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kc_backend.errors import KCError
from kc_backend.region.raster import Raster, bands

PIXEL_TYPES: tuple[np.dtype, ...] = (np.dtype(np.uint8), np.dtype(np.uint16), np.dtype(np.float32))
"""The types that are counted: those of ImageJ's 8-, 16- and 32-bit images."""


class Context(NamedTuple):
    """The `pixels` of the plane that a region was cut from, and its `origin` (row, column) in them."""

    pixels: Raster
    origin: tuple[int, int]


@dataclass(frozen=True, eq=False)
class Region:
    """The pixels inside a mask. Only the detector looks outside it, to see the cells that its edge cuts.

    Attributes
    ----------
    pixels
        (rows, columns) grey or (rows, columns, 3) RGB; uint8, uint16 or float32. Low values look dark.
    mask
        (rows, columns) bool, or None for all the pixels.
    pixel_size
        (height, width) of one pixel in µm, or None when unknown.
    unit
        The image's own length unit, a key of `units.MICRONS`. Areas are reported in it, as ImageJ does.
    flags
        Doubts that arose in reading it, for the Flag column of its row.
    keep_artefacts
        Count glass and artefacts as if they were tissue.
    channel
        Which channel of its image the pixels are, from 1. None for colour, and for an image with only one.
    channel_names
        A name for each channel of its image, "" where none is stated. Empty if it has one, or it is unknown.
    context
        What lies around it, if that is known. It is no part of the `digest`.
    """

    pixels: Raster
    mask: Raster | None = None
    pixel_size: tuple[float, float] | None = None
    unit: str = "micron"
    flags: tuple[str, ...] = ()
    keep_artefacts: bool = False
    channel: int | None = None
    channel_names: tuple[str, ...] = ()
    context: Context | None = None

    def __post_init__(self) -> None:
        shape = self.pixels.shape
        if len(shape) < 2 or shape[2:] not in ((), (3,)):
            raise KCError(
                f"An image of shape {shape} cannot be counted. "
                "Give one plane: (rows, columns) for grey or (rows, columns, 3) for RGB."
            )
        if self.pixels.dtype not in PIXEL_TYPES:
            raise KCError(
                f"Pixels of type {self.pixels.dtype} cannot be counted. "
                "Convert them to uint8, uint16 or float32."
            )
        if self.mask is not None and (self.mask.shape != shape[:2] or self.mask.dtype != bool):
            raise KCError(
                f"The mask is {self.mask.dtype} of shape {self.mask.shape}. "
                f"Give a boolean mask of the image's shape, {shape[:2]}."
            )
        if self.pixel_size is not None and not all(math.isfinite(s) and s > 0 for s in self.pixel_size):
            raise KCError(f"The pixel size {self.pixel_size} is impossible. Give a positive size in µm.")

    @property
    def shape(self) -> tuple[int, int]:
        """(rows, columns)."""
        return self.pixels.shape[0], self.pixels.shape[1]

    @cached_property
    def area(self) -> int:
        """The number of pixels inside the mask."""
        if self.mask is None:
            return self.shape[0] * self.shape[1]
        return sum(int(np.count_nonzero(self.mask[rows, :])) for rows in bands(self.shape))

    @cached_property
    def digest(self) -> str:
        """A fingerprint of the pixels, mask and pixel size."""
        total = hashlib.sha256(repr((self.pixels.shape, self.pixels.dtype.str, self.pixel_size)).encode())
        for rows in bands(self.shape):
            total.update(np.ascontiguousarray(self.pixels[rows, :]).data)
            if self.mask is not None:
                total.update(np.packbits(self.mask[rows, :]).data)
        return total.hexdigest()
