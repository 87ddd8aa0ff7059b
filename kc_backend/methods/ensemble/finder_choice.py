"""Choosing the filter whose peaks become the candidates, by how well they match the experts' dots."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from kc_backend.methods.ensemble.bank import scan
from kc_backend.methods.ensemble.candidates import CandidateFinder, peaks_above
from kc_backend.methods.ensemble.filters import Filter, StainImage
from kc_backend.methods.label_rows import marked_cells
from kc_backend.methods.normalisation import Normalisation
from kc_backend.progress import Progress
from kc_backend.region.example import Example
from kc_backend.region.region import Region
from kc_backend.threads import in_threads
from kc_backend.tissue.finding import Tissue

_MOST_REGIONS = 16
"""The filters are compared on at most so many dotted regions. A limit on time."""

_MOST_PER_DOT = 10
"""About the most candidates for each dot. A limit on the scorer's time."""

_LOW_QUANTILE = 0.02
_HEIGHT_MARGIN = 0.7
"""A candidate's least height is the margin × that quantile of the peaks that match dots, so that few cells
are lost. By trial (docs/accuracy.md)."""

_DESCRIBING_STAINS = {"dark": ("red", "blue-red", "blue"), "bright": ("red", "green", "blue")}
"""The first two of these that are not the filter's own stain also describe a candidate in a colour image."""


class _Matches(NamedTuple):
    """(n,) the `heights` of a filter's peaks, and whether each `is_hit`: the nearest peak to some dot."""

    heights: np.ndarray
    is_hit: np.ndarray


def choose_finder(
    examples: Sequence[Example],
    tissue_of: Callable[[Region], Tissue],
    norm: Normalisation,
    filters: Sequence[Filter],
    radius: float,
    grey: bool,
    progress: Progress,
) -> CandidateFinder | None:
    """A finder for the one of `filters` with the best F1 score at any threshold; None if none hits a dot.

    A peak can match a dot within `radius` model pixels. `grey` says that the images have no colour.
    """
    dotted = [(example, dots) for example in examples if (dots := marked_cells(example)) is not None]
    dotted = dotted[:: math.ceil(len(dotted) / _MOST_REGIONS)]
    dot_total = sum(len(dots) for _, dots in dotted)
    by_region = []
    for done, (example, dots) in enumerate(dotted):
        progress("Matching the dots", done, len(dotted))
        by_region.append(_match(tissue_of(example.region), dots, norm, filters, radius))

    best, best_f1, min_height = None, 0.0, 0.0
    for filter_, matches in zip(filters, zip(*by_region, strict=True), strict=True):
        heights = np.concatenate([match.heights for match in matches])
        is_hit = np.concatenate([match.is_hit for match in matches])
        if not is_hit.any():
            continue
        order = np.argsort(-heights)
        f1 = (2 * np.cumsum(is_hit[order]) / (np.arange(1, len(order) + 1) + dot_total)).max()
        if f1 > best_f1:
            keeps_hits = _HEIGHT_MARGIN * np.quantile(heights[is_hit], _LOW_QUANTILE)
            limits_number = 0.99 * heights[order[: _MOST_PER_DOT * dot_total]][-1]  # Just below the last.
            best, best_f1, min_height = filter_, f1, max(keeps_hits, limits_number)
    if best is None:
        return None
    other_stains = () if grey else tuple(s for s in _DESCRIBING_STAINS[norm.objects] if s != best.stain)[:2]
    # Rounded, so that one more label seldom changes the finder and with it the cached candidates.
    return CandidateFinder(best, float(f"{min_height:.2g}"), other_stains)


def _match(
    tissue: Tissue, dots: np.ndarray, norm: Normalisation, filters: Sequence[Filter], radius: float
) -> list[_Matches]:
    """Match each filter's peaks in one region to its (n, 2) `dots`."""
    from scipy.spatial import KDTree

    def places_and_heights(_: Filter, stain: StainImage, image: np.ndarray) -> np.ndarray:
        tile = stain.normalised.tile
        peaks = peaks_above(image, tile.core, 0)
        return np.c_[tile.locate(peaks.positions), peaks.heights]

    by_filter = [[np.zeros((0, 3))] for _ in filters]
    for index, tile_peaks in scan(tissue, norm, filters, places_and_heights):
        by_filter[index].append(tile_peaks)
    zoom = norm.zoom(tissue)

    def match(tiles: list[np.ndarray]) -> _Matches:
        peaks = np.concatenate(tiles)
        places, heights = peaks[:, :2] + tissue.origin, peaks[:, 2]
        distance, nearest = KDTree(places / zoom).query(dots / zoom)
        return _Matches(heights, np.isin(np.arange(len(peaks)), nearest[distance < radius]))

    return in_threads(match, by_filter)
