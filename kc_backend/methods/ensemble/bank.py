"""The feature bank: peaks, objects and stained area of many filtered images, at many thresholds.

Every feature is a sum over places, each judged by its own neighbourhood. So the features of a section are the
sum of those of its parts.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np

from kc_backend.methods.blur import COARSE
from kc_backend.methods.ensemble.critical_points import AREA_GRID, KINDS, LEVELS, CriticalPoints
from kc_backend.methods.ensemble.filters import SHAPES, Filter, StainImage
from kc_backend.methods.ensemble.normalised_tile import NormalisedTile, cells_near
from kc_backend.methods.normalisation import Normalisation
from kc_backend.methods.occupancy import Occupancy
from kc_backend.methods.pyramid import tiles
from kc_backend.methods.tile import Tile
from kc_backend.progress import Progress, silent
from kc_backend.threads import in_stages
from kc_backend.tissue.finding import Tissue

T = TypeVar("T")

SIZES = 10
"""The number of filter sizes: five octaves, for objects from 4 to 90 model pixels across."""

_MOST_THREADS = 8
"""So many stains are filtered at a time, however many cores there are. A limit on memory."""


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
    by_octave: dict[int, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    margins = [(extra_halo or {}).get(f, 0) for f in filters]
    for index, f in enumerate(filters):
        by_octave[f.octave][f.stain].append(index)
        halos[f.octave] = max(halos[f.octave], f.reach + margins[index])
    unit, has_glass = norm.unit(tissue), tissue.area and tissue.mask is not tissue.support
    occupancy = Occupancy.of(tissue.mask) if has_glass and tissue.mask is not None else None

    def normalise(tile: Tile) -> NormalisedTile | None:
        own = [f for f in filters if f.octave == tile.octave]
        if occupancy is not None:
            near = cells_near(tile, occupancy, max(f.into_glass for f in own))
            if not near[tuple(slice(part.start // COARSE, part.stop // COARSE) for part in tile.core)].any():
                return None
        normalised = NormalisedTile(tile, norm.objects, unit, tissue.light, occupancy)
        for sigma in {sigma for f in own for sigma in (f.sigma, f.surround_sigma)}:
            normalised.correction(sigma)  # Now, or several stains' threads would each work it out.
        return normalised

    def visit_stain(normalised: NormalisedTile | None, name: str) -> list[tuple[int, T]]:
        if normalised is None:
            return []
        stain = StainImage(normalised, name)
        chosen = [(index, filters[index]) for index in by_octave[normalised.tile.octave][name]]
        return [(i, visit(f, stain, stain.filtered(f.size, f.shape, margins[i]))) for i, f in chosen]

    for batch in tiles(tissue, norm.zoom(tissue), halos, progress):
        jobs = [(tile, list(by_octave[tile.octave])) for tile in batch]
        pixels = sum(tile.cover.size for tile in batch)
        for results in in_stages(normalise, visit_stain, jobs, pixels, _MOST_THREADS):
            yield from results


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
