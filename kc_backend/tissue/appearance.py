"""How tissue looks as a whole: its polarity, brightness, hue and contrast."""

import numpy as np

from kc_backend.tissue.canvas import planes
from kc_backend.tissue.finding import Tissue

_WINDOW = 768


def skew(tissue: Tissue) -> float:
    """Above 0 when small things are brighter than their surroundings, below 0 when darker.

    It is the skewness of a centre-minus-surround filter, averaged over sizes of 2 to 16 pixels.
    """
    top, left = (max(0, (size - _WINDOW) // 2) for size in tissue.pixels.shape[:2])
    window = slice(top, top + _WINDOW), slice(left, left + _WINDOW)
    grey: np.ndarray = planes(tissue.pixels[window]).astype(np.float32) @ np.ones(
        tissue.sample.shape[1], np.float32
    )
    if tissue.support is not None:
        grey[~tissue.support[window]] = np.nan
    skews = []
    for _ in range(4):
        grey = grey[: grey.shape[0] // 2 * 2, : grey.shape[1] // 2 * 2]
        grey = (grey[::2, ::2] + grey[1::2, ::2] + grey[::2, 1::2] + grey[1::2, 1::2]) / 4
        around = (grey[:-4, 2:-2] + grey[4:, 2:-2] + grey[2:-2, :-4] + grey[2:-2, 4:]) / 4
        spots = (grey[2:-2, 2:-2] - around).astype(float)
        spots = spots[np.isfinite(spots)]
        if spots.size >= 16 and spots.std() > 0:
            skews.append(np.mean(((spots - spots.mean()) / spots.std()) ** 3))
    return float(np.mean(skews)) if skews else 0.0


def colour_statistics(tissue: Tissue, objects: str) -> np.ndarray:
    """Six numbers, in logarithms: brightness, contrast, two for the tissue's tint and two for its stain's."""
    floor = 1 / 255
    values = (
        np.broadcast_to(np.maximum(tissue.sample / tissue.full_scale, 0), (len(tissue.sample), 3)) + floor
    )
    grey = values @ np.full(3, 1 / 3)
    low, middle, high = np.quantile(grey, [0.01, 0.5, 0.99])
    if objects == "dark":
        brightness, contrast, stained = middle, 1 - low / middle, grey <= low
    else:
        brightness, contrast, stained = high, 1 - middle / high, grey >= high
    tint = np.log(values.mean(axis=0))
    stain = np.abs(np.log(values[stained].mean(axis=0)) - tint) + 0.1
    red_and_blue = [0, 2]
    hues = tint[red_and_blue] - tint[1], np.log(stain[red_and_blue] / stain[1])
    return np.r_[np.log([brightness, contrast + 0.02]), *hues]


def is_grey(tissue: Tissue) -> bool:
    """Whether the tissue has no colour, in however many channels it was saved."""
    return bool((tissue.sample == tissue.sample[:, :1]).all())
