"""Lighter and darker copies of a region, to train on as if they had been imaged on other days."""

from dataclasses import replace
from functools import partial

import numpy as np

from kc_backend.region.raster import Converted
from kc_backend.tissue.finding import Tissue

SHIFT = 0.05
"""What is added to every pixel, or taken from it, as a share of the tissue's mean pixel. A judgement."""


def lighting_copies(tissue: Tissue) -> tuple[Tissue, Tissue]:
    """A lighter and a darker `tissue`, with the same mask and scale. A slide is shifted as it is read."""
    amount = SHIFT * abs(float(tissue.sample.mean(dtype=float))) if len(tissue.sample) else 0.0
    if tissue.pixels.dtype.kind == "u":
        amount = max(1, round(amount))

    def copy(by: float) -> Tissue:
        pixels = Converted.of(tissue.pixels, partial(_shift, by=by))
        held = pixels[:, :] if isinstance(tissue.pixels, np.ndarray) else pixels
        return replace(tissue, pixels=held, sample=_shift(tissue.sample, by))

    return copy(amount), copy(-amount)


def _shift(pixels: np.ndarray, by: float) -> np.ndarray:
    """`pixels` plus `by`. Integers stop at the ends of their range."""
    if pixels.dtype.kind == "f":
        return pixels + by
    return (
        np.minimum(pixels, np.iinfo(pixels.dtype).max - by) + by if by > 0 else np.maximum(pixels, -by) - -by
    )
