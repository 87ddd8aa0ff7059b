"""Where on a section to put the next box to count by hand, and how large."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

_USUAL_MICRONS, _USUAL_PIXELS = 200, 400
"""The side of a first box, with a scale and without: some 15 cell widths at common magnifications."""

_LEAST_SIDE, _MOST_SIDE = 96, 900
"""In pixels: room for a few cells, and what a screen shows at full size. Judgements."""

_CELLS_IN_A_BOX = 20
"""Boxes are sized to hold about so many, which take half a minute to click. A judgement."""

_MOST_RESIZE = 2.5
"""The labels so far make a box at most so many times wider or narrower than the first. A judgement."""

_MOST_FILLED = 0.4
"""Boxes that are spread out, and do not overlap, can cover about this share of the tissue. By trial."""

_SIDES_TRIED = (1.0, 0.8, 0.6)
"""A box is narrowed to these shares of its side before it may reach over the glass. Judgements."""

_TEXTURED = 0.2
"""Glass varies from pixel to pixel by under this share of the image's 95th percentile. By trial."""

_TISSUE_SHARES = (0.95, 0.7, 0.3, 0.05)
"""A box needs the first of these shares of the best box's tissue that some free box has. Judgements."""

_ODD = 6
"""A box so many median deviations darker or paler than most probably holds a fold or ink. A judgement."""

_MOST_CANDIDATES = 1200
"""A limit on time."""


class Box(NamedTuple):
    """A rectangle in an image's pixels."""

    top: int
    left: int
    height: int
    width: int


def box_side(size: Sequence[int], pixel_size: tuple[float, float] | None, density: float | None) -> int:
    """The side of a box for an image of `size`, given any `density` of its labels in cells per pixel.

    >>> box_side((5000, 2700), (0.5, 0.5), None), box_side((5000, 2700), (0.5, 0.5), 80 / 400**2)
    (400, 200)
    """
    side = _USUAL_MICRONS / math.sqrt(math.prod(pixel_size)) if pixel_size else _USUAL_PIXELS
    side = min(max(side, _LEAST_SIDE), _MOST_SIDE)
    if density:
        side = min(max(math.sqrt(_CELLS_IN_A_BOX / density), side / _MOST_RESIZE), side * _MOST_RESIZE)
    return round(min(max(min(side, _MOST_SIDE, min(size) // 2), _LEAST_SIDE), *size))


def place_box(
    overview: np.ndarray,
    size: Sequence[int],
    side: int,
    taken: Sequence[Box],
    allowed: np.ndarray | None = None,
    room_for: int = 1,
) -> Box | None:
    """A box on tissue that overlaps none of those `taken`, and best stands for what they do not.

    `overview` is a grey sample of the pixels of an image of `size`, on an even grid, and `allowed` any mask
    on that grid. The box is narrower than `side` if the tissue must have `room_for` many, or if only a
    narrower one still fits. None is returned if none does.
    """
    scale = np.divide(overview.shape, size)
    tissue = _tissue(overview, round(side * scale.max()))
    usable = (tissue if allowed is None else tissue & allowed).mean() * math.prod(size)
    side = min(side, max(round(math.sqrt(_MOST_FILLED * usable / room_for)), _LEAST_SIDE), *size)
    sizes = [
        _Candidates.of(overview, tissue, allowed, size, max(round(side * k), 1), taken) for k in _SIDES_TRIED
    ]
    best = max(sizes[0].tissue.max(), _TISSUE_SHARES[-1])
    for least, candidates in product(_TISSUE_SHARES, sizes):
        fit, grey = np.flatnonzero(candidates.tissue > least * best), candidates.grey
        if len(fit):
            deviation = np.abs(grey[fit] - np.median(grey[fit]))
            fit = fit[deviation <= _ODD * np.median(deviation) + 1]
        if candidates.free[fit].any():
            centres = candidates.corners + candidates.side / 2
            top, left = candidates.corners[_most_central(centres, grey, fit, candidates.free, taken)]
            return Box(int(top), int(left), candidates.side, candidates.side)
    return None


class _Candidates(NamedTuple):
    """Boxes of one `side`: their (n, 2) `corners`, shares of `tissue`, mean `grey`, and which are `free`."""

    side: int
    corners: np.ndarray
    tissue: np.ndarray
    grey: np.ndarray
    free: np.ndarray

    @classmethod
    def of(
        cls,
        overview: np.ndarray,
        tissue: np.ndarray,
        allowed: np.ndarray | None,
        size: Sequence[int],
        side: int,
        taken: Sequence[Box],
    ) -> Self:
        scale, corners = np.divide(overview.shape, size), _grid(size, side)
        window = np.maximum(np.rint(side * scale).astype(int), 1)
        at = tuple(np.minimum((corners + side / 2) * scale, np.subtract(overview.shape, 1)).astype(int).T)

        def means(values: np.ndarray) -> np.ndarray:
            return np.asarray(ndimage.uniform_filter(values.astype(np.float32), window)[at])

        free = np.ones(len(corners), bool)
        for box in taken:
            free &= ~((corners < np.add(box[:2], box[2:])) & (corners + side > box[:2])).all(axis=1)
        shares = means(tissue) * (True if allowed is None else means(allowed) > _TISSUE_SHARES[0])
        return cls(side, corners, shares, means(overview), free)


def _grid(size: Sequence[int], side: int) -> np.ndarray:
    """(n, 2) corners of boxes a quarter of their side apart, or further on a slide, that reach both edges."""
    spacing = max(side / 4, max(size) / 256)
    axes = [
        np.linspace(0, length - side, math.ceil((length - side) / spacing) + 1).astype(int) for length in size
    ]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)


def _tissue(overview: np.ndarray, side: int) -> np.ndarray:
    """Where `overview` has texture, with the gaps between cells filled in up to half a box of this `side`."""
    grey = overview.astype(np.float32)
    texture = ndimage.uniform_filter(np.abs(grey - ndimage.uniform_filter(grey, 3)), 3)
    textured = texture > max(_TEXTURED * float(np.percentile(texture, 95)), 0.25)
    gap = side // 4 * 2 + 1
    # Lone specks on the glass must not join up.
    textured &= ndimage.uniform_filter(textured.astype(np.float32), gap) > _TISSUE_SHARES[-1]
    closed: np.ndarray = ndimage.minimum_filter(ndimage.maximum_filter(textured, gap), gap)
    return closed


def _most_central(
    centres: np.ndarray, grey: np.ndarray, fit: np.ndarray, free: np.ndarray, taken: Sequence[Box]
) -> int:
    """Among the `fit` boxes that are `free`, the one that leaves all the fit ones nearest to a chosen box.

    Distance is in place and in shade, so the boxes cover pale and dark tissue too. The box furthest from the
    others would instead always lie at the section's rim.
    """
    targets, options = (some[:: math.ceil(len(some) / _MOST_CANDIDATES)] for some in (fit, fit[free[fit]]))
    shade = (grey - grey[fit].mean()) / (grey[fit].std() + 1) * centres[fit].std(axis=0).mean() / 2
    points = np.c_[centres, shade]
    nearest = np.full(len(targets), np.inf)
    for box in taken:
        like = np.square(centres - (box.top + box.height / 2, box.left + box.width / 2)).sum(axis=1).argmin()
        nearest = np.minimum(nearest, np.linalg.norm(points[targets] - points[like], axis=1))
    distances = np.linalg.norm(points[options, None] - points[targets], axis=2)
    return int(options[np.square(np.minimum(distances, nearest)).sum(axis=1).argmin()])
