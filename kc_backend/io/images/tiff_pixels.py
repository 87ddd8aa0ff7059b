"""The stored samples of one TIFF page, read by window: only the tiles, strips or rows that it touches."""

import logging
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from tifffile import COMPRESSION, FILLORDER, TIFF, TiffFile, TiffPage

from kc_backend.io import limits
from kc_backend.io.images.colours import from_ycbcr
from kc_backend.io.images.formats import needs_fiji
from kc_backend.io.images.inflating import Inflater
from kc_backend.io.images.pieces import PIECE_CACHE, SourceFile
from kc_backend.threads import cores, in_threads

JPEG = (COMPRESSION.OJPEG, COMPRESSION.JPEG, COMPRESSION.JPEG_LOSSY, COMPRESSION.ALT_JPEG)
_DEFLATE = (COMPRESSION.ADOBE_DEFLATE, COMPRESSION.DEFLATE)

_FAX = (COMPRESSION.CCITTRLE, COMPRESSION.CCITTFAX3, COMPRESSION.CCITTFAX4)

_WHOLE_BYTES = (8, 16, 32, 64)
"""The bits in a sample that NumPy reads as it is stored."""

_CHROMA_STEP_AT = 46
"""The offset of the second channel's horizontal subsampling in a JPEG 2000 codestream, by its standard."""

_LONG_STRIP = 16 * limits.MB
"""A deflated strip of more bytes than this, once decoded, is read in parts. A judgement."""

_SLAB = 8 * limits.MB
"""The bytes in each such part. A judgement."""

_LEAST_BYTES_FOR_THREADS = 2 * limits.MB
"""A smaller window is decoded by one thread. A judgement."""

# tifffile logs what it finds odd. Whatever matters here is raised as an error instead.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


class _PieceName(NamedTuple):
    """Which tile or strip: its page, its group of channels, and the row and column of its corner."""

    page: int
    group: int
    top: int
    left: int


@contextmanager
def tiff_file(source: SourceFile) -> Iterator[TiffFile]:
    """Open a TIFF, without the other files that its metadata may name, or vendors' special cases."""
    plain: dict[str, Any] = {f"is_{vendor}": False for vendor in ("lsm", "ndpi", "scanimage", "mmstack")}
    with source.open() as file, TiffFile(file, _multifile=False, is_shaped=False, **plain) as tiff:
        yield tiff


def page_at(tiff: TiffFile, index: int) -> TiffPage:
    """A page with all its tags. An `index` of -1, -2... means the first page's first, second... SubIFD."""
    page = (tiff.pages[index] if index >= 0 else (tiff.pages.first.pages or ())[-1 - index]).aspage()
    if not all(
        isinstance(size, int) for size in (*page.shaped, page.rowsperstrip, page.tilewidth, page.tilelength)
    ):
        raise ValueError("the size of a page makes no sense")
    return page


@dataclass(frozen=True)
class TiffPixels:
    """A raster of (rows, columns) or (rows, columns, samples). It keeps only where to look."""

    source: SourceFile
    page: int
    unlisted: bool
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @classmethod
    def of(cls, source: SourceFile, page: int, unlisted: bool) -> "TiffPixels":
        """An `unlisted` page has no directory, and lies that many planes after the first."""
        layout = _layout(source, page, unlisted)
        samples = layout.groups * layout.samples
        shape = (layout.rows, layout.columns, samples)
        return cls(source, page, unlisted, shape if samples > 1 else shape[:2], layout.dtype)

    def __getitem__(self, window: tuple[slice, slice], /) -> np.ndarray:
        rows, columns = range(self.shape[0])[window[0]], range(self.shape[1])[window[1]]
        layout = _layout(self.source, self.page, self.unlisted)
        out = np.empty((layout.groups, len(rows), len(columns), layout.samples), self.dtype)
        if out.size:
            layout.read(rows, columns, out)
        pixels = out[0] if layout.groups == 1 else np.stack(list(out[..., 0]), axis=-1)
        return pixels.reshape(len(rows), len(columns), *self.shape[2:])


@lru_cache(maxsize=16)
def _layout(source: SourceFile, index: int, unlisted: bool) -> "_Layout":
    with tiff_file(source) as tiff:
        page = page_at(tiff, 0 if unlisted else index)
        if page.is_final and not page.is_tiled:
            return _Raw(source, page, index if unlisted else 0)
        if unlisted:
            raise ValueError("some of its pages are missing")
        if page.compression not in TIFF.DECOMPRESSORS:
            raise needs_fiji(source.path, f"a TIFF with an unusual compression ({int(page.compression)})")
        long = not page.is_tiled and math.prod(page.chunks) * page.bitspersample // 8 > _LONG_STRIP
        if long and page.compression in _DEFLATE and page.bitspersample in _WHOLE_BYTES:
            return _LongStrips(source, page, index)
        return _Segments(source, page, index)


def _shares(out: np.ndarray, parts: int) -> int:
    """How many threads should fill `out`, which comes in so many `parts`."""
    # Any other thread is one of a pool that is using the cores already.
    alone = threading.current_thread() is threading.main_thread()
    return min(cores(), parts) if alone and out.nbytes > _LEAST_BYTES_FOR_THREADS else 1


