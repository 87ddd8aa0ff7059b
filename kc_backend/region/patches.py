"""Hashes of a region's small textured patches, by which shared pixels are found at any offset.

A pixel gives one bit: whether it is brighter than the mean of its four neighbours. An 8 x 8 patch is then one
64-bit word, which stays the same when the image is saved with more bits, or as RGB in place of grey. The
lowest hashes are kept (a bottom-k sketch), so two regions keep the same patches of what they share.
"""

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.intrinsics import ones

SIDE = 10
"""The rows and columns that a hash depends on: the 8 of its patch, and their neighbours."""

_MOST_FLAT = 32
"""A patch is passed over if more of its 64 pixels equal two of their neighbours. Such patches recur in
unrelated images: canvas, saturation, scale bars and lettering. A judgement."""

_LEAST_CHANGES = 32
"""A patch is passed over if fewer of its 112 pairs of neighbouring bits differ, as on a smooth slope. Noise
gives about 70. A judgement."""

_TOLERANCE = 2e-6
"""Relative differences below this are the rounding of 32-bit floats."""

_U = np.uint64


@compiled
def _swapped(word: np.uint64, mask: int, distance: int) -> np.uint64:
    """`word` with the bits of `mask` and those `distance` above them exchanged."""
    differing = (word ^ (word >> _U(distance))) & _U(mask)
    return word ^ differing ^ (differing << _U(distance))


@compiled
def _least_flip(patch: np.uint64) -> np.uint64:
    """The least of a patch and its three flips."""
    mirrored = _swapped(
        _swapped(_swapped(patch, 0x5555555555555555, 1), 0x3333333333333333, 2), 0x0F0F0F0F0F0F0F0F, 4
    )
    least = min(patch, mirrored)
    for word in (patch, mirrored):
        flipped = _swapped(
            _swapped(_swapped(word, 0x00FF00FF00FF00FF, 8), 0xFFFF0000FFFF, 16), 0xFFFFFFFF, 32
        )
        least = min(least, flipped)
    return least


@compiled
def _hash(patch: np.uint64) -> np.uint64:
    """An evenly spread number that is the same for every flip and quarter turn of `patch`."""
    transposed = _swapped(
        _swapped(_swapped(patch, 0x00AA00AA00AA00AA, 7), 0xCCCC0000CCCC, 14), 0xF0F0F0F0, 28
    )
    word = min(_least_flip(patch), _least_flip(transposed))
    # The mixing function of SplitMix64 (Steele, Lea and Flood 2014).
    word = (word ^ (word >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> _U(27))) * _U(0x94D049BB133111EB)
    return word ^ (word >> _U(31))


@compiled
def patch_hashes(grey: np.ndarray, limit: np.uint64) -> np.ndarray:
    """The hashes up to `limit` of the textured patches of (rows, columns) float32 `grey` that have no NaN."""
    rows, columns = grey.shape
    # For each column, the bits of the last 8 x 8 pixels: the patch, which are flat, and which are missing.
    patches, flats, gaps = np.zeros(columns, _U), np.zeros(columns, _U), ~np.zeros(columns, _U)
    hashes, found = np.empty(rows * columns, _U), 0
    for y in range(1, rows - 1):
        bright, flat, gap = _U(0), _U(0), _U(255)
        for x in range(1, columns - 1):
            here = grey[y, x]
            up, down = here - grey[y - 1, x], here - grey[y + 1, x]
            left, right = here - grey[y, x - 1], here - grey[y, x + 1]
            excess = (up + down) + (left + right)
            bright = (bright << _U(1) | _U(excess > _TOLERANCE * abs(here))) & _U(255)
            flat = (flat << _U(1) | _U((up == 0) + (down == 0) + (left == 0) + (right == 0) > 1)) & _U(255)
            gap = (gap << _U(1) | _U(excess != excess)) & _U(255)
            patches[x] = patches[x] << _U(8) | bright
            flats[x] = flats[x] << _U(8) | flat
            gaps[x] = gaps[x] << _U(8) | gap
        for x in range(1, columns - 1):
            patch = patches[x]
            across = (patch ^ (patch >> _U(1))) & _U(0x7F7F7F7F7F7F7F7F)
            along = (patch ^ (patch >> _U(8))) & _U(0x00FFFFFFFFFFFFFF)
            if not gaps[x] and ones(flats[x]) <= _MOST_FLAT and ones(across) + ones(along) >= _LEAST_CHANGES:
                value = _hash(patch)
                if value <= limit:
                    hashes[found] = value
                    found += 1
    return hashes[:found]
