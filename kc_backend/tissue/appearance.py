"""How tissue looks as a whole: its polarity, brightness, hue and contrast."""

from typing import NamedTuple

import numpy as np

from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.masks import with_channels

_WINDOW = 768
"""The side, in pixels, of the central square in which `skew` is measured. A limit on time."""

_LEAST_PIXELS = 16
"""A size with fewer filtered pixels is left out of `skew`. Set by judgement."""

_STAINED_QUANTILES = 0.01, 0.99
"""The darkest, or brightest, 1% of the tissue is taken to show its stain. Set by judgement."""

_LEAST_LIGHT = 1 / 255
_LEAST_STAIN = 0.1
_LEAST_CONTRAST = 0.02
"""Added before taking logarithms, so that values near 0 do not swing widely. The first is one 8-bit step;
the others were set by judgement."""


class ColourStatistics(NamedTuple):
    """The look of some tissue, in natural logarithms. Models store these in this order.

    Attributes
    ----------
    brightness
        As a share of full scale: of the median for dark objects, and of the stained pixels for bright ones.
    contrast
        The relative difference between the stained pixels and the median.
    tint_red, tint_blue
        The tissue's mean red and blue, over its green.
    stain_red, stain_blue
        The same for how far the stained pixels are from that mean.
    """

    brightness: float
    contrast: float
    tint_red: float
    tint_blue: float
    stain_red: float
    stain_blue: float


def skew(tissue: Tissue) -> float:
    """A measure of polarity: above 0 when small things are brighter than their surroundings, else below.

    It is the skewness of a centre-minus-surround filter, averaged over sizes of 2 to 16 pixels.
    """
    top, left = (max(0, (size - _WINDOW) // 2) for size in tissue.pixels.shape[:2])
    window = slice(top, top + _WINDOW), slice(left, left + _WINDOW)
    pixels = with_channels(tissue.pixels[window]).astype(np.float32)
    grey: np.ndarray = pixels @ np.ones(pixels.shape[2], np.float32)
    if tissue.support is not None:
        grey[~tissue.support[window]] = np.nan
    skews = []
    for _ in range(4):
        grey = grey[: grey.shape[0] // 2 * 2, : grey.shape[1] // 2 * 2]
        grey = (grey[::2, ::2] + grey[1::2, ::2] + grey[::2, 1::2] + grey[1::2, 1::2]) / 4
        surround = (grey[:-4, 2:-2] + grey[4:, 2:-2] + grey[2:-2, :-4] + grey[2:-2, 4:]) / 4
        spots = (grey[2:-2, 2:-2] - surround).astype(float)
        spots = spots[np.isfinite(spots)]
        if spots.size >= _LEAST_PIXELS and spots.std() > 0:
            skews.append(np.mean(((spots - spots.mean()) / spots.std()) ** 3))
    return float(np.mean(skews)) if skews else 0.0


def colour_statistics(tissue: Tissue, objects: str) -> ColourStatistics:
    """Summarise the colours of `tissue`, whose `objects` are "dark" or "bright"."""
    scaled = np.maximum(tissue.sample / tissue.full_scale, 0)
    values = np.broadcast_to(scaled, (len(scaled), 3)) + _LEAST_LIGHT
    grey = values @ np.full(3, 1 / 3)
    low, high, middle = np.quantile(grey, [*_STAINED_QUANTILES, 0.5])
    if objects == "dark":
        brightness, contrast, stained = middle, 1 - low / middle, grey <= low
    else:
        brightness, contrast, stained = high, 1 - middle / high, grey >= high
    tint = np.log(values.mean(axis=0))
    stain = np.abs(np.log(values[stained].mean(axis=0)) - tint) + _LEAST_STAIN
    red_and_blue, green = [0, 2], 1
    return ColourStatistics(
        *np.log([brightness, contrast + _LEAST_CONTRAST]),
        *(tint[red_and_blue] - tint[green]),
        *np.log(stain[red_and_blue] / stain[green]),
    )


def is_grey(tissue: Tissue) -> bool:
    """Whether the tissue has no colour, in however many channels it was saved."""
    return bool((tissue.sample == tissue.sample[:, :1]).all())
