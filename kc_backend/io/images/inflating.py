"""Reading anywhere in one long deflate stream, without holding it."""

import threading
import zlib
from typing import BinaryIO

_READ_BYTES = 1 << 14
"""Compressed bytes read at once. A judgement."""


class Inflater:
    """The `length` bytes at `offset`, expanded in blocks of `size`.

    The decoder's state, about 50 kB, is kept at the start of each block passed, so none is expanded twice
    on the way to another.
    """

    def __init__(self, offset: int, length: int, size: int) -> None:
        self._end = offset + length
        self._size = size
        self._starts = [(offset, zlib.decompressobj())]
        self._lock = threading.Lock()

    def block(self, file: BinaryIO, index: int) -> bytes:
        """Block `index`. The last may be short."""
        with self._lock:
            while len(self._starts) <= index:
                self._expand(file, len(self._starts) - 1)
            if len(self._starts) == index + 1:
                return self._expand(file, index)
        return self._expand(file, index)

    def _expand(self, file: BinaryIO, index: int) -> bytes:
        position, start = self._starts[index]
        decoder = start.copy()
        parts, missing = [], self._size
        while missing and not decoder.eof:
            file.seek(position)
            data = file.read(min(_READ_BYTES, self._end - position))
            part = decoder.decompress(data, missing)
            if not data and not part:
                raise ValueError("a strip is incomplete")
            position += len(data) - len(decoder.unconsumed_tail)
            parts.append(part)
            missing -= len(part)
        if len(self._starts) == index + 1:
            self._starts.append((position, decoder))
        return b"".join(parts)
