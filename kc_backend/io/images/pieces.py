"""A cache of decoded pieces of images (tiles, strips or whole small images), shared between threads.

The sizes here are judgements. But for `_PIXELS_PER_BYTE`, they affect only memory and speed.
"""

import mmap
import threading
from collections import OrderedDict, deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path
from typing import TypeVar
from weakref import WeakValueDictionary, finalize

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io import limits
from kc_backend.io.access import parsing

K = TypeVar("K", bound=Hashable)

BUDGET = 64 * limits.MB
"""Bytes of pieces that are kept, unless `make_room` asks for more."""

_OVERHEAD = 1024
"""Bytes charged for each piece beside its pixels, so that tiny ones cannot pile up."""

_CHANNELS_HELD = 4
"""How many large pieces a thread holds beyond the budget: one for each channel of an image."""

_ROWS_OF_TILES = 2.1
"""How many rows of tiles `make_room` allows for: the two that a band may straddle, and a little more."""

_OFF_HEAP_BYTES = (limits.MB // 2, 32 * limits.MB)
"""The least and greatest size of the pieces that `_off_heap` is used for."""

_LARGEST_SPARE = 4 * limits.MB
_SPARE: deque[mmap.mmap] = deque(maxlen=4)
"""The memory of a few small pieces that were dropped. Fresh memory costs half as much time as decoding."""

_PIXELS_PER_BYTE = 10_000
"""A file that claims more is taken to be damaged. Deflate at its best holds about 8,000 one-bit pixels."""


@dataclass(frozen=True)
class SourceFile:
    """A file as it was when first opened. It is opened anew for each read, and never held open."""

    path: Path
    size: int
    modified_ns: int
    inode: int

    @classmethod
    def of(cls, path: Path) -> "SourceFile":
        """The file as it is now."""
        status = path.stat()
        return cls(path.absolute(), status.st_size, status.st_mtime_ns, status.st_ino)

    @contextmanager
    def open(self) -> Iterator[BufferedReader]:
        """The open file. Any failure inside is a KCError that names it."""
        with parsing(self.path, "an image"), self.path.open("rb") as file:
            now = SourceFile.of(self.path)
            if (now.size, now.modified_ns) != (self.size, self.modified_ns):
                raise KCError(f"{self.path} changed while it was being read. Try again once it is saved.")
            yield file

    def check_holds(self, rows: int, columns: int) -> None:
        """A ValueError if no compression could fit so many pixels into the file."""
        if rows * columns > self.size * _PIXELS_PER_BYTE:
            raise ValueError(f"too small for the {columns:,} x {rows:,} pixels that it claims")

    def check_decodable(self, size: int) -> None:
        """Refuse a piece of `size` bytes if it is past the limit."""
        if size > limits.DECODED_BYTES:
            raise KCError(
                f"{self.path} claims {size // limits.MB:,} MB of pixels in one compressed piece, past the "
                f"limit of {limits.DECODED_BYTES // limits.MB:,} MB. If that is so, save it as tiled TIFF."
            )


class PieceCache:
    """Keeps the most recently used pieces. Each is decoded by one thread, however many want it."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._decoding: set[Hashable] = set()
        self._kept: OrderedDict[Hashable, np.ndarray] = OrderedDict()
        self._size = 0
        self._row_bytes: dict[tuple[SourceFile, int], int] = {}
        self._alive: WeakValueDictionary[Hashable, np.ndarray] = WeakValueDictionary()
        self._thread = threading.local()

    def make_room(self, source: SourceFile, page: int, tiles: int, size: int) -> None:
        """Allow for two rows of so many `tiles`, of `size` bytes, in each of the last few pages read.

        Bands are thinner than tiles, so without this a very wide slide would be decoded many times over.
        """
        with self._changed:
            others = [item for item in self._row_bytes.items() if item[0][0] == source and item[0][1] != page]
            self._row_bytes = dict([*others[-2:], ((source, page), tiles * (size + _OVERHEAD))])

    def fetch(
        self, source: SourceFile, names: Iterable[K], decode: Callable[[K], np.ndarray]
    ) -> Iterator[tuple[K, np.ndarray]]:
        """Each named piece of `source`, in no set order: those that another thread is decoding come last."""
        if getattr(self._thread, "source", None) != source:
            self._thread.source, self._thread.held = source, {}
        later = []
        for name in names:
            if (source, name) in self._decoding:
                later.append(name)
            else:
                yield name, self._get(source, name, decode)
        for name in later:
            yield name, self._get(source, name, decode)

    def _get(self, source: SourceFile, name: K, decode: Callable[[K], np.ndarray]) -> np.ndarray:
        key = (source, name)
        with self._changed:
            self._changed.wait_for(lambda: key not in self._decoding)
            piece = self._alive.get(key)
            if piece is not None:
                return self._keep(key, piece)
            self._decoding.add(key)
        try:
            piece = decode(name)
            if self._size > BUDGET / 2 and _OFF_HEAP_BYTES[0] < piece.nbytes < _OFF_HEAP_BYTES[1]:
                piece = _off_heap(piece)
            with self._changed:
                return self._keep(key, piece)
        finally:
            with self._changed:
                self._decoding.discard(key)
                self._changed.notify_all()

    def _keep(self, key: Hashable, piece: np.ndarray) -> np.ndarray:
        if key in self._kept:
            self._kept.move_to_end(key)
        else:
            self._kept[key] = self._alive[key] = piece
            self._size += piece.nbytes + _OVERHEAD
        budget = min(max(BUDGET, _ROWS_OF_TILES * sum(self._row_bytes.values())), limits.DECODED_BYTES)
        while self._size > budget and len(self._kept) > 1:
            self._size -= self._kept.popitem(last=False)[1].nbytes + _OVERHEAD
        # A thread holds on to the large pieces of the file that it is reading, budget or not: else a
        # large PNG would be decoded again for every band.
        if piece.nbytes > BUDGET / 6:
            held = self._thread.held
            held[key] = piece
            if len(held) > _CHANNELS_HELD:
                del held[next(iter(held))]
        return piece


def _off_heap(piece: np.ndarray) -> np.ndarray:
    """A copy in memory of its own. Left on the heap, dropped pieces stay resident once for every thread."""
    memory = None
    with suppress(IndexError):
        memory = _SPARE.pop()
    if memory is None or len(memory) != piece.nbytes:
        memory = mmap.mmap(-1, piece.nbytes, access=mmap.ACCESS_COPY)
    copy = np.ndarray(piece.shape, piece.dtype, memory)
    copy[:] = piece
    if piece.nbytes <= _LARGEST_SPARE:
        finalize(copy, _SPARE.append, memory).atexit = False
    return copy


PIECE_CACHE = PieceCache()
