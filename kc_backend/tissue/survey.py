"""Sampling a region's pixels, and deciding which of its flat colours are canvas.

The sizes and shares that decide were set by judgement, with no measurement on record. tests/tissue has the
cases that they must meet.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from kc_backend.region.bits import Bits
from kc_backend.region.raster import Raster, of_bands
from kc_backend.tissue.canvas import Colour, flat_colours, has_colour
from kc_backend.tissue.masks import with_channels

MOST_COLOURS = 4
"""The most canvas colours in one region. Twice as many are considered. A limit on time."""

SAMPLE_SIZE = 1 << 15
"""About the fewest pixels in the sample of a larger region: enough for its 1% quantiles."""

_SMALL, _MEDIUM, _LARGE = 8, 32, 64
"""Sides of flat squares, in pixels. A colour must fill a small one to be considered. A medium one makes it
canvas unless saturated objects could have that colour, and a large one always does."""

_CORNER = 3
"""The side, in pixels, of the square that a colour must fill to be in a corner of the picture."""

_NEAR_COLOUR = 0.02
_BLENDING_SHARE = 0.05
"""A colour blends in if more than this share of the other pixels are that near it, relative to the
brightest value."""


class PixelSurvey(NamedTuple):
    """An (n, channels) `sample` of pixels and, by their side, how many flat `squares` each colour fills."""

    sample: np.ndarray
    squares: dict[int, Counter[Colour]]


class MaskSurvey(NamedTuple):
    """A mask's `area` and the `mean_width` of its horizontal runs, in pixels, and a `sample` from it."""

    area: int
    mean_width: float
    sample: np.ndarray


def _grid_sample(pixels: np.ndarray, mask: np.ndarray | None, top: int, step: int) -> np.ndarray:
    """(n, channels) every `step`th pixel each way, inside `mask`, of a band that starts at row `top`."""
    grid = slice(-top % step, None, step), slice(None, None, step)
    picked = with_channels(pixels[grid].copy())  # Even an empty view would keep the whole band in memory.
    return picked.reshape(-1, picked.shape[2]) if mask is None else picked[mask[grid]]


def _grid_step(pixels: Raster) -> int:
    return max(1, math.isqrt(math.prod(pixels.shape[:2]) // SAMPLE_SIZE))


def survey(pixels: Raster, mask: Raster | None) -> PixelSurvey:
    """Sample the pixels inside `mask` and find their flat squares, in one pass."""
    sizes = _SMALL, _MEDIUM, _LARGE

    def look(rows: slice) -> tuple[np.ndarray, list[Counter[Colour]]]:
        band, inside = pixels[rows, :], None if mask is None else mask[rows, :]
        return _grid_sample(band, inside, rows.start, _grid_step(pixels)), flat_colours(band, inside, sizes)

    samples = []
    squares: dict[int, Counter[Colour]] = {size: Counter() for size in sizes}
    for sample, found in of_bands(look, pixels, _LARGE):
        samples.append(sample)
        for size, colours in zip(sizes, found, strict=True):
            squares[size].update(colours)
    return PixelSurvey(np.concatenate(samples), squares)


def survey_mask(pixels: Raster, mask: Raster) -> MaskSurvey:
    """Measure `mask` and sample the pixels inside it, in one pass."""

    def look(rows: slice) -> tuple[int, int, np.ndarray]:
        inside = mask[rows, :]
        bits, sample = Bits.of(inside), _grid_sample(pixels[rows, :], inside, rows.start, _grid_step(pixels))
        return bits.count(), bits.changes().count() // 2, sample

    areas, runs, samples = zip(*of_bands(look, pixels), strict=True)
    return MaskSurvey(sum(areas), sum(areas) / max(sum(runs), 1), np.concatenate(samples))


def _corners_filled(pixels: Raster, colour: Colour) -> int:
    ends = slice(0, _CORNER), slice(-_CORNER, None)
    return sum(bool(has_colour(pixels[rows, columns], (colour,)).all()) for rows in ends for columns in ends)


def is_burnt_in(paint: Colour, pixels: Raster, sample: np.ndarray, objects: str | None) -> bool:
    """Whether a colour of `paint` is a mark on the tissue, such as a large scale bar, and not canvas around
    it.

    A mark fills no corner, and lies on the objects' side of the tissue's `sample`.
    """
    if objects is None or not len(sample) or _corners_filled(pixels, paint):
        return False
    return bool(np.mean(paint) < np.median(sample.mean(axis=1))) == (objects == "dark")


def canvas_colours(
    pixels: Raster,
    sample: np.ndarray,
    squares: dict[int, Counter[Colour]],
    frame: set[Colour],
    objects: str | None,
    background: Colour | None,
) -> tuple[Colour, ...]:
    """The flat colours that are canvas, most abundant first.

    `sample` and `squares` are from `survey`, and `frame` has the colours that were trimmed off the sides.
    `objects` and `background` are as for `find_tissue`.
    """
    candidates = tuple(c for c, _ in squares[_SMALL].most_common(2 * MOST_COLOURS) if c != background)
    if not candidates:
        return ()
    rest = sample[~has_colour(sample[None], candidates)[0] & np.isfinite(sample).all(axis=1)]
    if not len(rest):
        # A drawing in flat colours: only what it is drawn on can be canvas.
        return tuple(colour for colour in candidates if colour in frame) or candidates[:1]
    level = float(np.median(rest.mean(axis=1)))
    white = np.iinfo(pixels.dtype).max if pixels.dtype.kind == "u" else 1.0

    def is_canvas(colour: Colour) -> bool:
        in_corners = _corners_filled(pixels, colour)
        if colour in squares[_LARGE] or in_corners + (colour in frame) >= 2:
            return True
        if objects != ("dark" if np.mean(colour) > level else "bright"):
            return False  # It is on the objects' side of the histogram, and may be saturated cells.
        return colour in squares[_MEDIUM] or bool(in_corners) or set(colour) in ({0}, {white})

    return tuple(filter(is_canvas, candidates))[:MOST_COLOURS]


def blends_in(colour: Colour, sample: np.ndarray) -> bool:
    """Whether the rest of the picture shades into `colour`. Paint stands apart from it."""
    rest = sample[np.isfinite(sample).all(axis=1)]
    distance = np.abs(rest - np.array(colour)).max(axis=1)
    distance = distance[distance > 0]
    if not len(distance):
        return False
    return bool(np.mean(distance <= _NEAR_COLOUR * max(*colour, rest.max())) > _BLENDING_SHARE)
