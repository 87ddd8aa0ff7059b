"""Candidates: peaks that may be cells, each described by the stain on rings around it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.methods.blur import blur
from kc_backend.methods.ensemble.critical_points import CriticalPoints
from kc_backend.methods.ensemble.filters import Filter, StainImage

_RADII = np.array([1.0, 2.0, 3.0, 4.5])
"""Of the rings, in the filter's sigmas. By trial (docs/accuracy.md)."""

_SPOKES = 12
"""Samples on each ring. A multiple of 4, so that turning by a right angle only reorders them."""

_DIRECTIONS = np.exp(2j * np.pi * np.arange(_SPOKES) / _SPOKES)
_OFFSETS = np.r_[0, np.outer(_RADII, _DIRECTIONS).ravel()]
"""The centre and then the rings, as column + 1j × row, in sigmas."""

_HARMONICS = _DIRECTIONS[:, None] ** np.arange(1, 4) / _SPOKES
"""(spokes, 3) the Fourier basis that measures how one-sided, elongated and triangular a ring's stain is."""

_CROWDING_REACH = 10
"""In sigmas. Peaks further apart do not crowd each other: the wider Gaussian has fallen to 4% there."""

_EXTRA_HALO = {"patch": 20, "spot": 56}
"""Octave pixels that a description needs beyond `Filter.reach`: for the crowding peaks and, around a spot,
for the stain's background, which a patch's own reach already covers."""


class Peaks(NamedTuple):
    """Local maxima of a filtered image: (n, 2) `positions` as its rows and columns, and (n,) `heights`."""

    positions: np.ndarray
    heights: np.ndarray


class Candidates(NamedTuple):
    """(n, 2) `places` as rows and columns of the tissue's pixels, and (n, K) `descriptions`."""

    places: np.ndarray
    descriptions: np.ndarray


@compiled
def _sample(plane: np.ndarray, positions: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """(n, m) `plane` interpolated at m offsets from each of n `positions`. Beyond its edge it is 0."""
    out = np.zeros((len(positions), len(down)))
    for j in range(len(down)):
        top, left = int(np.floor(down[j])), int(np.floor(across[j]))
        for corner in range(4):
            dy, dx = top + corner // 2, left + corner % 2
            weight = (1 - abs(dy - down[j])) * (1 - abs(dx - across[j]))
            for i in range(len(positions)):
                y, x = positions[i, 0] + dy, positions[i, 1] + dx
                if 0 <= y < plane.shape[0] and 0 <= x < plane.shape[1]:
                    out[i, j] += weight * plane[y, x]
    return out


@compiled
def _crowding(positions: np.ndarray, heights: np.ndarray, sigma: float) -> np.ndarray:
    """(n, 2) each peak's neighbours, weighted by their relative height and by Gaussians of 2 and 4 `sigma`.

    `positions` must be sorted by row.
    """
    out, reach = np.zeros((len(positions), 2)), _CROWDING_REACH * sigma
    for i in range(len(positions)):
        for j in range(i + 1, len(positions)):
            down, across = positions[j, 0] - positions[i, 0], positions[j, 1] - positions[i, 1]
            if down > reach:
                break
            if abs(across) <= reach:
                relative_height = heights[j] / (heights[i] + heights[j])
                for k in range(2):
                    nearness = np.exp(-(down**2 + across**2) / (8 * ((k + 1) * sigma) ** 2))
                    out[i, k] += nearness * relative_height
                    out[j, k] += nearness * (1 - relative_height)
    return out


def peaks_above(image: np.ndarray, core: tuple[slice, slice], min_height: float) -> Peaks:
    """The peaks of a filtered `image` that lie in `core` and exceed `min_height`, sorted by row."""
    positions = CriticalPoints(image, core).peaks
    heights = image[positions[:, 0], positions[:, 1]]
    return Peaks(positions[heights > min_height], heights[heights > min_height].astype(float))


@dataclass(frozen=True)
class CandidateFinder:
    """Finds the peaks of `filter` above `min_height`, and describes them in its stain and `other_stains`."""

    filter: Filter
    min_height: float
    other_stains: tuple[str, ...]

    @property
    def description_length(self) -> int:
        """K: how many numbers describe a candidate."""
        peak = 3 + len(_RADII)  # Height, two crowdings, and the tissue on each ring.
        each_stain = 2 + len(_RADII)  # Background, centre, and the mean of each ring.
        own_stain = (2 + _HARMONICS.shape[1]) * len(_RADII)  # Each ring's least, greatest and harmonics.
        return peak + each_stain * (1 + len(self.other_stains)) + own_stain

    @property
    def extra_halo(self) -> dict[Filter, int]:
        """What to pass to `bank.scan`, so that `describe` sees all that it needs."""
        return {self.filter: _EXTRA_HALO[self.filter.shape]}

    def describe(self, stain: StainImage, image: np.ndarray) -> Candidates:
        """The candidates in the core of one tile, whose `stain` was filtered into `image`.

        No description changes when the picture is turned or mirrored by right angles.
        """
        normalised, sigma = stain.normalised, self.filter.sigma
        peaks = peaks_above(image, (slice(0, image.shape[0]), slice(0, image.shape[1])), self.min_height)
        crowding = _crowding(peaks.positions, peaks.heights, sigma)
        rows, columns = normalised.tile.core
        start, stop = (rows.start, columns.start), (rows.stop, columns.stop)
        in_core = ((peaks.positions >= start) & (peaks.positions < stop)).all(axis=1)
        positions = peaks.positions[in_core]

        def centre_and_rings(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values = _sample(plane, positions, sigma * _OFFSETS.imag, sigma * _OFFSETS.real)
            return values[:, 0], values[:, 1:].reshape(len(positions), len(_RADII), _SPOKES)

        _, cover_rings = centre_and_rings(normalised.cover)
        parts = [np.log(peaks.heights[in_core]), crowding[in_core], cover_rings.mean(axis=2)]
        for each in (stain, *(StainImage(normalised, name) for name in self.other_stains)):
            contrast = blur(each.covered - each.background * normalised.cover, sigma / 2)
            centre, rings = centre_and_rings(contrast)
            parts += [each.background[positions[:, 0], positions[:, 1]], centre, rings.mean(axis=2)]
            if each is stain:
                parts += [rings.min(axis=2), rings.max(axis=2)]
                parts += [np.abs(rings @ harmonic) for harmonic in _HARMONICS.T]
        return Candidates(normalised.tile.locate(positions), np.column_stack(parts))
