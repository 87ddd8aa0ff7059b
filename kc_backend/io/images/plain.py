"""PNG, JPEG and BMP, which are decoded whole. Like ImageJ, this ignores their EXIF rotation and their dpi."""

import logging
import math
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from PIL import ImageFile

from kc_backend.errors import KCError
from kc_backend.io.images import colours
from kc_backend.io.images.picture import Picture
from kc_backend.io.images.pieces import PIECE_CACHE, SourceFile
from kc_backend.region.raster import Raster

_PNG_DEPTH_AT = 24
"""The offset of the bit depth, which the colour type follows, by the PNG specification."""

# libpng warns of colour profiles and other parts that are not used.
logging.getLogger("imagecodecs").addHandler(logging.NullHandler())


def open_plain(source: SourceFile, kind: str) -> Picture:
    """Read the header of a "PNG", "JPEG" or "BMP" file."""
    with source.open() as file:
        image = _header(file, kind)
        file.seek(_PNG_DEPTH_AT)
        depth, colour_type = file.read(2)
    deep, grey_png = kind == "PNG" and depth == 16, kind == "PNG" and colour_type in (0, 4)
    if getattr(image, "n_frames", 1) > 1:
        raise KCError(f"{source.path} is an animated PNG. Save its frames as a TIFF stack.")
    shape: tuple[int, ...] = (image.height, image.width)
    if image.mode == "P":
        shape += _from_palette(np.zeros((1, 1), np.uint8), image).shape[2:]
    elif image.mode not in ("1", "L") and not grey_png:
        shape += (3,)
    pixels = _WholePixels(source, kind, shape, np.dtype(np.uint16 if deep else np.uint8))
    channels = 3 if deep and len(shape) == 3 else 1
    picture = Picture(
        source.path, (shape[0], shape[1]), partial(_single_layer, pixels), stacked_channels=channels
    )
    source.check_decodable(math.prod(shape) * pixels.dtype.itemsize)
    source.check_holds(shape[0], shape[1])
    return picture


def _single_layer(pixels: Raster, plane: int) -> list[Raster]:
    return [pixels]


@dataclass(frozen=True)
class _WholePixels:
    """The raster of a file that can only be decoded whole."""

    source: SourceFile
    kind: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, window: tuple[slice, slice], /) -> np.ndarray:
        ((_, pixels),) = PIECE_CACHE.fetch(self.source, [self.kind], self._decode)
        return pixels[window].copy()

    def _decode(self, kind: str) -> np.ndarray:
        with self.source.open() as file:
            pixels = _DECODERS[kind](_header(file, kind), file)
            if (pixels.shape, pixels.dtype) != (self.shape, self.dtype):
                raise ValueError("its pixels do not match its header")
            return pixels


def _header(file: BinaryIO, kind: str) -> ImageFile.ImageFile:
    """Read the header. Pillow's `open` would apply its own size limit, which is below a scanned section."""
    with warnings.catch_warnings():
        # Pillow warns of odd EXIF data, which is not used.
        warnings.simplefilter("ignore", UserWarning)
        if kind == "PNG":
            from PIL.PngImagePlugin import PngImageFile

            return PngImageFile(file)
        if kind == "JPEG":
            from PIL.JpegImagePlugin import JpegImageFile

            return JpegImageFile(file)
        from PIL.BmpImagePlugin import BmpImageFile

        return BmpImageFile(file)


def _png(image: ImageFile.ImageFile, file: BinaryIO) -> np.ndarray:
    """Decoded by libpng, which checks every checksum and, unlike Pillow, keeps 16-bit colour."""
    import imagecodecs

    file.seek(0)
    if image.mode == "P":
        _header(file, "PNG").verify()
        return _from_palette(np.asarray(image), image)
    pixels = imagecodecs.png_decode(file.read())
    return colours.on_white(pixels) if pixels.shape[2:] in ((2,), (4,)) else pixels


def _jpeg(image: ImageFile.ImageFile, file: BinaryIO) -> np.ndarray:
    if b"\xff\xd9" not in file.read():
        raise ValueError("its end is missing")
    pixels = np.asarray(image)
    return colours.from_cmyk(pixels) if image.mode == "CMYK" else pixels


def _bmp(image: ImageFile.ImageFile, file: BinaryIO) -> np.ndarray:
    pixels = colours.countable(np.asarray(image))
    if image.mode == "P":
        return _from_palette(pixels, image)
    return colours.without_alpha(pixels) if image.mode == "RGBA" else pixels


def _from_palette(indices: np.ndarray, image: ImageFile.ImageFile) -> np.ndarray:
    if image.palette is None:
        raise ValueError("its palette is missing")
    order, data = image.palette.getdata()
    entries = np.frombuffer(bytes(data), np.uint8).reshape(-1, len(order))
    lut = entries[:, [order.index(colour) for colour in "RGB"]]
    clear = image.info.get("transparency")
    if clear is not None:
        alpha = np.full(256, 255, np.uint8)
        if isinstance(clear, int):
            alpha[clear] = 0
        else:
            alpha[: len(clear)] = list(clear)
        lut = colours.on_white(np.column_stack([lut, alpha[: len(lut)]]))
    return colours.through_lut(indices, lut)


_DECODERS = {"PNG": _png, "JPEG": _jpeg, "BMP": _bmp}
