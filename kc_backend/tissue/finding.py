"""The tissue of a region: what is left when blank canvas is taken away."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from kc_backend.region.raster import Raster, bands, crop
from kc_backend.region.region import Region
from kc_backend.tissue.canvas import (
    Colour,
    WithoutCanvas,
    edge_colour,
    extent,
    flat_colours,
    has_colour,
    planes,
)

_HELD_BYTES = 1 << 27
"""A region up to this size is read once and held; a larger one is read again for each pass."""

_SAMPLE = 1 << 15
_MOST_COLOURS = 4
_WIDEST_GAP = 48
"""Pixels. Narrower gaps of overexposed background between cells are tissue."""

_SMALL, _MEDIUM, _LARGE = 8, 32, 64


@dataclass(frozen=True, eq=False)
class Tissue:
    """A region cut down to its tissue.

    Attributes
    ----------
    pixels, mask
        The part of the region that starts at `origin` (row, column), and which of it is tissue (None: all).
    support
        The pixels that filters may look at: `mask`, and any canvas that is just the tissue's own background
        running on, such as overexposed glass. Without it, a cell there would have no surroundings.
    area
        The number of tissue pixels.
    sample
        (n, channels) tissue pixels on an even grid.
    background
        A flat colour that was kept as tissue because objects are scattered over it, or None.
    full_scale
        The pixel value that stands for 1.0.
    """

    pixels: Raster
    mask: Raster | None
    support: Raster | None
    origin: tuple[int, int]
    area: int
    sample: np.ndarray
    pixel_size: tuple[float, float] | None
    background: Colour | None = None
    full_scale: float = 1.0


def find_tissue(region: Region, objects: str | None = None, background: Colour | None = None) -> Tissue:
    """Take blank canvas out of `region`.

    Parameters
    ----------
    objects
        "dark", "bright" or None if unknown. Saturated objects are flat too, so a colour on their side of
        the histogram needs stronger evidence to be taken for canvas.
    background
        A flat colour that is known not to be canvas.
    """
    pixels, mask = region.pixels, region.mask
    if math.prod(pixels.shape) * pixels.dtype.itemsize <= _HELD_BYTES:
        pixels, mask = pixels[:, :], None if mask is None else mask[:, :]
    if region.area == math.prod(region.shape):
        mask = None
    held = Region(pixels, mask, region.pixel_size)
    tissue, scattered_on = _without_canvas(held, objects, background)
    if scattered_on is not None and background is None:
        tissue, _ = _without_canvas(held, objects, scattered_on)
    return tissue


def _without_canvas(
    region: Region, objects: str | None, background: Colour | None
) -> tuple[Tissue, Colour | None]:
    """The tissue and, if it is only specks and islands, the colour that they lie on."""
    pixels, mask, origin, frame = _trim(region, background)
    if 0 in pixels.shape:
        nothing = np.zeros((0, math.prod(pixels.shape[2:])), pixels.dtype)
        return Tissue(pixels, None, None, origin, 0, nothing, region.pixel_size), None
    sample, squares = _survey(pixels, mask)
    colours = _canvas_colours(pixels, sample, squares, frame, objects, background)
    paint = tuple(colour for colour in colours if not _blends_in(colour, sample))
    support = _less(pixels, mask, paint, 1) if paint or pixels.dtype.kind == "f" else mask
    glass = tuple(colour for colour in colours if colour not in paint)
    inside = _less(pixels, support, glass, _WIDEST_GAP // 2) if glass else support
    area, scattered_on = math.prod(pixels.shape[:2]) if mask is None else region.area, None
    if inside is not None and inside is not mask:
        area, chord, sample = _measure(pixels, inside)
        # Black is what background subtraction leaves around fluorescent cells, however large they are.
        subtracted = bool(colours) and objects != "dark" and not any(colours[0])
        if colours and area and chord < min(256 if subtracted else 64, pixels.shape[1] / 4):
            scattered_on = colours[0]
    if area == math.prod(pixels.shape[:2]):
        inside = support = None
    return Tissue(pixels, inside, support, origin, area, sample, region.pixel_size, background), scattered_on


def _less(pixels: Raster, mask: Raster | None, colours: tuple[Colour, ...], radius: int) -> Raster:
    lazy = WithoutCanvas(pixels, mask, colours, radius)
    return lazy[:, :] if isinstance(pixels, np.ndarray) else lazy


def _blends_in(colour: Colour, sample: np.ndarray) -> bool:
    """Whether the rest of the picture shades into `colour`. Paint stands apart from it."""
    rest = sample[np.isfinite(sample).all(axis=1)]
    distance = np.abs(rest - np.array(colour)).max(axis=1)
    distance = distance[distance > 0]
    return bool(len(distance)) and bool(np.mean(distance <= 0.02 * max(*colour, rest.max())) > 0.05)


def _trim(
    region: Region, background: Colour | None
) -> tuple[Raster, Raster | None, tuple[int, int], set[Colour]]:
    """Cut away flat frames, so that the same tissue gives the same pixels however it was padded."""
    if region.mask is not None:
        rows, columns = extent(region.mask)
        mask = crop(region.mask, rows, columns)
        if region.area < math.prod(mask.shape):
            return crop(region.pixels, rows, columns), mask, (rows.start, columns.start), set()
    else:
        rows, columns = slice(0, None), slice(0, None)
    pixels, top, left = crop(region.pixels, rows, columns), rows.start, columns.start
    frame: set[Colour] = set()
    for _ in range(2 * _MOST_COLOURS):
        colour = None if 0 in pixels.shape else edge_colour(pixels, background)
        if colour is None:
            break
        rows, columns = extent(pixels, colour)
        pixels, top, left = crop(pixels, rows, columns), top + rows.start, left + columns.start
        frame.add(colour)
    return pixels, None, (top, left), frame


def _on_grid(pixels: np.ndarray, mask: np.ndarray | None, top: int, step: int) -> np.ndarray:
    grid = slice(-top % step, None, step), slice(None, None, step)
    picked = planes(pixels[grid].copy())  # Even an empty view would keep the whole band in memory.
    return picked.reshape(-1, picked.shape[2]) if mask is None else picked[mask[grid]]


def _step(pixels: Raster) -> int:
    return max(1, math.isqrt(math.prod(pixels.shape[:2]) // _SAMPLE))


def _survey(pixels: Raster, mask: Raster | None) -> tuple[np.ndarray, dict[int, Counter[Colour]]]:
    """A sample of the pixels, and the colours of flat squares by size."""
    samples = []
    squares: dict[int, Counter[Colour]] = {size: Counter() for size in (_SMALL, _MEDIUM, _LARGE)}
    for rows in bands(pixels.shape, multiple=_LARGE):
        band, inside = pixels[rows, :], None if mask is None else mask[rows, :]
        samples.append(_on_grid(band, inside, rows.start, _step(pixels)))
        for size, total in squares.items():
            found = flat_colours(band, inside, size)
            if not found:
                break
            total.update(found)
    return np.concatenate(samples), squares


def _measure(pixels: Raster, mask: Raster) -> tuple[int, float, np.ndarray]:
    """The area of `mask`, the mean length of its horizontal runs, and a sample of its pixels."""
    area, runs, samples = 0, 0, []
    for rows in bands(pixels.shape):
        inside = mask[rows, :]
        area += int(np.count_nonzero(inside))
        runs += int(np.count_nonzero(inside[:, 1:] > inside[:, :-1]) + np.count_nonzero(inside[:, 0]))
        samples.append(_on_grid(pixels[rows, :], inside, rows.start, _step(pixels)))
    return area, area / max(runs, 1), np.concatenate(samples)


def _canvas_colours(
    pixels: Raster,
    sample: np.ndarray,
    squares: dict[int, Counter[Colour]],
    frame: set[Colour],
    objects: str | None,
    background: Colour | None,
) -> tuple[Colour, ...]:
    """The flat colours that are canvas, most abundant first."""
    candidates = tuple(c for c, _ in squares[_SMALL].most_common(2 * _MOST_COLOURS) if c != background)
    if not candidates:
        return ()
    rest = sample[~has_colour(sample[None], candidates)[0] & np.isfinite(sample).all(axis=1)]
    if not len(rest):
        # A drawing in flat colours: only what it is drawn on can be canvas.
        return tuple(colour for colour in candidates if colour in frame) or candidates[:1]
    level = float(np.median(rest.mean(axis=1)))
    ends = slice(0, 3), slice(-3, None)
    corners = [pixels[rows, columns] for rows in ends for columns in ends]
    white = np.iinfo(pixels.dtype).max if pixels.dtype.kind == "u" else 1.0

    def is_canvas(colour: Colour) -> bool:
        in_corners = sum(has_colour(corner, (colour,)).all() for corner in corners)
        if colour in squares[_LARGE] or in_corners + (colour in frame) >= 2:
            return True
        if objects != ("dark" if np.mean(colour) > level else "bright"):
            return False
        return colour in squares[_MEDIUM] or bool(in_corners) or set(colour) in ({0}, {white})

    return tuple(filter(is_canvas, candidates))[:_MOST_COLOURS]
