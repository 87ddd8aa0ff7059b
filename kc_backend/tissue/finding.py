"""The tissue of a region: what is left when blank canvas is taken away."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from kc_backend.region.raster import Raster, crop, of_bands
from kc_backend.region.region import Region
from kc_backend.tissue.black import fades_into_black, fills_its_frame
from kc_backend.tissue.block_mask import CombinedMask
from kc_backend.tissue.canvas import Colour, WithoutCanvas, edge_colour, extent
from kc_backend.tissue.light import Light
from kc_backend.tissue.masks import with_channels
from kc_backend.tissue.stored_mask import StoredMask
from kc_backend.tissue.survey import MOST_COLOURS, blends_in, canvas_colours, is_burnt_in, survey, survey_mask

_HELD_BYTES = 1 << 27
"""A region up to this size is read once and held; a larger one is read again for each pass. In bytes;
a limit on memory."""

_WIDEST_GAP = 48
"""In pixels. Narrower gaps of overexposed background between cells are tissue. Set by judgement."""

_ISLAND_WIDTH = 64
_ISLAND_WIDTH_ON_BLACK = 256
"""In pixels. If what is not flat is on average narrower, it is objects on a background, not tissue on canvas.
Background subtraction leaves black around fluorescent cells, even large ones. Set by judgement."""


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
    pixel_size
        (height, width) in µm, or None if unknown.
    background
        A flat colour that was kept as tissue because objects are scattered over it, or None.
    full_scale
        The pixel value that stands for 1.0.
    excluded, artefacts
        The number of pixels that were left out as artefacts, and their mask (None if there are none).
    sharpness
        (n,) `focus.sharpness` in each window of the tissue.
    light
        For dark objects, the brightness of the unstained tissue from place to place.
    checksum
        Of where glass and artefacts were taken away; 0 if nowhere.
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
    excluded: int = 0
    artefacts: Raster | None = None
    sharpness: np.ndarray = field(default_factory=lambda: np.zeros(0))
    light: Light | None = None
    checksum: int = 0

    def grey(self, rows: slice, columns: slice) -> np.ndarray:
        """The sum of the channels in a window, as float32; NaN outside `support`."""
        pixels = with_channels(self.pixels[rows, columns]).astype(np.float32)
        grey: np.ndarray = pixels @ np.ones(pixels.shape[2], np.float32)
        if self.support is not None:
            grey[~self.support[rows, columns]] = np.nan
        return grey

    @property
    def key(self) -> str:
        """With the region's digest, this names the tissue for the cache of features."""
        return repr(
            (self.origin, self.pixels.shape, self.area, self.background, self.full_scale, self.checksum)
        )


class _Trimmed(NamedTuple):
    """What is left of a region from `origin` (row, column) on, and the colours of the `frame` cut off it."""

    pixels: Raster
    mask: Raster | None
    origin: tuple[int, int]
    frame: set[Colour]


def held(region: Region) -> Region:
    """`region` with its pixels and mask in memory, unless it is too large."""
    pixels, mask = region.pixels, region.mask
    if math.prod(pixels.shape) * pixels.dtype.itemsize > _HELD_BYTES:
        return region
    return replace(region, pixels=pixels[:, :], mask=None if mask is None else mask[:, :])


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
    region = held(region)
    pixels, mask = region.pixels, region.mask
    if region.area == math.prod(region.shape):
        mask = None
    trimmed = _trim(Region(pixels, mask), background)
    tissue, scattered_on = _without_canvas(trimmed, region, objects, background)
    if scattered_on is None or background is not None:
        return tissue
    if scattered_on in trimmed.frame and (any(scattered_on) or not fills_its_frame(trimmed.pixels)):
        trimmed = _trim(Region(pixels, mask), scattered_on)
    return _without_canvas(trimmed, region, objects, scattered_on)[0]


