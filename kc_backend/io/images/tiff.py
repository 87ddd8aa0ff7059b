"""How the pages of a TIFF make planes and channels, and what their samples mean."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG, TiffFile, TiffPage

from kc_backend.errors import KCError
from kc_backend.io import limits
from kc_backend.io.images import colours
from kc_backend.io.images.formats import needs_fiji
from kc_backend.io.images.picture import Converted, Picture
from kc_backend.io.images.pieces import SourceFile
from kc_backend.io.images.tiff_pixels import JPEG, TiffPixels, page_at, tiff_file
from kc_backend.io.images.tiff_scale import scale_of
from kc_backend.region.raster import Raster, bands

_VENDORS = {
    **{"lsm": "Zeiss LSM", "stk": "MetaMorph", "ndpi": "Hamamatsu", "scn": "Leica SCN"},
    **{"bif": "Ventana", "qpi": "Akoya", "fluoview": "FluoView"},
}
"""Variants of TIFF that are left to Fiji, by tifffile's name for each."""

_SIDE_PICTURES = ("label", "macro", "thumbnail", "overview", "preview")
"""Words in the names of the extra images that slide scanners add, which are ignored."""

_IMAGEJ_TAGS = (50838, 50839)
"""ImageJ's private tags, which hold its ROIs and overlays."""

_IMAGE_TAGS = range(254, 533)
"""The tags that describe the image in the TIFF 6.0 specification: NewSubfileType to ReferenceBlackWhite."""

_PHOTOMETRIC_TAG = 262
"""PhotometricInterpretation, in the same specification."""


@dataclass(frozen=True)
class _Stack:
    """How a file's pages make a stack.

    `pages` is (planes, channels) page numbers, and `slices` the planes in one frame. If `unlisted`, only the
    first page has a directory, and the others' pixels follow its own, as ImageJ saves large stacks.
    """

    pages: np.ndarray
    slices: int
    unlisted: bool = False


def open_tiff(source: SourceFile) -> Picture:
    """Read the directories of a TIFF, BigTIFF, OME-TIFF or SVS file. A pyramid gives its full size."""
    with tiff_file(source) as tiff:
        first = page_at(tiff, 0)
        for flag, vendor in _VENDORS.items():
            if getattr(first, f"is_{flag}") and not first.is_ome:
                raise needs_fiji(source.path, f"a {vendor} image")
        _check_directories(tiff, source)
        imagej = (tiff.imagej_metadata or {}) if first.is_imagej else {}
        ome = _ome_pixels(first) if first.is_ome else None
        if ome is not None:
            stack = _ome_stack(tiff, source)
        # Programs that take a plane out of a stack and compress it often leave the stack's description in.
        elif "images" in imagej and (
            first.compression == COMPRESSION.NONE or len(tiff.pages) == imagej["images"]
        ):
            stack = _imagej_stack(tiff, imagej)
        else:
            stack = _plain_stack(tiff, source)
        planes, channels = stack.pages.shape
        photometry = _Photometry.of(first, source, alone=channels == 1)
        packed = first.samplesperpixel == 1 or (
            first.photometric != PHOTOMETRIC.MINISBLACK and first.bitspersample == 8
        )
        scale = scale_of(first, imagej, ome or {})
        overlay = imagej.get("Overlays", ())
        picture = Picture(
            source.path,
            (first.imagelength, first.imagewidth),
            partial(_layers, source, stack, photometry),
            planes,
            stack.slices,
            channels * (1 if packed else first.samplesperpixel),
            scale.pixel_size,
            scale.unit,
            scale.ruler,
            imagej.get("ROI"),
            (overlay,) if isinstance(overlay, bytes) else tuple(overlay),
        )
    # The last plane's pixels come last, so this finds a file that was cut short before any work is done.
    TiffPixels.of(source, int(stack.pages.max()), stack.unlisted)
    return picture


