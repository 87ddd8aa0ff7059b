"""Masks with a bit for each pixel, which are worked on 64 pixels at a time."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.intrinsics import at_most

WORD = 64
"""The pixels in a word."""


@dataclass(frozen=True, eq=False)
class Bits:
    """A mask `width` pixels wide. Column x is bit x % 64 of word x // 64 in (rows, n) uint64 `words`.

    Bits beyond the width are 0.

    >>> Bits.of(np.array([[0, 0, 0, 1, 0]], bool)).dilated(1).mask().astype(int)
    array([[0, 0, 1, 1, 1]])
    """

    words: np.ndarray
    width: int

    @classmethod
    def of(cls, mask: np.ndarray) -> Self:
        """The bits of a (rows, columns) bool array."""
        return cls(_packed(np.require(mask, bool, ["C", "W"]).view(np.uint8)), mask.shape[1])

    @classmethod
    def joined(cls, parts: "list[Self]") -> Self:
        """One or more `parts`, each below the last."""
        return cls(np.concatenate([part.words for part in parts]), parts[0].width)

    def mask(self, columns: slice = slice(None)) -> np.ndarray:
        """These `columns` as a bool array."""
        start, stop, _ = columns.indices(self.width)
        if stop <= start:
            return np.zeros((len(self.words), 0), bool)
        packed = self.words.view(np.uint8)[:, start // 8 :]
        mask = np.unpackbits(packed, axis=1, count=start % 8 + stop - start, bitorder="little")
        return mask[:, start % 8 :].view(bool)

    def __getitem__(self, rows: slice) -> Self:
        return type(self)(self.words[rows], self.width)

    def __and__(self, other: "Bits") -> Self:
        return type(self)(self.words & other.words, self.width)

    def __or__(self, other: "Bits") -> Self:
        return type(self)(self.words | other.words, self.width)

    def __xor__(self, other: "Bits") -> Self:
        return type(self)(self.words ^ other.words, self.width)

    def __invert__(self) -> Self:
        return self._cut(~self.words)

    def _cut(self, words: np.ndarray) -> Self:
        if self.width % WORD:
            words[:, -1] &= np.uint64((1 << self.width % WORD) - 1)
        return type(self)(words, self.width)

    def any(self) -> bool:
        """Whether any pixel is set."""
        return bool(np.count_nonzero(self.words))

    def count(self) -> int:
        """How many pixels are set."""
        return int(np.bitwise_count(self.words).sum(dtype=np.int64))

    def changes(self) -> Self:
        """One column wider: the pixels that differ from the one on their left. Beyond the edges all is 0."""
        words = np.zeros((len(self.words), self.width // WORD + 1), np.uint64)
        words[:, : self.words.shape[1]] = self.words ^ (self.words << np.uint64(1))
        words[:, 1:] ^= self.words[:, : words.shape[1] - 1] >> np.uint64(WORD - 1)
        return type(self)(words, self.width + 1)

    def smeared(self, back: int, forward: int) -> Self:
        """Each pixel drawn out into a square: so far `back`, up and left, and `forward`, down and right."""
        return self._cut(_smeared(self.words, back, forward)) if self.words.size else self

    def dilated(self, steps: int) -> Self:
        """Dilated by `steps` pixels in a square."""
        return self.smeared(steps, steps)


@compiled
def _packed(mask: np.ndarray) -> np.ndarray:
    """The words of a uint8 `mask`. It is several times as fast as ``np.packbits``."""
    rows, width = mask.shape
    words, last, whole = (
        np.empty((rows, -(-width // WORD)), np.uint64),
        np.zeros(WORD, np.uint8),
        width // WORD,
    )
    for y in range(rows):
        row = mask[y]
        for word in range(whole):
            words[y, word] = ~at_most(row, word, np.uint8(0))
        if width % WORD:
            for x in range(width % WORD):
                last[x] = row[np.uint64(whole * WORD + x)]
            words[y, whole] = ~at_most(last, 0, np.uint8(0))
    return words


@compiled
def _smeared(words: np.ndarray, back: int, forward: int) -> np.ndarray:
    """`Bits.smeared`. Each turn joins the mask with a shifted copy, which doubles the length so far."""
    rows, across = words.shape
    out, line = words.copy(), np.zeros(across + 2, np.uint64)
    for sign, length in ((-1, back), (1, forward)):
        done = 0
        while done < length:
            by = min(done + 1, length - done, WORD - 1)
            near, far = np.uint64(by), np.uint64(WORD - by)
            for turn in range(rows):  # Against the direction of the shift, so that its source is unchanged.
                y = turn if sign < 0 else rows - 1 - turn
                source = y - sign * by if turn + by < rows else y
                for i in range(across):
                    line[i + 1] = out[y, i] | out[source, i]
                if sign < 0:
                    for i in range(across):
                        out[y, i] = line[i + 1] | (line[i + 1] >> near) | (line[i + 2] << far)
                else:
                    for i in range(across):
                        out[y, i] = line[i + 1] | (line[i + 1] << near) | (line[i] >> far)
            done += by
    return out
