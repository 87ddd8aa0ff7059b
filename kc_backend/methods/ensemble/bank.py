"""The feature bank: peaks, objects and stained area of many filtered images, at many thresholds.

Every feature is a sum over places, each judged by its own neighbourhood. So the features of a section are the
sum of those of its parts.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from kc_backend.methods.ensemble.critical_points import AREA_GRID, KINDS, LEVELS, CriticalPoints
from kc_backend.methods.ensemble.filters import SHAPES, Filter, NormalisedTile, StainImage
from kc_backend.methods.normalisation import Normalisation
from kc_backend.methods.pyramid import tiles
from kc_backend.progress import Progress, silent
from kc_backend.threads import cores, in_threads
from kc_backend.tissue.finding import Tissue

T = TypeVar("T")

SIZES = 10
"""The number of filter sizes: five octaves, for objects from 4 to 90 model pixels across."""

_MOST_TILES = 4
"""So many tiles are filtered at a time, however many cores there are. A limit on memory."""


def full_bank(stains: Sequence[str]) -> list[Filter]:
    """All the filters of these `stains`."""
    return [Filter(*parts) for parts in itertools.product(stains, range(SIZES), SHAPES)]


Visitor = Callable[[Filter, StainImage, np.ndarray], T]
"""Measures one tile, given the filter, its stain and the filtered image. It runs in several threads."""


def scan(
    tissue: Tissue,
    norm: Normalisation,
    filters: Sequence[Filter],
    visit: Visitor[T],
    progress: Progress = silent,
    extra_halo: Mapping[Filter, int] | None = None,
) -> Iterator[tuple[int, T]]:
    """Filter `tissue` tile by tile, and yield each filter's index with the result of `visit`.

    The order is fixed, so that sums do not depend on the threads. `extra_halo` has the octave pixels that
    `visit` needs beyond a filter's own reach.
    """
    halos: dict[int, int] = defaultdict(int)
    by_octave_and_stain: dict[int, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index, f in enumerate(filters):
        by_octave_and_stain[f.octave][f.stain].append(index)
        halos[f.octave] = max(halos[f.octave], f.reach + (extra_halo or {}).get(f, 0))

    def visit_stain(job: tuple[NormalisedTile, str]) -> list[tuple[int, T]]:
        normalised, name = job
        stain = StainImage(normalised, name)
        chosen = [(index, filters[index]) for index in by_octave_and_stain[normalised.tile.octave][name]]
        return [(index, visit(f, stain, stain.filtered(f.size, f.shape))) for index, f in chosen]

    normalise = partial(NormalisedTile, objects=norm.objects, unit=norm.unit(tissue), light=tissue.light)
    at_once = min(cores(), _MOST_TILES)
    for batch in tiles(tissue, norm.zoom(tissue), halos, progress):
        for start in range(0, len(batch), at_once):
            some = batch[start : start + at_once]
            pixels = sum(tile.cover.size for tile in some)
            jobs = [
                (normalised, stain)
                for normalised in in_threads(normalise, some, pixels)
                for stain in by_octave_and_stain[normalised.tile.octave]
            ]
            for results in in_threads(visit_stain, jobs, pixels):
                yield from results
            del jobs  # Frees these tiles before the next are made.


def unit_factors(filters: Sequence[Filter]) -> np.ndarray:
    """(F, KINDS, 1) factors that bring `CriticalPoints.totals` to a number of objects.

    Peaks and objects are one already. Area is divided by that of a disc with a radius of two sigmas.
    """
    area = [AREA_GRID**2 / (4 * np.pi * f.sigma**2) for f in filters]
    return np.c_[np.ones((len(filters), 2)), area][..., None]


def to_features(filters: Sequence[Filter], totals: np.ndarray) -> np.ndarray:
    """(F, KINDS, LEVELS) features from each filter's `CriticalPoints.totals`, summed over the tiles."""
    return np.maximum(totals, 0) * unit_factors(filters)


def measure(tissue: Tissue, norm: Normalisation, filters: Sequence[Filter]) -> np.ndarray:
    """(F, KINDS, LEVELS) the features of `tissue`."""

    def tile_totals(_: Filter, stain: StainImage, image: np.ndarray) -> np.ndarray:
        return CriticalPoints(image, stain.normalised.tile.core).totals()

    totals = np.zeros((len(filters), len(KINDS), len(LEVELS)))
    for index, part in scan(tissue, norm, filters, tile_totals):
        totals[index] += part
    return to_features(filters, totals)
