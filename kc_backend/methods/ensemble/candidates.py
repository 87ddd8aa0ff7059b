"""Places that may be cells, each described by the stain on rings around it."""

from dataclasses import dataclass

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.methods.ensemble.blur import blur
from kc_backend.methods.ensemble.critical_points import CriticalPoints
from kc_backend.methods.ensemble.filters import Filter, StainImage

_SPOKES = 12
_CROWD_REACH = 10
_RADII = np.array([1.0, 2.0, 3.0, 4.5])
_DIRECTIONS = np.exp(2j * np.pi * np.arange(_SPOKES) / _SPOKES)
_RINGS = np.r_[0, np.outer(_RADII, _DIRECTIONS).ravel()]
_WAVES = _DIRECTIONS[:, None] ** np.arange(1, 4) / _SPOKES


@compiled
def _sample(plane: np.ndarray, cells: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """(n, m) `plane` interpolated at m offsets from each of n cells. Beyond its edge it is 0."""
    out = np.zeros((len(cells), len(down)))
    for j in range(len(down)):
        top, left = int(np.floor(down[j])), int(np.floor(across[j]))
        for corner in range(4):
            dy, dx = top + corner // 2, left + corner % 2
            share = (1 - abs(dy - down[j])) * (1 - abs(dx - across[j]))
            for i in range(len(cells)):
                y, x = cells[i, 0] + dy, cells[i, 1] + dx
                if 0 <= y < plane.shape[0] and 0 <= x < plane.shape[1]:
                    out[i, j] += share * plane[y, x]
    return out


@compiled
def _crowding(cells: np.ndarray, heights: np.ndarray, sigma: float) -> np.ndarray:
    """(n, 2) how much of each peak's surroundings other peaks claim, near and far. `cells` go by row."""
    out, reach = np.zeros((len(cells), 2)), _CROWD_REACH * sigma
    for i in range(len(cells)):
        for j in range(i + 1, len(cells)):
            down, across = cells[j, 0] - cells[i, 0], cells[j, 1] - cells[i, 1]
            if down > reach:
                break
            if abs(across) <= reach:
                theirs = heights[j] / (heights[i] + heights[j])
                for k in range(2):
                    near = np.exp(-(down**2 + across**2) / (8 * ((k + 1) * sigma) ** 2))
                    out[i, k] += near * theirs
                    out[j, k] += near * (1 - theirs)
    return out


def peaks_above(image: np.ndarray, core: tuple[slice, slice], floor: float) -> tuple[np.ndarray, np.ndarray]:
    """The (n, 2) cells and (n,) heights of the peaks of `image` in `core` that exceed `floor`."""
    cells = CriticalPoints(image, core).peaks
    heights = image[cells[:, 0], cells[:, 1]]
    return cells[heights > floor], heights[heights > floor].astype(float)


@dataclass(frozen=True)
class CandidateFinder:
    """Candidates are the peaks of `filter` above `floor`. `others` are further stains that describe them."""

    filter: Filter
    floor: float
    others: tuple[str, ...]

    @property
    def width(self) -> int:
        """The length of a description."""
        return 5 + 7 * len(_RADII) + len(self.others) * (2 + len(_RADII))

    @property
    def context(self) -> dict[Filter, int]:
        """For `scan`: descriptions look at other peaks, and at the background."""
        return {self.filter: 20 if self.filter.shape == "patch" else 56}

    def describe(self, stain: StainImage, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The candidates of one tile: (n, 2) places in the tissue's pixels, and (n, width) descriptions.

        No description changes when the picture is turned or mirrored by right angles.
        """
        normalised, sigma = stain.normalised, self.filter.sigma
        cells, heights = peaks_above(image, (slice(0, image.shape[0]), slice(0, image.shape[1])), self.floor)
        crowding = _crowding(cells, heights, sigma)
        rows, columns = normalised.tile.core
        own = ((cells >= (rows.start, columns.start)) & (cells < (rows.stop, columns.stop))).all(axis=1)
        cells = cells[own]

        def around(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values = _sample(plane, cells, sigma * _RINGS.imag, sigma * _RINGS.real)
            return values[:, 0], values[:, 1:].reshape(len(cells), len(_RADII), _SPOKES)

        parts = [np.log(heights[own]), crowding[own], around(normalised.cover)[1].mean(axis=2)]
        for each in (stain, *(StainImage(normalised, name) for name in self.others)):
            centre, rings = around(blur(each.covered - each.background * normalised.cover, sigma / 2))
            parts += [each.background[cells[:, 0], cells[:, 1]], centre, rings.mean(axis=2)]
            if each is stain:
                parts += [rings.min(axis=2), rings.max(axis=2), *(np.abs(rings @ wave) for wave in _WAVES.T)]
        return normalised.tile.locate(cells), np.column_stack(parts)
