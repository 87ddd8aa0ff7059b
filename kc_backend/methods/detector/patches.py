"""The training regions as the network's input, held in memory."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kc_backend.methods.detector.detection import InputBlock, scan
from kc_backend.methods.detector.inputs import Scale
from kc_backend.methods.detector.network import REACH
from kc_backend.methods.detector.view import View
from kc_backend.tissue.masks import dilate

CORE, OWN, SURE = 1, 2, 4
"""The flags of a pixel: it is in the patch and not its margin; it is the region's own tissue; and it is so
far inside that no cell outside, which nobody marked, reaches it."""

_UNSURE = 4
"""In working pixels: two sigmas of a dot's Gaussian."""

_GRID = 4
"""Crops are centred on a grid of so many working pixels, and then moved at random."""


@dataclass(frozen=True, eq=False)
class Patch:
    """A block of the training region numbered `region`, with a margin.

    Attributes
    ----------
    planes, flags
        (rows, columns, channels) the input, and (rows, columns) its flags.
    first, zoom
        (2,) the centre of its first pixel, and the size of each, in the region's pixels.
    """

    region: int
    planes: np.ndarray
    flags: np.ndarray
    first: np.ndarray
    zoom: np.ndarray

    @cached_property
    def centres(self) -> np.ndarray:
        """(n, 2) places all over the region's own tissue."""
        return _GRID * np.argwhere(self.flags[::_GRID, ::_GRID] & (CORE | OWN) == CORE | OWN).astype(np.int16)

    @property
    def area(self) -> int:
        """About how many working pixels of the region's own tissue it has."""
        return _GRID**2 * len(self.centres)

    @cached_property
    def _extent(self) -> tuple[np.ndarray, np.ndarray]:
        return self.centres.min(axis=0), self.centres.max(axis=0) + _GRID

    def centre_range(self, side: int) -> tuple[np.ndarray, np.ndarray]:
        """The least and greatest centre of a crop of this `side` that does not lie mostly outside."""
        least, greatest = self._extent
        inset = np.minimum(side / 4, (greatest - least) / 2)
        return least + inset, greatest - inset

    def located(self, dots: np.ndarray) -> np.ndarray:
        """Those of the region's (n, 3) `dots` that are on the patch, in its pixels."""
        places = (dots[:, :2] - self.first) / self.zoom
        on_it = ((places > REACH - 2 * _UNSURE) & (places + REACH - 2 * _UNSURE < self.flags.shape)).all(
            axis=1
        )
        return np.column_stack([places, dots[:, 2]])[on_it]


def cut_patches(
    region: int, view: View, scale: Scale, most_pixels: int, rng: np.random.Generator
) -> list[Patch]:
    """The patches of the region with this number; a random few, of about `most_pixels`, if it is larger."""

    def visit(block: InputBlock) -> Patch:
        rows, columns = (np.arange(-REACH, size + REACH) for size in block.shape)
        planes = np.empty((len(rows), len(columns), len(block.planes)), np.float32)
        block.fill(planes)
        seen = planes[..., -1] > 0
        own = seen & view.holds(block.places(view, rows, 0)[:, None], block.places(view, columns, 1))
        flags = (OWN * own + SURE * (own & ~dilate(seen & ~own, _UNSURE))).astype(np.uint8)
        flags[REACH:-REACH, REACH:-REACH] |= CORE
        corner = np.array([[part.start - REACH for part in block.core]])
        return Patch(
            region, planes, flags, block.tile.locate(corner)[0] + view.seen.origin, np.array(view.zoom)
        )

    kept: list[Patch] = []
    for number, patch in enumerate(patch for patch in scan(view, scale, visit) if patch.area):
        if not kept or sum(one.flags.size for one in kept) < most_pixels:
            kept.append(patch)
        elif (place := rng.integers(number + 1)) < len(kept):
            kept[place] = patch  # Reservoir sampling.
    return kept
