"""How tissue looks as a whole: its polarity, brightness, hue and contrast."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.masks import centre_minus_surround, halved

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
    grey = tissue.grey(slice(top, top + _WINDOW), slice(left, left + _WINDOW))
    skews = []
    for _ in range(4):
        grey = halved(grey)
        spots = centre_minus_surround(grey)
        if spots.size >= _LEAST_PIXELS and spots.std() > 0:
            scores = (spots - spots.mean()) / spots.std()
            skews.append(np.mean(scores * scores * scores))  # A power takes many times as long.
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


def darkest_stain(colour_range: np.ndarray) -> float:
    """As a share of full scale, how dark the stain gets in a (2, 6) range of dark `colour_statistics`."""
    least, greatest = (ColourStatistics(*np.exp(end)) for end in colour_range)
    return float(least.brightness * (1 + _LEAST_CONTRAST - greatest.contrast) - _LEAST_LIGHT)


def is_grey(tissue: Tissue) -> bool:
    """Whether the tissue has no colour, in however many channels it was saved."""
    return bool((tissue.sample == tissue.sample[:, :1]).all())


@dataclass(frozen=True, eq=False)
class TissueColours:
    """The training tissue's colours, as the search for glass and artefacts needs them.

    Attributes
    ----------
    dark
        Whether the objects are dark.
    brightness
        As a share of full scale: the tissue's median for dark objects, the objects' own for bright ones.
    brightest
        The brightest training region, over that.
    background
        For bright objects, the darkest training region's median, over that.
    stain
        (channels,) for dark objects, the optical density of the most stained 1% in the most stained region.
    """

    dark: bool
    brightness: float
    brightest: float
    background: float
    stain: np.ndarray

    @classmethod
    def of(cls, colour_range: np.ndarray, objects: str, channels: int) -> Self:
        """From the (2, 6) least and greatest `colour_statistics`, which every model has."""
        middle, most = ColourStatistics(*colour_range.mean(axis=0)), ColourStatistics(*colour_range[1])
        hue = np.exp([middle.stain_red, 0, middle.stain_blue]) if channels == 3 else np.ones(1)
        transmitted = 1 - (np.exp(most.contrast) - _LEAST_CONTRAST)
        stains = np.linspace(0.05, 6, 120)[:, None] * hue
        stain = stains[np.abs(np.exp(-stains).mean(axis=1) - transmitted).argmin()]
        brightness, brightest = np.exp([middle.brightness, most.brightness - middle.brightness]).tolist()
        background = float(transmitted * np.exp(colour_range[0, 0]) / brightness)
        return cls(objects == "dark", brightness, brightest, background, stain)
