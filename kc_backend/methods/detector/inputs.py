"""The network's input: the tissue at the working scale, as each channel's contrast with its surroundings."""

from dataclasses import dataclass

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.methods.blur import COARSE, blur, coarsen, refine
from kc_backend.methods.detector.network import REACH
from kc_backend.methods.normalisation import Normalisation
from kc_backend.methods.pyramid import Tile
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
        planes = np.empty((self.channels + 1, *tile.cover.shape), np.float32)
        planes[-1] = tile.cover
        sums, cover = tile.sums[:-1], planes[-1]
        planes[:-1] = sums.mean(axis=0) if len(sums) > self.channels else sums
        correction = 1 / (blur(coarsen(cover), _BACKGROUND_SIGMA / COARSE) + _LEAST_COVER)
        for plane in planes[:-1]:
            _to_light(plane, cover, np.float32(1 / unit), np.float32(_OFFSETS[self.norm.objects]))
            np.log(plane, out=plane)
            plane *= cover
            background = refine(blur(coarsen(plane), _BACKGROUND_SIGMA / COARSE) * correction)
            plane -= np.multiply(background, cover, out=background)
        return planes


@compiled
def _to_light(sums: np.ndarray, cover: np.ndarray, scale: np.float32, offset: np.float32) -> None:
    """Divide `sums` by `cover`, then scale and offset them, in place."""
    values, share = sums.ravel(), cover.ravel()
    for i in range(values.size):
        values[i] = max(values[i] * scale / max(share[i], _LEAST_COVER), np.float32(0)) + offset


@compiled
def copy_window(planes: np.ndarray, top: int, left: int, out: np.ndarray) -> None:
    """Fill `out` (rows, columns, channels) from `planes`, starting at this pixel. Beyond them is 0."""
    first, last = max(-left, 0), min(planes.shape[2] - left, out.shape[1])
    for y in range(out.shape[0]):
        inside = 0 <= top + y < planes.shape[1]
        out[y, : first if inside else out.shape[1]] = 0
        out[y, last:] = 0
        if inside:
            for channel in range(len(planes)):
                source, target = planes[channel, top + y, left + first :], out[y, first:last, channel]
                for x in range(last - first):
                    target[x] = source[x]
