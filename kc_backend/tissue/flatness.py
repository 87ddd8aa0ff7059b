"""Finding the blocks that have no texture, as glass has none."""

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.threads import in_strips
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
def _sums_around(plane: np.ndarray, noise: np.ndarray, whole: np.ndarray, y: int, out: np.ndarray) -> None:
    """Sum over the 5 × 5 whole blocks around each of row `y`: their number, values, squares and noise.

    `out` is (2, 4, columns + 4). The sums go to its second half, and the first is for those down the columns.
    """
    rows, columns = whole.shape
    out[0] = 0
    for row in range(max(y - 2, 0), min(y + 3, rows)):
        at = np.uint64(row)
        for x in range(columns):
            weight = np.float32(whole[at, x])
            out[0, 0, x + 2] += weight
            out[0, 1, x + 2] += weight * plane[at, x]
        for x in range(columns):
            weight = np.float32(whole[at, x])
            out[0, 2, x + 2] += weight * plane[at, x] * plane[at, x]
            out[0, 3, x + 2] += weight * noise[at, x] * noise[at, x]
    for k in range(4):
        tall, wide = out[0, k], out[1, k]
        for x in range(columns):
            wide[x] = tall[x] + tall[x + 1] + tall[x + 2] + tall[x + 3] + tall[x + 4]


@compiled
def _mark_flat(
    colour: np.ndarray,
    noise: np.ndarray,
    whole: np.ndarray,
    side: int,
    white: float,
    top: int,
    out: np.ndarray,
) -> None:
    """Fill `out` with the rows of `flat_blocks` from `top` on."""
    rows, columns = whole.shape
    plane, allowance = colour[len(colour) // 2], np.float32(_NOISE_ALLOWANCE / side**2)
    sums, slopes = np.zeros((2, 4, columns + 4), np.float32), np.zeros(columns, np.float32)
    number, total, power, grain = sums[1, 0], sums[1, 1], sums[1, 2], sums[1, 3]
    for y in range(top, top + len(out)):
        _sums_around(plane, noise, whole, y, sums)
        red, green, blue, inside, flat = colour[0, y], plane[y], colour[-1, y], whole[y], out[y - top]
        slopes[:] = 0
        if 3 <= y < rows - 3:
            above, below = plane[y - 3], plane[y + 3]
            for x in range(columns - 6):
                down, across = below[x + 3] - above[x + 3], green[x + 6] - green[x]
                # A slope of 1 for each block puts a variance of 2 into the five.
                slopes[x + 3] = (down * down + across * across) * np.float32(2 / 36)
        for x in range(columns):
            mean = total[x] / number[x]
            structure = (power[x] - allowance * grain[x]) / number[x] - mean * mean
            unshaded = structure - min(slopes[x], (np.float32(_SHADING) * mean) ** 2)
            most = np.float32(_FLAT_IF_WHITE) if mean > white else np.float32(_FLAT)
            r, g, b = red[x], green[x], blue[x]
            if max(r, g, b) > np.float32(_TINT) * min(r, g, b):
                most, unshaded = np.float32(_FLAT_IF_TINTED), structure
            flat[x] = inside[x] & (unshaded < (most * mean) ** 2)


def flat_blocks(blocks: Blocks, side: int) -> np.ndarray:
    """Where 5 × 5 blocks, of `side` pixels, vary no more than glass does once camera noise is allowed for."""
    flat, white = np.empty_like(blocks.whole), _WHITE * blocks.full_scale

    def mark(rows: slice) -> None:
        _mark_flat(blocks.colour, blocks.noise, blocks.whole, side, white, rows.start, flat[rows])

    in_strips(mark, flat.shape)
    return flat
