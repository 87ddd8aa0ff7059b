"""Recognising a fluorescence image that holds nothing but noise."""

import itertools
from collections.abc import Iterator

import numpy as np

from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.masks import centre_minus_surround, halved

_WINDOW = 512
"""The side, in pixels, of the squares that are judged in turn. The first that shows anything ends the
search."""

_STRUCTURE = 2.2
"""Pixels 8 apart differ by this factor more, in variance, than those 2 apart if there are cells. In noise the
factor is 1, or 1.6 if it is blurred by a pixel."""

_STANDING_OUT = 6
"""In standard deviations. Gaussian noise stays below it; the faintest labelled cells of the sets in
docs/accuracy.md reach 6.6."""

_LEAST_PIXELS = 64
"""Fewer values than this tell nothing about the noise."""


def _windows(tissue: Tissue) -> Iterator[np.ndarray]:
    """Squares that cover the tissue, overlapping by a cell or so."""
    corners = (range(0, max(size - 32, 1), _WINDOW - 32) for size in tissue.pixels.shape[:2])
    for top, left in itertools.product(*corners):
        yield tissue.grey(slice(top, top + _WINDOW), slice(left, left + _WINDOW))


def _has_structure(grey: np.ndarray) -> bool:
    def variance(apart: int) -> float:
        steps = np.r_[(grey[apart:] - grey[:-apart]).ravel(), (grey[:, apart:] - grey[:, :-apart]).ravel()]
        steps = steps[np.isfinite(steps)]
        return float(np.mean(steps**2)) if len(steps) >= _LEAST_PIXELS else 0.0

    return variance(8) > _STRUCTURE * variance(2)


def _has_spots(grey: np.ndarray) -> bool:
    """Whether anything 2 to 16 pixels wide stands out. Clipped noise is too sparse for a median deviation."""
    for _ in range(3):
        grey = halved(grey)
        spots = centre_minus_surround(grey)
        if len(spots) >= _LEAST_PIXELS:
            deviation = max(1.48 * np.median(np.abs(spots - np.median(spots))), spots.std() / 2)
            if spots.max() > _STANDING_OUT * deviation:
                return True
    return False


def lacks_structure(tissue: Tissue) -> bool:
    """Whether noise makes up most of the variation everywhere. A few faint cells may still be in it."""
    return not any(map(_has_structure, _windows(tissue)))


def is_only_noise(tissue: Tissue) -> bool:
    """Whether it `lacks_structure`, and no bright spot stands out either. A sliver is too small to tell."""
    if min(tissue.pixels.shape[:2]) < 32 or tissue.area < 32**2:
        return False
    return not any(_has_spots(grey) or _has_structure(grey) for grey in _windows(tissue))