class _Layout:
    """Where a page's pixels lie. Each of its `groups` holds `samples` interleaved channels."""

    def __init__(self, source: SourceFile, page: TiffPage) -> None:
        self.source = source
        self.groups, _, self.rows, self.columns, self.samples = page.shaped
        self.dtype = np.dtype(page.dtype)
        self.stored_type = self.dtype.newbyteorder(page.parent.byteorder)
        self.pixel_bytes = self.samples * self.dtype.itemsize
        self.row_bytes = self.columns * self.pixel_bytes
        if self.groups * self.samples > limits.CHANNELS:
            raise ValueError(f"it claims {self.groups * self.samples:,} channels")

    def read(self, rows: range, columns: range, out: np.ndarray) -> None:
        """Fill `out`, which is (groups, rows, columns, samples)."""
        raise NotImplementedError


class _Raw(_Layout):
    """Uncompressed rows, one after another. They are read, not mapped, so that they never stay resident."""

    def __init__(self, source: SourceFile, page: TiffPage, planes_before: int) -> None:
        super().__init__(source, page)
        size = self.groups * self.rows * self.row_bytes
        self.offset = page.dataoffsets[0] + planes_before * size
        if not page.dataoffsets[0] or self.offset + size > source.size:
            raise ValueError(f"too small for the {self.columns:,} x {self.rows:,} pixels that it claims")
        # A wrong byte count alone is no damage, and ImageJ reads on past it.
        if sum(page.databytecounts) < size and self.offset < page.offset < self.offset + size:
            raise ValueError("a strip is incomplete")

    def read(self, rows: range, columns: range, out: np.ndarray) -> None:
        shares = _shares(out, len(rows))
        parts = [
            slice(len(rows) * share // shares, len(rows) * (share + 1) // shares) for share in range(shares)
        ]
        in_threads(lambda part: self._read_rows(rows[part], columns, out[:, part]), parts)

    def _read_rows(self, rows: range, columns: range, out: np.ndarray) -> None:
        with self.source.open() as file:
            for group, block in enumerate(out):
                start = self.offset + (group * self.rows + rows.start) * self.row_bytes
                start += columns.start * self.pixel_bytes
                for index, part in enumerate([block] if len(columns) == self.columns else block):
                    file.seek(start + index * self.row_bytes)
                    if file.readinto(part.data) != part.nbytes:
                        raise ValueError("its end is missing")
        if not self.stored_type.isnative:
            out.byteswap(inplace=True)


class _Segments(_Layout):
    """Tiles or strips, each decoded whole. `slab` is the rows in one decoded piece."""

    def __init__(self, source: SourceFile, page: TiffPage, index: int) -> None:
        super().__init__(source, page)
        self.index = index
        self.tall = page.tilelength if page.is_tiled else min(page.rowsperstrip, self.rows)
        self.wide = page.tilewidth if page.is_tiled else self.columns
        self.down, self.across = -(-self.rows // self.tall), -(-self.columns // self.wide)
        self.offsets, self.lengths = np.array(page.dataoffsets), np.array(page.databytecounts)
        needed = self.groups * self.down * self.across
        if min(len(self.offsets), len(self.lengths)) < needed:
            raise ValueError(f"too few parts for the {self.columns:,} x {self.rows:,} pixels that it claims")
        if (self.offsets[:needed] + self.lengths[:needed].astype(float)).max() > source.size:
            raise ValueError("its end is missing")
        present = (self.offsets[:needed] > 0) & (self.lengths[:needed] > 0)
        if not (present.any() if page.is_tiled else present.all()):
            raise ValueError("it was never written to the end")
        source.check_holds(self.tall, self.wide)
        self.compression = page.compression
        self.blank = 256**self.dtype.itemsize - 1 if self.samples >= 3 and self.dtype.kind == "u" else 0
        self.predictor = page.predictor
        self._prepare(page)

    def _prepare(self, page: TiffPage) -> None:
        self.slab = self.tall
        self.source.check_decodable(self.tall * self.wide * self.pixel_bytes)
        self._decoder = partial(page.decode, jpegtables=page.jpegtables, jpegheader=page.jpegheader)
        self._expand = None
        if page.compression not in (*TIFF.IMAGE_COMPRESSIONS, *_FAX):
            self._expand = TIFF.DECOMPRESSORS[page.compression]
        self._reversed_bits = page.fillorder == FILLORDER.LSB2MSB
        bits = page.bitspersample
        self._pixel_bits = sum(bits) if isinstance(bits, tuple) else bits * self.samples
        self._plain = bits in _WHOLE_BYTES and not page.is_subsampled

    def read(self, rows: range, columns: range, out: np.ndarray) -> None:
        names = [
            _PieceName(self.index, group, top, left)
            for group in range(self.groups)
            for top in self._tops(rows)
            for left in range(columns.start // self.wide * self.wide, columns.stop, self.wide)
        ]
        touched = self.groups * (columns[-1] // self.wide - columns[0] // self.wide + 1)
        PIECE_CACHE.make_room(self.source, self.index, touched, self.slab * self.wide * self.pixel_bytes)
        shares = _shares(out, len(names))
        paste = partial(self._paste, rows, columns, out)
        in_threads(paste, [names[first::shares] for first in range(shares)])

    def _paste(self, rows: range, columns: range, out: np.ndarray, names: list[_PieceName]) -> None:
        with self.source.open() as file:
            for (_, group, top, left), piece in PIECE_CACHE.fetch(
                self.source, names, partial(self._decode, file)
            ):
                down, across = top - rows.start, left - columns.start
                part = piece[max(-down, 0) : len(rows) - down, max(-across, 0) : len(columns) - across]
                down, across = max(down, 0), max(across, 0)
                out[group, down : down + part.shape[0], across : across + part.shape[1]] = part

    def _tops(self, rows: range) -> list[int]:
        """The first row of each piece that `rows` touch."""
        return list(range(rows.start // self.tall * self.tall, rows.stop, self.tall))

    def _number(self, group: int, top: int, left: int) -> int:
        """A tile's or strip's index in the page's lists of offsets and lengths."""
        return (group * self.down + top // self.tall) * self.across + left // self.wide

    def _decode(self, file: BinaryIO, name: _PieceName) -> np.ndarray:
        _, group, top, left = name
        number = self._number(group, top, left)
        shape = (min(self.tall, self.rows - top), min(self.wide, self.columns - left), self.samples)
        if not self.offsets[number] or not self.lengths[number]:  # Scanners leave out tiles of bare glass.
            return np.full(shape, self.blank, self.dtype)
        file.seek(self.offsets[number])
        data = file.read(self.lengths[number])
        if self.compression == COMPRESSION.JPEG and data.rfind(b"\xff\xd9") < 0:
            raise ValueError("a JPEG tile is incomplete")
        # Newer versions of tifffile fill up a short tile or strip with zeros, so its length is checked here.
        if self._expand is not None:
            stored = self._expand(
                _bits_reversed(data) if self._reversed_bits else data,
                out=self.tall * self.wide * self.pixel_bytes,
            )
            width = self._stored_width(len(stored), shape[0], shape[1])
            if self._plain:
                return self._unpack(stored, shape[0], width)[:, : shape[1]]
        decoded = self._decoder(data, number)[0]
        piece = np.asarray(decoded)[0, : shape[0], : shape[1]]
        if piece.shape != shape:
            raise ValueError("a tile or strip is incomplete")
        # The decoder turns YCbCr into RGB only where the colour is subsampled.
        if self.compression == COMPRESSION.APERIO_JP2000_YCBC and data[_CHROMA_STEP_AT] == 1:
            return from_ycbcr(piece)
        return piece

    def _stored_width(self, size: int, rows: int, columns: int) -> int:
        """The pixels in a stored row of a piece of `size` bytes, which must hold these `rows` and `columns`.

        Some programs cut the tiles at the image's edge down to it.
        """
        whole, cut = (rows * math.ceil(width * self._pixel_bits / 8) for width in (self.wide, columns))
        if size < whole and size != cut:
            raise ValueError("a tile or strip is incomplete")
        return self.wide if size >= whole else columns

    def _unpack(self, data: bytes, rows: int, columns: int) -> np.ndarray:
        """(rows, columns, samples) from expanded `data` whose samples are whole bytes."""
        # The floating-point predictors, which follow the first two, have a byte order of their own.
        stored_type = self.dtype if self.predictor > 2 else self.stored_type
        piece = np.frombuffer(data, stored_type, rows * columns * self.samples)
        piece = piece.reshape(rows, columns, self.samples).astype(self.dtype, copy=self.predictor != 1)
        return piece if self.predictor == 1 else TIFF.UNPREDICTORS[self.predictor](piece, axis=-2, out=piece)


def _bits_reversed(data: bytes) -> bytes:
    return np.packbits(np.unpackbits(np.frombuffer(data, np.uint8)), bitorder="little").tobytes()


class _LongStrips(_Segments):
    """Deflated strips that are too large to decode at once, cut into slabs of rows."""

    def _prepare(self, page: TiffPage) -> None:
        self.slab = max(1, _SLAB // self.row_bytes)
        self.streams = [
            Inflater(int(offset), int(length), self.slab * self.row_bytes)
            for offset, length in zip(self.offsets, self.lengths, strict=False)
        ]

    def _tops(self, rows: range) -> list[int]:
        return [
            top
            for strip in super()._tops(rows)
            for top in range(strip, min(strip + self.tall, rows.stop), self.slab)
            if top + self.slab > rows.start
        ]

    def _decode(self, file: BinaryIO, name: _PieceName) -> np.ndarray:
        _, group, top, left = name
        within = top % self.tall
        count = min(self.slab, self.tall - within, self.rows - top)
        data = self.streams[self._number(group, top, left)].block(file, within // self.slab)
        return self._unpack(data, count, self.columns)
