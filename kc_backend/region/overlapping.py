"""Which regions of one image nest or overlap, as the ROIs of an atlas do."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from kc_backend.region.raster import bands, crop
from kc_backend.region.region import Region

_LEAST_SHARE = 0.005
"""Less of the smaller region is a sliver between outlines that were drawn side by side. A judgement."""

_NESTED_SHARE = 0.98
"""A region with this much of itself in another lies inside it, but for a rough outline. A judgement."""


class Placed(Protocol):
    """A named region, with the (row, column) of its corner on a plane of its image."""

    @property
    def name(self) -> str: ...

    @property
    def region(self) -> Region: ...

    @property
    def origin(self) -> tuple[int, int]: ...

    @property
    def plane(self) -> int: ...


class Overlap(NamedTuple):
    """The names of two regions, and the `share` of the `smaller` one's area that is also in the `larger`."""

    smaller: str
    larger: str
    share: float


def find_overlaps(regions: Sequence[Placed]) -> list[Overlap]:
    """Every pair of `regions` that share area. Of two that are equally large, the later is the smaller."""
    starts = np.array([one.origin for one in regions]).reshape(-1, 2)
    stops = starts + np.array([one.region.shape for one in regions]).reshape(-1, 2)
    planes, found = np.array([one.plane for one in regions]), []
    for later, one in enumerate(regions):
        start, stop = np.maximum(starts[:later], starts[later]), np.minimum(stops[:later], stops[later])
        for earlier in np.flatnonzero((start < stop).all(axis=1) & (planes[:later] == one.plane)).tolist():
            shared = _shared_area((one, regions[earlier]), start[earlier], stop[earlier])
            smaller, larger = sorted((one, regions[earlier]), key=lambda placed: placed.region.area)
            if shared > _LEAST_SHARE * smaller.region.area:
                found.append(Overlap(smaller.name, larger.name, round(shared / smaller.region.area, 4)))
    return found


def nested(overlaps: Iterable[Overlap], names: Collection[str]) -> set[str]:
    """Those of `names` whose regions lie inside that of another of them."""
    return {o.smaller for o in overlaps if o.share >= _NESTED_SHARE and {o.smaller, o.larger}.issubset(names)}


def _shared_area(pair: Iterable[Placed], start: np.ndarray, stop: np.ndarray) -> int:
    """The pixels inside both masks, in the window of the image from `start` to `stop`."""
    masks = [
        crop(one.region.mask, *map(slice, (start - one.origin).tolist(), (stop - one.origin).tolist()))
        for one in pair
        if one.region.mask is not None
    ]
    if not masks:
        return int(np.prod(stop - start))
    return sum(
        int(np.count_nonzero(np.logical_and.reduce([mask[rows, :] for mask in masks])))
        for rows in bands(masks[0].shape)
    )
