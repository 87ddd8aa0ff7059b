"""Finding the blocks that have no texture, as glass has none."""

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.tissue.blocks import Blocks

_FLAT = 0.006
"""Glass varies by less than this share of its brightness, once noise is taken off. Tissue varies by 0.8% or
more."""

_TINT, _FLAT_IF_TINTED = 1.03, 0.0035
"""Where one channel is so many times another, it may be very pale stain, and must be flatter still."""

_WHITE, _FLAT_IF_WHITE = 0.92, 0.011
"""Where there is no tint, at this share of full scale, it need not be so flat: a scanner's JPEG leaves
steps."""

_SHADING = 0.01
"""Up to this share of its brightness, what an even slope adds is put down to the lighting."""

_NOISE_ALLOWANCE = 2.0
"""Camera noise may put this many times more variance into block means than if its pixels were independent."""


@compiled
def _flat(colour: np.ndarray, noise: np.ndarray, whole: np.ndarray, side: int, white: float) -> np.ndarray:
    rows, columns = whole.shape
    red, plane, blue = colour[0], colour[len(colour) // 2], colour[-1]
    flat = np.zeros((rows, columns), np.bool_)
    sums = np.zeros((4, columns + 4), np.float32)
    allowance = np.float32(_NOISE_ALLOWANCE / side**2)
    for y in range(rows):
        sums[:] = 0
        number, total, power, grain = sums[0, 2:], sums[1, 2:], sums[2, 2:], sums[3, 2:]
        for row in range(max(y - 2, 0), min(y + 3, rows)):
            values, noises, inside = plane[row], noise[row], whole[row]
            for x in range(columns):
                weight = np.float32(inside[x])
                number[x] += weight
                total[x] += weight * values[x]
                power[x] += weight * values[x] * values[x]
                grain[x] += weight * noises[x] * noises[x]
        for k in range(4):
            line = sums[k]
            wide = line[:-4] + line[1:-3] + line[2:-2] + line[3:-1] + line[4:]
            line[2:-2] = wide
        for x in range(columns):
            mean = total[x] / number[x]
            structure = (power[x] - allowance * grain[x]) / number[x] - mean * mean
            if 3 <= y < rows - 3 and 3 <= x < columns - 3:
                down, across = plane[y + 3, x] - plane[y - 3, x], plane[y, x + 3] - plane[y, x - 3]
                # A slope of 1 for each block puts a variance of 2 into the five.
                slope = (down * down + across * across) * np.float32(2 / 36)
            else:
                slope = np.float32(0)
            r, g, b = red[y, x], plane[y, x], blue[y, x]
            untinted = _FLAT_IF_WHITE if mean > white else _FLAT
            if max(r, g, b) > np.float32(_TINT) * min(r, g, b):
                most = _FLAT_IF_TINTED
            else:
                most, structure = untinted, structure - min(slope, (np.float32(_SHADING) * mean) ** 2)
            flat[y, x] = whole[y, x] & (structure < (np.float32(most) * mean) ** 2)
    return flat


def flat_blocks(blocks: Blocks, side: int) -> np.ndarray:
    """Where 5 × 5 blocks, of `side` pixels, vary no more than glass does once camera noise is allowed for."""
    return _flat(blocks.colour, blocks.noise, blocks.whole, side, _WHITE * blocks.full_scale)
