"""The size and polarity of the cells, from the pixels around the experts' dots."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from kc_backend.region.region import Region

_DIAMETERS = 5 * 2 ** (np.arange(33) / 6)
"""The diameters that are tried, in model pixels: from 5 to 200."""

_RADII = 0.5 * 2 ** (np.arange(55) / 6)
_ANGLES = np.linspace(0, 2 * np.pi, 32, endpoint=False)
"""The rings on which the pixels around a dot are sampled. The widest takes in the largest filter."""

_MOST_DOTS = 400
"""More dots are thinned evenly to about this many. A limit on time."""

_WIDE, _MOST_WIDE, _SPACING = 10, 14, 5.5
"""In working pixels: a cell's usual and greatest diameter, and the `Cells.spacing` at which two peaks can be
told apart. By trial (docs/accuracy.md)."""

_LEAST_WIDE, _SPARSE = 6, (1.5, 3)
"""A cell's diameter falls to so many working pixels as the spacing rises over this range of diameters. The
network then sees further and runs faster. That did better on microglia, and worse on crowded marrow."""

_OVERLAPPING, _APART = 0.4, 0.7
"""In diameters: the `Cells.spacing` of cells that overlap, as in vgg, and of those that at most touch."""

_AGREEMENT = 0.85
"""The cells have a polarity if this share of them agree on it. Set by judgement."""


class Cells(NamedTuple):
    """The cells' `diameter`, and whether they are "dark" or "bright" `objects`; "auto" if that is unclear.

    One cell in ten has a neighbour within `spacing`. Both lengths are in model pixels.
    """

    diameter: float
    spacing: float
    objects: str

    @property
    def overlap(self) -> float:
        """From 0 for cells that lie apart, to 1 for those that often lie on top of each other."""
        return float(np.interp(self.spacing / self.diameter, (_OVERLAPPING, _APART), (1, 0)))

    @property
    def step(self) -> float:
        """The side of a working pixel that suits them, in model pixels. It is finer where they overlap."""
        wide = np.interp(self.spacing / self.diameter, _SPARSE, (_WIDE, _LEAST_WIDE))
        return float(np.clip(self.spacing / _SPACING, self.diameter / _MOST_WIDE, self.diameter / wide))


def measure_cells(regions: Sequence[Region], dots: Sequence[np.ndarray], pixel_size: float | None) -> Cells:
    """Find the size at which the (n, 2) `dots` of the `regions` are most like blobs (Lindeberg 1998).

    That is where the scale-normalised Laplacian of Gaussian is strongest, in whatever colour. `pixel_size` is
    the side of a model pixel in µm.
    """
    step = math.ceil(sum(map(len, dots)) / _MOST_DOTS)
    # A disc of diameter 2√2 sigma answers most. Each ring weighs as its area: radius² for rings in ratio.
    squared = (_RADII / (_DIAMETERS[:, None] / 8**0.5)) ** 2 / 2
    filters = (1 - squared) * np.exp(-squared) * squared
    filters[:, 0] += squared[:, 0] / (2 ** (1 / 3) - 1)  # All that lies within the first ring.
    surround = np.minimum(filters, 0)
    filters -= surround * (filters.sum(axis=1) / surround.sum(axis=1))[:, None]
    responses, spacings = [], [np.zeros(0)]
    for region, places in zip(regions, dots, strict=True):
        zoom = np.divide(pixel_size, region.pixel_size) if pixel_size and region.pixel_size else np.ones(2)
        responses += [filters @ _rings(region, place, zoom) for place in places[::step]]
        spacings.append(KDTree(places / zoom).query(places / zoom, [2])[0].ravel())
    strength = np.linalg.norm(responses, axis=2)
    typical = (strength / (strength.max(axis=1, keepdims=True) + 1e-30)).mean(axis=0)
    best = int(typical.argmax())
    brighter = np.mean(np.array(responses)[:, best].sum(axis=1) > 0)
    objects = "bright" if brighter > _AGREEMENT else "dark" if brighter < 1 - _AGREEMENT else "auto"
    spacing = np.quantile(np.concatenate(spacings), 0.1, method="lower")
    return Cells(float(_DIAMETERS[best]), float(spacing), objects)


def _rings(region: Region, place: np.ndarray, zoom: np.ndarray) -> np.ndarray:
    """(radii, 3) the mean colour on each ring around `place`. A ring outside the pixels repeats the last."""
    pixels, origin = region.context or (region.pixels, (0, 0))
    rows, columns = (
        np.rint(place[axis] + origin[axis] + zoom[axis] * np.outer(_RADII, wave(_ANGLES))).astype(int)
        for axis, wave in enumerate((np.sin, np.cos))
    )
    inside = (rows >= 0) & (rows < pixels.shape[0]) & (columns >= 0) & (columns < pixels.shape[1])
    rows, columns = rows.clip(0, pixels.shape[0] - 1), columns.clip(0, pixels.shape[1] - 1)
    top, left = int(rows.min()), int(columns.min())
    window = pixels[top : int(rows.max()) + 1, left : int(columns.max()) + 1]
    values = window[rows - top, columns - left].reshape(*rows.shape, -1).astype(float)
    inside &= np.isfinite(values).all(axis=2)
    means = np.where(inside[..., None], values, 0).sum(axis=1) / np.maximum(inside.sum(axis=1), 1)[:, None]
    last = np.maximum.accumulate(np.arange(len(_RADII)) * inside.any(axis=1))
    return np.broadcast_to(means[last], (len(_RADII), 3))
