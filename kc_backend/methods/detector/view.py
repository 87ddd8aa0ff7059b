"""What the network sees of a region: its tissue, and a margin of the tissue around it.

The margin lets it place the centre of a cell that the region's edge cuts. The working pixels are laid out
from the corner of the whole plane, so regions that touch agree on where that centre is.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Self

import numpy as np

from kc_backend.methods.detector.inputs import HALO, Scale
from kc_backend.methods.detector.network import MULTIPLE
from kc_backend.methods.occupancy import Occupancy
from kc_backend.region.raster import Raster, bands, crop
from kc_backend.region.region import Context, Region
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.memo import NO_MEMO, TissueMemo
from kc_backend.tissue.reference import Reference

_MOST_PERIOD = 8
"""The zoom is rounded so that the network's grid meets the image's after at most so many of its coarse
pixels. That changes a zoom of 1 or more by under 2%."""


@dataclass(frozen=True, eq=False)
class View:
    """A region's own `tissue`, and all that is `seen` with it, whose `origin` is also in the region's pixels.

    `zoom` is the (height, width) of a working pixel in those pixels.
    """

    tissue: Tissue
    seen: Tissue
    zoom: tuple[float, float]

    @classmethod
    def of(
        cls, region: Region, tissue: Tissue, reference: Reference, scale: Scale, find: TissueMemo = NO_MEMO
    ) -> Self:
        """The view of `region`, whose `tissue` is from `reference`."""
        coarse = [_rounded(MULTIPLE * zoom) for zoom in scale.zoom(tissue)]
        zoom = float(coarse[0] / MULTIPLE), float(coarse[1] / MULTIPLE)
        plane, corner = region.context or Context(region.pixels, (0, 0))
        if not tissue.area or region.area == math.prod(plane.shape[:2]):
            return cls(tissue, tissue, zoom)
        window = []
        for axis, step in enumerate(coarse):
            first, margin = corner[axis] + tissue.origin[axis], math.ceil(HALO * zoom[axis])
            start = max(first - margin, 0) // step.numerator * step.numerator
            window.append(slice(start, min(first + tissue.pixels.shape[axis] + margin, plane.shape[axis])))
        origin = window[0].start - corner[0], window[1].start - corner[1]
        wider = replace(region, pixels=crop(plane, *window), mask=None, context=None)
        around = find.remembered((reference, region, zoom), lambda: reference.tissue(wider))
        around = replace(around, origin=(around.origin[0] + origin[0], around.origin[1] + origin[1]))
        pixels = _Joined(region, tissue, around, origin, wider.pixels.shape, region.pixels.dtype)
        support = replace(pixels, shape=wider.shape, dtype=np.dtype(bool))
        return cls(tissue, replace(tissue, pixels=pixels, mask=None, support=support, origin=origin), zoom)

    def near(
        self, rows: np.ndarray, columns: np.ndarray, reach: float, occupancy: Occupancy | None
    ) -> np.ndarray:
        """(n, m) whether the own tissue may come within `reach` working pixels of a grid of places.

        Their (n,) `rows` and (m,) `columns` are in order. `occupancy` is that of the tissue's mask, if any.
        """
        rows, columns = rows + 0.5 - self.tissue.origin[0], columns + 0.5 - self.tissue.origin[1]
        down, across = (reach * zoom + 1 for zoom in self.zoom)
        if occupancy is not None:
            return occupancy.near(rows, columns, (down, across))
        height, width = self.tissue.pixels.shape[:2]
        return np.outer(
            (rows > -down) & (rows < height + down), (columns > -across) & (columns < width + across)
        )

    def holds(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Whether each place is in the region's own tissue. Its `rows` and `columns` there are broadcast."""
        tissue = self.tissue
        rows, columns = (
            np.floor(places + 0.5).astype(int) - start
            for places, start in zip((rows, columns), tissue.origin, strict=True)
        )
        across = (columns >= 0) & (columns < tissue.pixels.shape[1])
        held: np.ndarray = (rows >= 0) & (rows < tissue.pixels.shape[0]) & across
        if tissue.mask is None or not held.any():
            return held
        rows, columns = (np.broadcast_to(places, held.shape)[held] for places in (rows, columns))
        if isinstance(tissue.mask, np.ndarray):
            held[held] = tissue.mask[rows, columns]
            return held
        top, left, right = int(rows.min()), int(columns.min()), int(columns.max()) + 1
        in_mask = np.empty(len(rows), bool)
        for band in bands((int(rows.max()) + 1 - top, right - left)):
            start, stop = top + band.start, top + band.stop
            these = (rows >= start) & (rows < stop)
            in_mask[these] = tissue.mask[start:stop, left:right][rows[these] - start, columns[these] - left]
        held[held] = in_mask
        return held


def _rounded(length: float) -> Fraction:
    """`length` as a fraction with a small denominator, and to the same relative precision if it is short."""
    return Fraction(length).limit_denominator(math.ceil(_MOST_PERIOD * max(1, 2 / length)))


@dataclass(frozen=True, eq=False)
class _Joined:
    """A raster of the `own` tissue inside `region` and of the tissue `around` it elsewhere, from `origin` on.

    It gives their pixels or, if its `dtype` is bool, their support.
    """

    region: Region
    own: Tissue
    around: Tissue
    origin: tuple[int, int]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, window: tuple[slice, slice], /) -> np.ndarray:
        rows, columns = (
            range(start, start + size)[part]
            for start, size, part in zip(self.origin, self.shape, window, strict=False)
        )
        out = np.zeros((len(rows), len(columns), *self.shape[2:]), self.dtype)

        def overlap(raster: Raster, origin: tuple[int, int]) -> tuple[np.ndarray, tuple[slice, slice]]:
            """The part of `out` that a `raster` from `origin` on covers, and that window of the raster."""
            top, left = max(rows.start, origin[0]), max(columns.start, origin[1])
            part = out[top - rows.start :, left - columns.start :]
            top, left = top - origin[0], left - origin[1]
            part = part[: max(raster.shape[0] - top, 0), : max(raster.shape[1] - left, 0)]
            return part, (slice(top, top + part.shape[0]), slice(left, left + part.shape[1]))

        for tissue in (self.around, self.own):
            if self.dtype == bool and tissue is self.own:
                part, where = overlap(self.region.pixels, (0, 0))
                if part.size:
                    part &= False if self.region.mask is None else ~self.region.mask[where]
            part, where = overlap(tissue.pixels, tissue.origin)
            if part.size and self.dtype != bool:
                part[:] = tissue.pixels[where]
            elif part.size and tissue.area:
                part |= True if tissue.support is None else tissue.support[where]
        return out
