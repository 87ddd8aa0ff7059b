"""The feature bank: peaks, objects and stained area of many filtered images, at many thresholds.

Every feature is a sum over places, each judged by its own neighbourhood. So the features of a section are the
sum of those of its parts.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from kc_backend.errors import KCError
from kc_backend.methods.ensemble.critical_points import AREA_GRID, KINDS, LEVELS, CriticalPoints
from kc_backend.methods.ensemble.filters import SHAPES, STAINS, Filter, NormalisedTile, StainImage
from kc_backend.methods.ensemble.pyramid import tiles
from kc_backend.progress import Progress, silent
from kc_backend.threads import cores, in_threads
from kc_backend.tissue.canvas import outline
from kc_backend.tissue.finding import Tissue

T = TypeVar("T")

SIZES = 10
_MOST_ZOOM = 8
_MOST_TILES = 4


@dataclass(frozen=True)
class Normalisation:
    """How a model looks at tissue.

    Attributes
    ----------
    objects
        "dark" or "bright".
    pixel_size
        The side of a model pixel in µm, or None if it is the image's own pixel.
    brightness
        For bright objects, the share of full scale that counts as 1.
    """

    objects: str
    pixel_size: float | None = None
    brightness: float = 1.0

    def zoom(self, tissue: Tissue) -> tuple[float, float]:
        """The (height, width) of a model pixel in the tissue's pixels."""
        if self.pixel_size is None or tissue.pixel_size is None:
            return 1.0, 1.0
        # Rounding hides the last digits, in which files and ImageJ spell one pixel size differently.
        down, across = (float(f"{self.pixel_size / side:.4g}") for side in tissue.pixel_size)
        if not 1 / _MOST_ZOOM <= min(down, across) <= max(down, across) <= _MOST_ZOOM**2:
            raise KCError(
                f"The pixels are {tissue.pixel_size[1]:.4g} µm wide, far from the {self.pixel_size:.4g} "
                "µm of the training images. Check the image's calibration, or train on "
                "images of this magnification."
            )
        return down, across

    def area(self, tissue: Tissue) -> float:
        """The tissue's area in model pixels."""
        return tissue.area / math.prod(self.zoom(tissue))

    def edge_ratio(self, tissue: Tissue) -> float:
        """The length of the edge along which the tissue was cut, over its area, in model pixels."""
        rows, columns = tissue.pixels.shape[:2]
        area, length = (
            (rows * columns, 2 * (rows + columns)) if tissue.support is None else outline(tissue.support)
        )
        return length / max(area, 1) * math.sqrt(math.prod(self.zoom(tissue)))

    def describe(self, one: Filter) -> str:
        """What a filter finds, in words."""
        size = f"{one.diameter * self.pixel_size:.3g} µm" if self.pixel_size else f"{one.diameter:.0f} pixels"
        return (
            f"{'spots' if one.shape == 'spot' else 'patches'} about {size} across in the {one.stain} channel"
        )

    def unit(self, tissue: Tissue) -> float:
        """The pixel value that counts as 1. For dark objects it follows the tissue: lighting cancels out."""
        if self.objects == "bright" or not len(tissue.sample):
            return self.brightness * tissue.full_scale
        return max(float(np.quantile(tissue.sample.mean(axis=1), 0.9)), 1e-3 * tissue.full_scale)


def full_bank(objects: str, grey: bool) -> list[Filter]:
    """Every filter that training chooses among."""
    stains = ["grey"] if grey else [name for name in STAINS[objects] if name != "grey" or objects == "bright"]
    return [Filter(*parts) for parts in itertools.product(stains, range(SIZES), SHAPES)]


Visitor = Callable[[Filter, StainImage, np.ndarray], T]
"""Looks at one tile of one filtered image. It may be called from several threads."""


def scan(
    tissue: Tissue,
    norm: Normalisation,
    filters: Sequence[Filter],
    visit: Visitor[T],
    progress: Progress = silent,
    further: Mapping[Filter, int] | None = None,
) -> Iterator[tuple[int, T]]:
    """The index of a filter and what `visit` made of it, for every tile of every filter, in a fixed order.

    `further` has the cells of context, beyond a filter's own reach, that `visit` looks at.
    """
    halos: dict[int, int] = defaultdict(int)
    wanted: dict[int, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index, one in enumerate(filters):
        wanted[one.octave][one.stain].append(index)
        halos[one.octave] = max(halos[one.octave], one.reach + (further or {}).get(one, 0))

    def look(job: tuple[NormalisedTile, str]) -> list[tuple[int, T]]:
        normalised, name = job
        stain = StainImage(normalised, name)
        chosen = [(index, filters[index]) for index in wanted[normalised.tile.octave][name]]
        return [(index, visit(one, stain, stain.image(one.size, one.shape))) for index, one in chosen]

    prepare = partial(NormalisedTile, objects=norm.objects, unit=norm.unit(tissue))
    at_once = min(cores(), _MOST_TILES)
    for batch in tiles(tissue, norm.zoom(tissue), halos, progress):
        for start in range(0, len(batch), at_once):
            some = batch[start : start + at_once]
            cells = sum(tile.sums[0].size for tile in some)
            scenes = in_threads(prepare, some, cells)
            for found in in_threads(
                look, [(s, name) for s in scenes for name in wanted[s.tile.octave]], cells
            ):
                yield from found
            del scenes


def unit_factors(filters: Sequence[Filter]) -> np.ndarray:
    """(F, KINDS, 1) factors on `CriticalPoints.totals` that turn area into the objects that would fill it."""
    area = [AREA_GRID**2 / (4 * np.pi * one.sigma**2) for one in filters]
    return np.c_[np.ones((len(filters), 2)), area][..., None]


def add_up(filters: Sequence[Filter], totals: np.ndarray) -> np.ndarray:
    """(F, KINDS, LEVELS) features from each filter's `CriticalPoints.totals`, summed over the tiles."""
    return np.maximum(totals, 0) * unit_factors(filters)


def measure(tissue: Tissue, norm: Normalisation, filters: Sequence[Filter]) -> np.ndarray:
    """(F, KINDS, LEVELS) the features of `tissue`."""
    totals = np.zeros((len(filters), len(KINDS), len(LEVELS)))
    for index, part in scan(
        tissue, norm, filters, lambda _, s, image: CriticalPoints(image, s.normalised.tile.core).totals()
    ):
        totals[index] += part
    return add_up(filters, totals)