def _check_directories(tiff: TiffFile, source: SourceFile) -> None:
    """Refuse a file with pages or tags beyond its end, which tifffile would pass over."""
    if len(tiff.pages) > limits.PLANES:
        raise KCError(f"{source.path} has over {limits.PLANES:,} pages, the limit for a stack. Split it.")
    file, form, first = tiff.filehandle, tiff.tiff, tiff.pages.first
    file.seek(tiff.pages.next_page_offset or 0)
    if struct.unpack(form.offsetformat, file.read(form.offsetsize))[0]:
        raise ValueError("some of its pages are missing")
    file.seek(first.offset)
    entry = f"{tiff.byteorder}HH{form.offsetformat[-1]}"
    for _ in range(struct.unpack(form.tagnoformat, file.read(form.tagnosize))[0]):
        code, _, count = struct.unpack_from(entry, file.read(form.tagsize))
        if count and code not in first.tags and (code in _IMAGE_TAGS or code in _IMAGEJ_TAGS):
            raise ValueError(f"its tag {code} is unreadable")


def _imagej_stack(tiff: TiffFile, imagej: dict[str, Any]) -> _Stack:
    images, listed = int(imagej["images"]), len(tiff.pages)
    channels, slices, frames = (int(imagej.get(key, 1)) for key in ("channels", "slices", "frames"))
    if listed == 1 and tiff.pages.first.samplesperpixel == images == channels:
        return _Stack(np.zeros((1, 1), int), 1)
    if not 1 <= images <= limits.PLANES or 1 < listed < images:
        raise ValueError(f"it claims {images:,} images and has {listed:,}")
    if channels * slices * frames != images or min(channels, slices) < 1 or tiff.pages.first.shaped[4] > 1:
        channels, slices = 1, images if channels > 1 or slices * frames != images else abs(slices)
    return _Stack(np.arange(images).reshape(-1, channels), slices, unlisted=listed < images)


def _ome_pixels(page: TiffPage) -> dict[str, str]:
    """What OME metadata says of the first image, once it is known to be within the limits."""
    from kc_backend.io.markup import parse_xml

    images = [element.attrib for element in parse_xml(page.description).iterfind(".//{*}Pixels")]
    claimed = sum(math.prod(abs(int(image.get(f"Size{axis}", 1))) for axis in "ZCT") for image in images)
    if claimed > limits.PLANES:
        raise ValueError(f"it claims {claimed:,} planes, past the limit of {limits.PLANES:,}")
    return images[0] if images else {}


def _ome_stack(tiff: TiffFile, source: SourceFile) -> _Stack:
    main, *others = tiff.series
    if main.kind != "ome":
        raise needs_fiji(source.path, "an OME-TIFF that relies on other files or has faulty metadata")
    if any(not any(word in other.name.lower() for word in _SIDE_PICTURES) for other in others):
        raise KCError(
            f"{source.path} holds {len(others) + 1} separate images. Save each series as a file of its own."
        )
    sizes = {axis: size for axis, size in zip(main.axes, main.shape, strict=True) if axis not in "YXS"}
    if math.prod(sizes.values()) > len(tiff.pages) or any(page is None for page in main):
        raise needs_fiji(source.path, "one part of an OME-TIFF in several files")
    pages = np.reshape([page.index for page in main if page is not None], tuple(sizes.values()))
    order = sorted(range(len(sizes)), key=lambda index: "TZC".find(list(sizes)[index]))
    return _Stack(pages.transpose(order).reshape(-1, sizes.get("C", 1)), sizes.get("Z", 1))


