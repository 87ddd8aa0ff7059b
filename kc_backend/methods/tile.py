"""A piece of one octave of the pyramid."""

from dataclasses import dataclass

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.region.raster import bands

_CACHED_PIXELS = 1 << 15
"""Several steps are taken on so many pixels at a time, which stay in the processor's cache between them."""


@dataclass(frozen=True, eq=False)
class Tile:
    """A piece of one octave.

    Attributes
    ----------
    octave
        Its pixels are 2 ** octave model pixels wide.
    sums : (channels + 1, rows, columns)
        Each channel's mean times the `cover`, then the `cover`.
    core
        The rows and columns of `sums` that are this tile's own. The rest is its halo.
    origin, step
        Where the corner of `sums` lies, and the (height, width) of its pixels, both in the tissue's pixels.
    """

    octave: int
    sums: np.ndarray
    core: tuple[slice, slice]
    origin: tuple[float, float]
    step: tuple[float, float]

    @property
    def cover(self) -> np.ndarray:
        """(rows, columns) the share of each pixel that is tissue."""
        return self.sums[-1]

    def locate(self, positions: np.ndarray) -> np.ndarray:
        """The tissue's pixel coordinates of (n, 2) rows and columns of `sums`."""
        return (positions + 0.5) * self.step + self.origin - 0.5

    def means(
        self, unit: float, offset: float, logarithm: bool, relative: np.ndarray | None = None
    ) -> np.ndarray:
        """(channels + 1, rows, columns) each channel's mean over `unit`, plus `offset`; then the `cover`.

        The means are also divided by any (rows, columns) `relative` light. It may give their `logarithm`.
        """
        out = np.empty(self.sums.shape, np.float32)
        for rows in bands(out.shape[1:], _CACHED_PIXELS):
            out[:, rows] = self.sums[:, rows]
            channels = out[:-1, rows]
            if relative is not None:
                channels /= relative[rows]
            _to_means(out, rows.start, rows.stop, np.float32(1 / unit), np.float32(offset))
            if logarithm:
                np.log(channels, out=channels)
        return out


@compiled
def _to_means(sums: np.ndarray, top: int, bottom: int, scale: np.float32, offset: np.float32) -> None:
    """Divide some rows of contiguous `Tile.sums` by their cover, then scale and offset them, in place."""
    share = sums[-1, top:bottom].ravel()
    for channel in range(len(sums) - 1):
        values = sums[channel, top:bottom].ravel()
        for i in range(values.size):
            values[i] = max(values[i] * scale / max(share[i], np.float32(1e-6)), np.float32(0)) + offset