def _without_canvas(
    trimmed: _Trimmed, region: Region, objects: str | None, background: Colour | None
) -> tuple[Tissue, Colour | None]:
    """The tissue in what is left of `region` and, if it is only scattered objects, the colour behind them."""
    pixels, mask, origin, frame = trimmed
    if 0 in pixels.shape:
        nothing = np.zeros((0, math.prod(pixels.shape[2:])), pixels.dtype)
        return Tissue(pixels, None, None, origin, 0, nothing, region.pixel_size), None
    if isinstance(pixels, np.ndarray) and pixels.nbytes <= _HELD_BYTES:
        pixels = _contiguous(pixels)  # Once, rather than for each band of each pass.
    sample, squares = survey(pixels, mask)
    colours = canvas_colours(pixels, sample, squares, frame, objects, background)
    # Filters may not look at paint. They may look at glass, which the tissue shades into.
    paint = tuple(colour for colour in colours if not blends_in(colour, sample))
    support = _mask_without(pixels, mask, paint, 1) if paint or pixels.dtype.kind == "f" else mask
    glass = tuple(colour for colour in colours if colour not in paint)
    inside = _mask_without(pixels, support, glass, _WIDEST_GAP // 2) if glass else support
    area, scattered_on = math.prod(pixels.shape[:2]) if mask is None else region.area, None
    black = (0.0,) * sample.shape[1]
    if objects != "dark" and black in (*colours, *frame) and fades_into_black(sample):
        scattered_on = black
    if inside is not None and inside is not mask:
        area, mean_width, sample = survey_mask(pixels, inside)
        island_width = min(_ISLAND_WIDTH, pixels.shape[1] / 4)
        if objects != "dark" and colours[:1] == (black,):
            island_width = np.clip(pixels.shape[1] / 4, _ISLAND_WIDTH, _ISLAND_WIDTH_ON_BLACK)
        if colours and area and mean_width < island_width:
            scattered_on = scattered_on or colours[0]
    if area == math.prod(pixels.shape[:2]):
        inside = support = None
    tissue = Tissue(pixels, inside, support, origin, area, sample, region.pixel_size, background)
    marks = tuple(c for c in paint if c not in frame and is_burnt_in(c, pixels, sample, objects))
    if marks:
        painted = CombinedMask(
            np.greater, WithoutCanvas(pixels, mask, ()), WithoutCanvas(pixels, mask, marks)
        )
        tissue = replace(tissue, excluded=survey_mask(pixels, painted).area, artefacts=painted)
    return tissue, scattered_on


def _contiguous(pixels: np.ndarray) -> np.ndarray:
    """`pixels` in the layout of compiled loops: a copy, if they are cropped or read-only."""
    if pixels.flags.c_contiguous and pixels.flags.writeable:
        return pixels
    copy = np.empty(pixels.shape, pixels.dtype)
    of_bands(lambda rows: np.copyto(copy[rows], pixels[rows]), pixels)
    return copy


def _mask_without(pixels: Raster, mask: Raster | None, colours: tuple[Colour, ...], radius: int) -> Raster:
    """A `WithoutCanvas`, computed at once if the pixels are in memory, and else when it is first read."""
    lazy = WithoutCanvas(pixels, mask, colours, radius)
    return lazy[:, :] if isinstance(pixels, np.ndarray) else StoredMask(lazy)


def _trim(region: Region, background: Colour | None) -> _Trimmed:
    """Cut away flat frames, so that the same tissue gives the same pixels however it was padded."""
    if region.mask is not None:
        rows, columns = extent(region.mask)
        mask = crop(region.mask, rows, columns)
        if region.area < math.prod(mask.shape):
            return _Trimmed(crop(region.pixels, rows, columns), mask, (rows.start, columns.start), set())
    else:
        rows, columns = slice(0, None), slice(0, None)
    pixels, top, left = crop(region.pixels, rows, columns), rows.start, columns.start
    frame: set[Colour] = set()
    for _ in range(2 * MOST_COLOURS):
        colour = None if 0 in pixels.shape else edge_colour(pixels, background)
        if colour is None:
            break
        rows, columns = extent(pixels, colour)
        pixels, top, left = crop(pixels, rows, columns), top + rows.start, left + columns.start
        frame.add(colour)
    return _Trimmed(pixels, None, (top, left), frame)
