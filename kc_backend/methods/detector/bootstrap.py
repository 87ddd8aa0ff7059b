"""Dots from totals: a region's n strongest peaks, in the plain filter whose peaks best follow the totals."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from kc_backend.methods.blur import blur
from kc_backend.methods.detector.detection import Detections, InputBlock, joined, own_peaks, scan
from kc_backend.methods.detector.inputs import Scale
from kc_backend.methods.detector.peaks import find_peaks
from kc_backend.methods.detector.view import View
from kc_backend.progress import Progress

STEPS = 2 ** (np.arange(1, 9) / 2)
"""The sides of the pixels that are filtered, in model pixels: for cells from 7 to 80 of those across."""

_SIGMAS = 2**0.5, 2 * 2**0.5
"""The filter is a difference of these Gaussians, which answers most to a disc about five pixels across."""

_HUES = (1, -1, 0), (1, 0, -1), (0, 1, -1)
"""The differences of red, green and blue that are tried, with either sign and with both."""

_SPARE_PEAKS = 3
"""A region keeps so many peaks of each filter for each cell, and as many for ten cells more."""


def strongest(found: Detections, count: float) -> Detections:
    """The `count` highest peaks."""
    chosen = np.argsort(-found.heights, kind="stable")[: round(count)]
    return Detections(found.places[chosen], found.heights[chosen], found.density)


def as_dots(found: Detections, count: float) -> np.ndarray:
    """The `count` highest peaks, as `Label.dots`."""
    places = strongest(found, count).places
    return np.c_[places, np.ones(len(places))]


class PlainPeaks:
    """The peaks of every plain filter in some regions, which have these `counts` and `weights`.

    `view_of` takes a region's index and a scale. `signs` has 1 to look for bright objects and -1 for dark.
    """

    def __init__(
        self,
        view_of: Callable[[int, Scale], View],
        scales: Sequence[Scale],
        signs: Sequence[int],
        counts: np.ndarray,
        weights: np.ndarray,
        progress: Progress,
    ) -> None:
        self._counts, self._weights = counts, weights
        self._by_filter: list[tuple[Detections, ...]] = []
        for done, scale in enumerate(scales):
            by_region = []
            for index, count in enumerate(counts.tolist()):
                progress("Looking for cells", done * len(counts) + index, len(scales) * len(counts))
                view, keep = view_of(index, scale), _SPARE_PEAKS * (count + 10)
                nothing = [joined([])] * len(_stains(np.zeros((scale.channels, 1)), signs))
                blocks = scan(view, scale, partial(_peaks, view, signs, keep))
                by_region.append([strongest(joined(one), keep) for one in zip(nothing, *blocks, strict=True)])
            self._by_filter += zip(*by_region, strict=True)

    def dots(self, regions: np.ndarray) -> list[np.ndarray]:
        """Each region's dots, by the filter that does best on the mask of `regions`."""
        best = min(self._by_filter, key=partial(self._error, self._weights * regions))
        return [as_dots(found, count) for found, count in zip(best, self._counts.tolist(), strict=True)]

    def _error(self, weights: np.ndarray, found: Sequence[Detections]) -> float:
        """The least summed error of the numbers of peaks above any one threshold."""
        thresholds = np.sort(np.concatenate([[np.inf], *(one.heights for one in found)]))
        thresholds = thresholds[:: 1 + len(thresholds) // 500]
        counts = np.array([np.searchsorted(-one.heights, -thresholds, "right") for one in found])
        return float((weights @ np.abs(counts - self._counts[:, None])).min())


def _stains(channels: np.ndarray, signs: Sequence[int]) -> list[np.ndarray]:
    """The mixes of filtered `channels` in which cells may be peaks."""
    plain = [channels.mean(axis=0), *channels] if len(channels) > 1 else list(channels)
    stains = [sign * plane for sign, plane in itertools.product(signs, plain)]
    for hue in _HUES if len(channels) > 1 else ():
        difference = channels[hue.index(1)] - channels[hue.index(-1)]
        stains += [difference, -difference, np.abs(difference)]
    return stains


def _peaks(view: View, signs: Sequence[int], keep: float, block: InputBlock) -> list[Detections]:
    """The highest peaks of each stain in a block."""
    narrow, wide = (np.array([blur(plane, sigma) for plane in block.planes[:-1]]) for sigma in _SIGMAS)
    window = tuple(slice(part.start, part.stop + 2) for part in block.core)
    filtered = np.pad(narrow - wide, ((0, 0), (1, 1), (1, 1)))[:, *window]
    return [
        strongest(own_peaks(view, block, find_peaks(np.ascontiguousarray(stain), 1, 0.0)), keep)
        for stain in _stains(filtered, signs)
    ]
