"""A tile of the pyramid, made ready for the filters of all its stains."""

import math
from functools import cache

import numpy as np

from kc_backend.methods.blur import COARSE, blur, blur_cells, coarsen, gaussian_taps, refine
from kc_backend.methods.ensemble.differences import Mean
from kc_backend.methods.occupancy import Occupancy
from kc_backend.methods.tile import Tile
from kc_backend.tissue.light import Light
from kc_backend.tissue.masks import dilate

_DARKEST = 0.03
"""Added to the light before its logarithm, so that the noise of nearly black pixels does not swamp all else.
By trial (docs/accuracy.md)."""

_NO_COVER = np.float32(1e-9)
"""Added to a blurred cover, so that nothing is divided by 0."""

_NO_TAPS = np.zeros(0, np.float32)


def cells_near(tile: Tile, occupancy: Occupancy, reach: int) -> np.ndarray:
    """Which cells of the tile's coarse grid may lie within `reach` of its pixels from the tissue's mask."""
    rows, columns = (
        (round(start / step) + np.arange(COARSE // 2, size, COARSE)) * step
        for start, step, size in zip(tile.origin, tile.step, tile.cover.shape, strict=True)
    )
    down, across = ((reach + COARSE // 2) * step for step in tile.step)
    return occupancy.near(rows, columns, (down, across))


class NormalisedTile:
    """A tile as light or, for dark objects, its logarithm, with blurs that ignore all that is not tissue.

    `unit` is the pixel value that counts as 1: the brightness of the tissue for dark objects, that of the
    training objects for bright ones. Where the `light` departs from that, it is evened out. An `occupancy`
    is that of the tissue's mask, if the tile also covers glass around it.
    A plane is called *covered* when it has been multiplied by `cover`.
    """

    def __init__(
        self,
        tile: Tile,
        objects: str,
        unit: float,
        light: Light | None = None,
        occupancy: Occupancy | None = None,
    ) -> None:
        self.tile, self.objects, self._occupancy = tile, objects, occupancy
        rows, columns = (
            start + step * (np.arange(size) + 0.5)
            for start, step, size in zip(tile.origin, tile.step, tile.cover.shape, strict=True)
        )
        relative = None if light is None else light.relative_to(unit, rows, columns)
        planes = tile.means(unit, _DARKEST * (objects == "dark"), objects == "dark", relative)
        self.channels, self.cover = planes[:-1], planes[-1]
        self._coarse_cover = coarsen(self.cover)
        self._corrections: dict[float, np.ndarray] = {}
        self._cells: dict[tuple[int, int | None], np.ndarray] = {}

    def cells(self, into_glass: int, margin: int | None) -> np.ndarray:
        """The cells to filter: those with any cover, no more than `into_glass` pixels from the tissue's mask.

        With a `margin`, they are also no further than that from the core.
        """
        if (into_glass, margin) not in self._cells:
            cells = self._coarse_cover[1:-1, 1:-1] > 0
            if self._occupancy is not None:
                cells &= cells_near(self.tile, self._occupancy, into_glass)
            if margin is not None:
                for lines, core in zip((cells, cells.T), self.tile.core, strict=True):
                    lines[: max(core.start - margin, 0) // COARSE] = False
                    lines[math.ceil((core.stop + margin) / COARSE) :] = False
            self._cells[into_glass, margin] = cells
        return self._cells[into_glass, margin]

    def correction(self, sigma: float) -> np.ndarray:
        """The factor that turns the blur of a covered plane into a mean over tissue alone.

        For a `sigma` above `COARSE`, it is on the coarse grid.
        """
        if sigma not in self._corrections:
            blurred = (
                blur(self._coarse_cover, sigma / COARSE) if sigma > COARSE else self._blurred_cover(sigma)
            )
            blurred += _NO_COVER
            self._corrections[sigma] = np.divide(1, blurred, out=blurred)
        return self._corrections[sigma]

    def _blurred_cover(self, sigma: float) -> np.ndarray:
        """`blur` of the cover, in the cells that have any. It is the same all over the tissue's interior."""
        taps, blurred = gaussian_taps(sigma), np.full_like(self.cover, _blurred_one(sigma))
        near_edge = dilate(self._coarse_cover != 1, math.ceil((len(taps) - 1) / COARSE))
        blur_cells(self.cover, taps, (near_edge & (self._coarse_cover > 0))[1:-1, 1:-1].copy(), blurred)
        return blurred

    def smooth(self, covered: np.ndarray, sigma: float) -> np.ndarray:
        """The Gaussian mean over tissue of a covered plane, with `sigma` in octave pixels."""
        if sigma > COARSE:
            return refine(self.smooth_coarse(coarsen(covered), sigma))
        return blur(covered, sigma) * self.correction(sigma)

    def smooth_coarse(self, coarse: np.ndarray, sigma: float) -> np.ndarray:
        """`smooth` on the coarse grid, for a `sigma` above `COARSE`."""
        return blur(coarse, sigma / COARSE) * self.correction(sigma)

    def mean(self, covered: np.ndarray, sigma: float) -> Mean:
        """`smooth`, as `difference` takes it."""
        if sigma > COARSE:
            return Mean(_NO_TAPS, self.smooth(covered, sigma))
        return Mean(gaussian_taps(sigma), self.correction(sigma))


@cache
def _blurred_one(sigma: float) -> float:
    """What a blur makes of 1, which differs from it by rounding."""
    side = len(gaussian_taps(sigma))
    return float(blur(np.ones((2 * side, 2 * side), np.float32), sigma)[side, side])
