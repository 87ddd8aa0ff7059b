"""Making the `Reference` of some training regions."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from kc_backend.errors import KCError
from kc_backend.region.bit_depth import full_scales
from kc_backend.region.region import Region
from kc_backend.threads import in_threads
from kc_backend.tissue.appearance import ColourStatistics, colour_statistics, is_grey, skew
from kc_backend.tissue.artefacts import contrast_reached
from kc_backend.tissue.canvas import Colour
from kc_backend.tissue.exposure import mean_pixel, with_full_scale
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.focus import least_sharp
from kc_backend.tissue.glass import spaces_reached
from kc_backend.tissue.memo import TissueMemo
from kc_backend.tissue.reference import Reference, pixel_sizes

T = TypeVar("T")
R = TypeVar("R")

_ON_BLACK = 0.25
"""Black is the background if it is in this share of the training regions. Crowded ones may not show it."""

_MOST_SURVEYED = 200
"""More training regions are thinned evenly to this many for the summary. A limit on time."""

_MOST_AT_ONCE = 4
"""So many regions are looked at together, however many cores there are. A limit on memory."""

_QUANTILES = defaultdict(lambda: 0.9, speck=0.7, blot=0.7, letter=0.7, hole=1.0, space=1.0, bare=0.5)
"""Which quantile of the training regions stands for them all. It is short of the extreme, since they may hold
an artefact or two themselves, and dirt most often."""

_LEAST_REGIONS = 3
"""With fewer training regions that are large enough for a test, its limit is not learned."""


class _Appearance(NamedTuple):
    """One region's `colours`, and its `Tissue.sharpness`."""

    colours: ColourStatistics
    sharpness: np.ndarray


def learn_reference(regions: Sequence[Region], objects: str, find: TissueMemo) -> Reference:
    """`Reference.learn`.

    Finding artefacts needs the tissue's colours, and those should be without artefacts. So the colours are
    taken twice: before the screen's limits are learned, and after.
    """
    surveyed = regions[:: math.ceil(len(regions) / _MOST_SURVEYED)]
    if objects == "auto":
        skews = _of_each(lambda region: skew(tissue) if (tissue := find(region)).area else None, surveyed)
        objects = "bright" if np.tanh(skews).sum() > 0 else "dark"
    samples = _of_each(lambda region: _only_sample(find(region, objects)), surveyed)
    if not samples:
        raise KCError("The training regions are all blank canvas. Label regions that hold tissue.")
    draft = _first_draft(samples, objects, pixel_sizes(regions))
    draft = _with_appearance(draft, samples, partial(with_full_scale, reference=draft))
    alike = [r for r in surveyed if math.prod(r.pixels.shape[2:]) == samples[0].sample.shape[1]]
    draft = replace(draft, reached=_limits(draft, alike, find))
    return _with_appearance(draft, surveyed, partial(draft.tissue, find=find))


def _of_each(function: Callable[[T], R | None], items: Sequence[T]) -> list[R]:
    """What `function` gives for each of the `items`, in order, unless it gives None."""
    return [one for one in in_threads(function, items, at_once=_MOST_AT_ONCE) if one is not None]


def _only_sample(tissue: Tissue) -> Tissue | None:
    """`tissue` without its pixels, to save memory; None if it has no sample."""
    return replace(tissue, pixels=np.zeros((0, 0)), mask=None, support=None) if len(tissue.sample) else None


def _first_draft(
    tissues: Sequence[Tissue], objects: str, sizes: tuple[float, float, float] | None
) -> Reference:
    """A reference with all but the colours and the limits."""
    pixel_type = Counter(t.sample.dtype.name for t in tissues).most_common(1)[0][0]
    usual = [t.sample for t in tissues if t.sample.dtype.name == pixel_type]
    full_scale = full_scales(pixel_type, max(float(sample.max()) for sample in usual))[0]
    greys = [is_grey(t) for t in tissues]
    return Reference(
        objects=objects,
        background=_background(tissues, objects),
        pixel_type=pixel_type,
        full_scale=full_scale,
        level=2.0 ** round(np.log2(np.median([mean_pixel(sample) for sample in usual]) / full_scale)),
        colour_range=np.zeros((0, 0)),
        grey=(min(greys), max(greys)),
        pixel_sizes=sizes,
    )


def _background(tissues: Sequence[Tissue], objects: str) -> Colour | None:
    """`Reference.background`."""
    black = (0.0,) * tissues[0].sample.shape[1]
    if objects == "bright" and sum(t.background == black for t in tissues) >= _ON_BLACK * len(tissues):
        return black
    background, votes = Counter(t.background for t in tissues).most_common(1)[0]
    return background if votes > len(tissues) / 2 else None


def _with_appearance(draft: Reference, items: Sequence[T], tissue_of: Callable[[T], Tissue]) -> Reference:
    """`draft` with the colours and sharpness of the tissue of these `items`, if any of it is left."""

    def appearance(item: T) -> _Appearance | None:
        tissue = tissue_of(item)
        if not len(tissue.sample):
            return None
        return _Appearance(colour_statistics(tissue, draft.objects), tissue.sharpness)

    found = _of_each(appearance, items)
    if not found:
        return draft
    least = least_sharp([window for one in found for window in one.sharpness.tolist()])
    reached = draft.reached if least is None else {**draft.reached, "sharpness": least}
    colours = np.array([one.colours for one in found])
    return replace(draft, colour_range=np.array([colours.min(axis=0), colours.max(axis=0)]), reached=reached)


def _limits(draft: Reference, regions: Sequence[Region], find: TissueMemo) -> dict[str, float]:
    """What the `regions` reach in each test of `artefacts` and `glass`."""
    dark = draft.objects == "dark"

    def by_tile(region: Region) -> list[dict[str, float]] | None:
        tissue = draft.unscreened(region, find)
        if not tissue.area:
            return None
        return [
            contrast_reached(contrast, dark) | spaces_reached(around, contrast, dark)
            for around, contrast in draft.screen(tissue.sample.shape[1]).tiles(tissue)
        ]

    found = defaultdict(list)
    for tiles in _of_each(by_tile, regions):
        for tile in tiles:
            for name, value in tile.items():
                found[name].append(value)
    return {
        name: round(float(np.quantile(values, _QUANTILES[name], method="nearest")), 3)
        for name, values in sorted(found.items())
        if len(values) >= _LEAST_REGIONS
    }
