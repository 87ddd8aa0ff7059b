"""Pixels of any size and type, made fit for a screen."""

import numpy as np

from kc_backend.progress import Progress, silent
from kc_backend.region.raster import Raster, bands

_SHOWN_PERCENTILES = (0.1, 99.9)
"""Of deep pixels, these become black and white. A judgement, near ImageJ's own for contrast."""


def thinned(raster: Raster, step: int, progress: Progress = silent) -> np.ndarray:
    """Every `step`-th row and column of `raster`, from the first. It is read band by band."""
    parts = []
    for rows in bands(raster.shape, multiple=step):
        progress("Reading the region", rows.start, raster.shape[0])
        parts.append(raster[rows, :][::step, ::step].copy())
    return np.concatenate(parts)


def in_8_bits(pixels: np.ndarray, mask: np.ndarray | None = None) -> np.ndarray:
    """8-bit `pixels` as they are, and others stretched over the values that they have inside any `mask`."""
    if pixels.dtype == np.uint8:
        return pixels
    finite = np.isfinite(pixels)
    values = pixels[finite] if mask is None else pixels[mask][finite[mask]]
    black, white = np.percentile(values, _SHOWN_PERCENTILES) if values.size else (0, 1)
    shares = (np.where(finite, pixels, black).clip(black, white) - black) / ((white - black) or 1)
    return np.rint(255 * shares).astype(np.uint8)
