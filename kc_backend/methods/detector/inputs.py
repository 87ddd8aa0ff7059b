"""The network's input: the tissue at the working scale, as each channel's contrast with its surroundings."""

from dataclasses import dataclass, replace

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.methods.blur import COARSE, blur, coarsen, less_background
from kc_backend.methods.detector.network import REACH
from kc_backend.methods.normalisation import Normalisation
from kc_backend.methods.tile import Tile
from kc_backend.region.vectors import LANES, load, store_four
from kc_backend.tissue.finding import Tissue

_BACKGROUND_SIGMA = 20.0
"""In working pixels: the blur that gives the surroundings, two cells wide."""

HALO = REACH + 64
"""In working pixels: the network's reach and that of the blur, beyond which nothing affects a cell."""

_OFFSETS = {"dark": 0.03, "bright": 0.25}
"""Added to the light before its logarithm, so that the noise of nearly black pixels does not swamp all else.
The first is the ensemble's; the second is set by judgement."""

_LEAST_COVER = np.float32(1e-6)


@dataclass(frozen=True)
class Scale:
    """How tissue becomes input: after `norm`, in so many `channels`.

    `step` is the side of a working pixel in model pixels.
    """

    norm: Normalisation
    step: float
    channels: int

    def zoom(self, tissue: Tissue) -> tuple[float, float]:
        """The (height, width) of a working pixel in the tissue's pixels."""
        down, across = self.norm.zoom(tissue)
        return down * self.step, across * self.step

    def contrast(self, tile: Tile, unit: float) -> np.ndarray:
        """(channels + 1, rows, columns) the logarithm of each channel less its local mean, then the cover.

        It is 0 outside tissue. `unit` is `Normalisation.unit`.
        """
        sums, cover = tile.sums[:-1], tile.cover
        if len(sums) != self.channels:
            channels = np.broadcast_to(sums.mean(axis=0), (self.channels, *cover.shape))
            tile = replace(tile, sums=np.concatenate([channels, cover[None]]))
        planes = tile.means(unit, _OFFSETS[self.norm.objects], logarithm=True)
        cover = planes[-1]
        correction = 1 / (blur(coarsen(cover), _BACKGROUND_SIGMA / COARSE) + _LEAST_COVER)
        for plane in planes[:-1]:
            plane *= cover
            background = blur(coarsen(plane), _BACKGROUND_SIGMA / COARSE) * correction
            less_background(plane, background, cover, -np.inf, plane)
        return planes


def copy_window(planes: np.ndarray, top: int, left: int, out: np.ndarray) -> None:
    """Fill `out` (rows, columns, channels) from `planes`, starting at this pixel. Beyond them is 0."""
    filled = out if out.flags.c_contiguous else np.empty(out.shape, np.float32)
    _copy_window(np.ascontiguousarray(planes), top, left, filled)
    if filled is not out:
        out[:] = filled


@compiled
def _copy_window(planes: np.ndarray, top: int, left: int, out: np.ndarray) -> None:
    channels, rows, columns = planes.shape
    first, last, size = max(-left, 0), min(columns - left, out.shape[1]), rows * columns
    for y in range(out.shape[0]):
        inside = 0 <= top + y < rows
        out[y, : first if inside else out.shape[1]] = 0
        out[y, last:] = 0
        done = first if inside else last
        while channels == 4 and done + LANES <= last:
            at = (top + y) * columns + left + done
            red, green, blue = load(planes, at), load(planes, at + size), load(planes, at + 2 * size)
            store_four(out, 4 * (y * out.shape[1] + done), (red, green, blue, load(planes, at + 3 * size)))
            done += LANES
        for channel in range(channels):
            for x in range(done, last):
                out[y, np.uint64(x), channel] = planes[channel, top + y, np.uint64(left + x)]
