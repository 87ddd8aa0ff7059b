"""Opening a TIFF, and what the samples of its pages mean."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG, TiffFile, TiffPage

from kc_backend.errors import KCError
from kc_backend.io import limits
from kc_backend.io.images import colours
from kc_backend.io.images.channel_names import channel_names
from kc_backend.io.images.formats import needs_fiji
from kc_backend.io.images.picture import SOURCE_CHANNEL, Converted, Picture
from kc_backend.io.images.pieces import SourceFile
from kc_backend.io.images.tiff_pixels import JPEG, TiffPixels, page_at, tiff_file
from kc_backend.io.images.tiff_scale import scale_of
from kc_backend.io.images.tiff_stack import Stack, stack_of
from kc_backend.region.bit_depth import FULL_SCALES
from kc_backend.region.raster import Raster, bands

_VENDORS = {
    **{"lsm": "Zeiss LSM", "stk": "MetaMorph", "ndpi": "Hamamatsu", "scn": "Leica SCN"},
    **{"bif": "Ventana", "qpi": "Akoya", "fluoview": "FluoView"},
}
"""Variants of TIFF that are left to Fiji, by tifffile's name for each."""

_IMAGEJ_TAGS = (50838, 50839)
"""ImageJ's private tags, which hold its ROIs and overlays."""

_IMAGE_TAGS = range(254, 533)
"""The tags that describe the image in the TIFF 6.0 specification: NewSubfileType to ReferenceBlackWhite."""

_PHOTOMETRIC_TAG = 262
"""PhotometricInterpretation, in the same specification."""


def open_tiff(source: SourceFile) -> Picture:
    """Read the directories of a TIFF, BigTIFF, OME-TIFF or SVS file. A pyramid gives its full size."""
    with tiff_file(source) as tiff:
        first = page_at(tiff, 0)
        for flag, vendor in _VENDORS.items():
            if getattr(first, f"is_{flag}") and not first.is_ome:
                raise needs_fiji(source.path, f"a {vendor} image")
        _check_directories(tiff, source)
        imagej = (tiff.imagej_metadata or {}) if first.is_imagej else {}
        stack = stack_of(tiff, source, imagej)
        main = page_at(tiff, int(stack.pages[0, 0]))
        planes, channels = stack.pages.shape
        photometry = _Photometry.of(main, source, stack)
        packed = main.samplesperpixel == 1 or (
            main.photometric != PHOTOMETRIC.MINISBLACK and main.bitspersample == 8
        )
        scale = scale_of(main, imagej, stack.ome)
        overlay = imagej.get("Overlays", ())
        picture = Picture(
            source.path,
            (main.imagelength, main.imagewidth),
            partial(_layers, source, stack, photometry),
            planes,
            stack.slices,
            channels * (1 if packed else main.samplesperpixel),
            scale.pixel_size,
            scale.unit,
            scale.ruler,
            imagej.get("ROI"),
            (overlay,) if isinstance(overlay, bytes) else tuple(overlay),
            int(imagej.get(SOURCE_CHANNEL, 0)) or None,
            channel_names(first, imagej, stack),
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


@dataclass(frozen=True, eq=False)
class _Photometry:
    """What the samples of a page stand for: inks, a last channel of opacity, 0 as white, or table entries.

    `stated_white` is the full scale that the file gives for 16-bit samples that use fewer bits, or else 0.
    """

    cmyk: bool
    alpha: bool
    negative: bool
    lut: np.ndarray | None
    stated_white: float

    @classmethod
    def of(cls, page: TiffPage, source: SourceFile, stack: Stack) -> "_Photometry":
        """Read it from the page's tags. Lookup tables apply only to a channel that is alone."""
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
        alone = stack.pages.shape[1] == 1 and samples - alpha == 1
        lut = None
        if alone and page.colormap is not None and page.colormap.any():
            lut = (page.colormap.T >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8)
        negative = alone and lut is None and kind == PHOTOMETRIC.MINISWHITE and _PHOTOMETRIC_TAG in page.tags
        cmyk = kind == PHOTOMETRIC.SEPARATED and samples >= 4
        return cls(cmyk, alpha, negative, lut, _stated_white(page, stack.ome))

    @property
    def inverts(self) -> bool:
        """Whether low values look light."""
        return self.negative if self.lut is None else colours.darkens(self.lut)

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


def _stated_white(page: TiffPage, ome: dict[str, str]) -> float:
    """Programs state 16 bits whatever the camera gave, so only a smaller depth is believed."""
    if page.dtype != np.uint16:
        return 0.0
    stated = {2**page.bitspersample - 1, page.tags.valueof("MaxSampleValue")}
    return next(
        (
            scale
            for scale in FULL_SCALES[1:-1]
            if scale in stated or ome.get("SignificantBits") == str(int(scale).bit_length())
        ),
        0.0,
    )


def _layers(source: SourceFile, stack: Stack, photometry: _Photometry, plane: int) -> Sequence[Raster]:
    first = TiffPixels.of(source, int(stack.pages[0, 0]), stack.unlisted)
    layers: list[Raster] = []
    for page in stack.pages[plane]:
        stored = TiffPixels.of(source, int(page), stack.unlisted)
        if (stored.shape, stored.dtype) != (first.shape, first.dtype):
            if stored.shape[:2] != first.shape[:2] or stack.pages.shape[1] > 1:
                raise KCError(
                    f"The pages of {source.path} differ in size or type. Save each as its own file."
                )
            with tiff_file(source) as tiff:
                photometry = _Photometry.of(page_at(tiff, stored.page), source, stack)
        highest = 0.0
        if photometry.inverts and stored.dtype.char not in "?B":
            highest = max(_highest(stored), photometry.stated_white)
        layers.append(Converted.of(stored, partial(photometry.apply, highest=highest)))
    return layers


@lru_cache(maxsize=64)
def _highest(plane: TiffPixels) -> float:
    """The largest finite value of a whole plane, so that all its regions are inverted alike."""
    highest = 0.0
    for rows in bands(plane.shape):
        block = plane[rows, :]
        highest = max(highest, float(block.max(initial=0, where=np.isfinite(block))))
        if plane.dtype == np.uint16 and highest > FULL_SCALES[-2]:
            break  # Only all 16 bits hold this, so the rest of a slide need not be read.
    return highest
