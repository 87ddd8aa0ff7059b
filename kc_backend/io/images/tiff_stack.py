"""Which pages of a TIFF are its planes and channels, and which are only previews."""

import math
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from tifffile import COMPRESSION, TiffFile, TiffPage

from kc_backend.errors import KCError
from kc_backend.io import limits
from kc_backend.io.images.formats import needs_fiji
from kc_backend.io.images.pieces import SourceFile
from kc_backend.io.images.tiff_pixels import JPEG, page_at

_SIDE_PICTURE = re.compile(r"(?i:(label|macro|thumbnail|overview|preview)([ _]?image)?)(?![a-z])")
"""In the names of the extra images that scanners and cameras add, but not in "labelled" or "macrophage"."""

_THUMBNAIL_SIDE = 256
"""In pixels. A page that is no longer than this may be a thumbnail whatever its shape. A judgement."""

_ASPECT_TOLERANCE = 0.05
"""Relative. A reduced copy has the shape of its image to within this. A judgement."""


@dataclass(frozen=True)
class Stack:
    """How a file's pages make a stack.

    `pages` is (planes, channels) page numbers, and `slices` the planes in one frame. If `unlisted`, only the
    first page has a directory, and the others' pixels follow its own, as ImageJ saves large stacks. `ome`
    has the attributes of the image's Pixels in OME metadata.
    """

    pages: np.ndarray
    slices: int
    unlisted: bool = False
    ome: dict[str, str] = field(default_factory=dict)


def stack_of(tiff: TiffFile, source: SourceFile, imagej: dict[str, Any]) -> Stack:
    """The stack in a file, by its OME or `imagej` metadata if it has any."""
    first = page_at(tiff, 0)
    if first.is_ome:
        return _ome_stack(tiff, source)
    # Programs that take a plane out of a stack and compress it often leave the stack's description in.
    if "images" in imagej and (first.compression == COMPRESSION.NONE or len(tiff.pages) == imagej["images"]):
        return _imagej_stack(tiff, imagej)
    return _plain_stack(tiff, source)


def _imagej_stack(tiff: TiffFile, imagej: dict[str, Any]) -> Stack:
    images, listed = int(imagej["images"]), len(tiff.pages)
    channels, slices, frames = (int(imagej.get(key, 1)) for key in ("channels", "slices", "frames"))
    if listed == 1 and tiff.pages.first.samplesperpixel == images == channels:
        return Stack(np.zeros((1, 1), int), 1)
    if not 1 <= images <= limits.PLANES or 1 < listed < images:
        raise ValueError(f"it claims {images:,} images and has {listed:,}")
    if channels * slices * frames != images or min(channels, slices) < 1 or tiff.pages.first.shaped[4] > 1:
        channels, slices = 1, images if channels > 1 or slices * frames != images else abs(slices)
    return Stack(np.arange(images).reshape(-1, channels), slices, unlisted=listed < images)


def _ome_pixels(page: TiffPage) -> list[dict[str, str]]:
    """What OME metadata says of each image, once it is known to be within the limits."""
    from kc_backend.io.markup import parse_xml

    images = [element.attrib for element in parse_xml(page.description).iterfind(".//{*}Pixels")]
    claimed = sum(math.prod(abs(int(image.get(f"Size{axis}", 1))) for axis in "ZCT") for image in images)
    if claimed > limits.PLANES:
        raise ValueError(f"it claims {claimed:,} planes, past the limit of {limits.PLANES:,}")
    return images


def _ome_stack(tiff: TiffFile, source: SourceFile) -> Stack:
    described, series = _ome_pixels(tiff.pages.first), tiff.series
    if series[0].kind != "ome":
        raise needs_fiji(source.path, "an OME-TIFF that relies on other files or has faulty metadata")
    images = [number for number, one in enumerate(series) if not _SIDE_PICTURE.search(one.name)] or [0]
    main = series[images[0]]
    if len(images) > 1 or main.size < series[0].size:
        raise KCError(
            f"{source.path} holds {len(series)} separate images. Save each series as a file of its own."
        )
    sizes = {axis: size for axis, size in zip(main.axes, main.shape, strict=True) if axis not in "YXS"}
    if (
        math.prod(sizes.values()) > len(tiff.pages)
        or any(page is None for page in main)
        or (images[0] and len(described) != len(series))
    ):
        raise needs_fiji(source.path, "one part of an OME-TIFF in several files")
    pages = np.reshape([page.index for page in main if page is not None], tuple(sizes.values()))
    order = sorted(range(len(sizes)), key=lambda index: "TZC".find(list(sizes)[index]))
    pages = pages.transpose(order).reshape(-1, sizes.get("C", 1))
    return Stack(pages, sizes.get("Z", 1), ome=described[images[0]])


class _Page(NamedTuple):
    """What tells a preview from a plane. It is `marked` if its tags or its name call it one."""

    number: int
    rows: int
    columns: int
    marked: bool
    deep: bool
    lossy: bool

    @classmethod
    def of(cls, number: int, page: TiffPage) -> "_Page":
        names = page.description, str(page.tags.valueof("PageName", ""))
        marked = page.is_reduced or any(_SIDE_PICTURE.fullmatch(name.strip()) for name in names)
        deep = page.dtype is not None and page.dtype.itemsize > 1
        return cls(number, page.imagelength, page.imagewidth, marked, deep, page.compression in JPEG)


def _plain_stack(tiff: TiffFile, source: SourceFile) -> Stack:
    """The largest pages are planes, unless they are previews. Smaller ones are previews or pyramid levels."""
    first = tiff.pages.first
    # A file that starts with a thumbnail may keep the image itself below it, as TIFF/EP does.
    below = range(-1, -1 - len(first.subifds or ()), -1) if first.is_reduced else ()
    pages = [_Page.of(0, first)]
    for number in (*range(1, len(tiff.pages)), *below):
        page = page_at(tiff, number)
        if not (page.is_mask or (first.is_svs and not page.is_tiled)):
            pages.append(_Page.of(number, page))
    largest = max(pages, key=lambda page: page.rows * page.columns)
    planes = [page for page in pages if (page.rows, page.columns) == (largest.rows, largest.columns)]
    if planes[0].number and not _is_thumbnail(pages[0], largest):
        raise needs_fiji(source.path, "a TIFF whose first page is not its largest")
    planes = _without_previews(planes)
    return Stack(np.reshape([page.number for page in planes], (-1, 1)), len(planes))


def _is_thumbnail(page: _Page, image: _Page) -> bool:
    """Whether a smaller `page` stands for `image`, rather than being another image."""
    small = page.rows <= math.ceil(image.rows / 2) and page.columns <= math.ceil(image.columns / 2)
    alike = math.isclose(page.rows * image.columns, page.columns * image.rows, rel_tol=_ASPECT_TOLERANCE)
    return page.marked or (small and (alike or max(page.rows, page.columns) <= _THUMBNAIL_SIDE))


def _without_previews(pages: list[_Page]) -> list[_Page]:
    """Of `pages` of one size, those that are not copies for display.

    Such a copy is marked as one, or has 8 bits beside deeper pages, or is a JPEG beside exact ones. There is
    at most one unmarked copy for each plane.
    """
    pages = [page for page in pages if not page.marked] or pages
    for is_data in (lambda page: page.deep, lambda page: not page.lossy):
        data = list(filter(is_data, pages))
        if 2 * len(data) >= len(pages):
            pages = data
    return pages