def _plain_stack(tiff: TiffFile, source: SourceFile) -> _Stack:
    """Pages of the first one's size are planes. Smaller ones are previews or the levels of a pyramid."""
    first = tiff.pages.first
    pages = [0]
    for index in range(1, len(tiff.pages)):
        page = page_at(tiff, index)
        if page.is_mask or (first.is_svs and not page.is_tiled):
            continue
        if page.imagelength * page.imagewidth > first.imagelength * first.imagewidth:
            raise needs_fiji(source.path, "a TIFF whose first page is not its largest")
        if (page.imagelength, page.imagewidth) == (first.imagelength, first.imagewidth):
            pages.append(index)
    return _Stack(np.reshape(pages, (-1, 1)), len(pages))


@dataclass(frozen=True, eq=False)
class _Photometry:
    """What the samples of a page stand for: inks, a last channel of opacity, 0 as white, or table entries."""

    cmyk: bool
    alpha: bool
    negative: bool
    lut: np.ndarray | None

    @classmethod
    def of(cls, page: TiffPage, source: SourceFile, alone: bool) -> "_Photometry":
        """Read it from the page's tags. Lookup tables apply only to a channel that is `alone`."""
        kind, samples = page.photometric, page.samplesperpixel
        if (
            kind == PHOTOMETRIC.YCBCR
            and page.compression in JPEG
            and page.planarconfig == PLANARCONFIG.CONTIG
        ):
            kind = PHOTOMETRIC.RGB
        known = kind in (
            PHOTOMETRIC.MINISWHITE,
            PHOTOMETRIC.MINISBLACK,
            PHOTOMETRIC.RGB,
            PHOTOMETRIC.PALETTE,
            PHOTOMETRIC.SEPARATED,
        )
        if not known or page.dtype is None or page.dtype.kind not in "buif" or page.imagedepth > 1:
            raise KCError(
                f"{source.path} stores its pixels in an unusual way "
                f"({getattr(kind, 'name', kind)}, {page.bitspersample} bits). Save it as an RGB or grey TIFF."
            )
        marked = page.extrasamples[-1:] in ((EXTRASAMPLE.ASSOCALPHA,), (EXTRASAMPLE.UNASSALPHA,))
        alpha = (samples == 2 and marked) or (
            samples == 4 and kind == PHOTOMETRIC.RGB and (marked or page.bitspersample == 8)
        )
        alone = alone and samples - alpha == 1
        lut = None
        if alone and page.colormap is not None and page.colormap.any():
            lut = (page.colormap.T >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8)
        negative = alone and lut is None and kind == PHOTOMETRIC.MINISWHITE and _PHOTOMETRIC_TAG in page.tags
        return cls(kind == PHOTOMETRIC.SEPARATED and samples >= 4, alpha, negative, lut)

    def apply(self, stored: np.ndarray, highest: float) -> np.ndarray:
        """Stored samples as grey, RGB or plain channels."""
        if stored.dtype == bool and self.lut is not None:
            stored = stored.astype(np.uint8)
        pixels = colours.countable(stored)
        if self.cmyk:
            return colours.from_cmyk(pixels)
        if self.alpha:
            pixels = colours.without_alpha(pixels)
        if self.lut is not None:
            return colours.through_lut(pixels, self.lut, highest)
        return colours.inverted(pixels, highest) if self.negative else pixels


def _layers(source: SourceFile, stack: _Stack, photometry: _Photometry, plane: int) -> Sequence[Raster]:
    first = TiffPixels.of(source, 0, stack.unlisted)
    layers: list[Raster] = []
    for page in stack.pages[plane]:
        stored = TiffPixels.of(source, int(page), stack.unlisted)
        if (stored.shape, stored.dtype) != (first.shape, first.dtype):
            raise KCError(f"The pages of {source.path} differ in size or type. Save each as its own file.")
        highest = 0.0
        if (photometry.negative or photometry.lut is not None) and stored.dtype.char not in "?BH":
            blocks = (stored[rows, :] for rows in bands(stored.shape))
            highest = max(float(block.max(initial=0, where=np.isfinite(block))) for block in blocks)
        layers.append(Converted.of(stored, partial(photometry.apply, highest=highest)))
    return layers
