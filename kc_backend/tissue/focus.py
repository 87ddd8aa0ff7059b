"""How sharp tissue is: its finest detail, over that three times as coarse."""

from collections.abc import Sequence

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.tissue.blocks import PATCH, Blocks
from kc_backend.tissue.masks import dilate

_WINDOW = 2 * PATCH
"""The side, in blocks, of the windows whose sharpness is measured: a few dozen cells' worth of edges."""

_LEAST_BLOCKS = 600
"""A window with fewer usable blocks is passed over. A square of 130 model pixels has just enough."""

_LEAST_DETAIL = 0.05
"""A window whose coarse detail is weaker than this, as a root mean square, holds no cells to judge by."""

_MARGIN, _MOST_BLURRED = 0.04, 0.3
"""A region is blurred if more than that share of its windows is this far below `least_sharp`. By trial."""

_CHANCE = 0.25
"""A lone window must be this much lower still, as one large object can rule it; two half as much, and so
on."""

_UNLEARNED, _UNLEARNED_BRIGHT = -1.0, -1.3
"""The limits where training's sharpness is not known: below any sharp image of the sets in
docs/accuracy.md."""

_UNLEARNED_FAINT = -0.8
"""The same for dark objects that also have less contrast than in any training region, as blur makes them."""


@compiled
def _detail(plane: np.ndarray, usable: np.ndarray, top: int, left: int, out: np.ndarray) -> None:
    """Sum into `out` (rows, columns, 3) each window's blocks, and squared fine and coarse Laplacians."""
    smooth = np.zeros_like(plane)
    for y in range(1, plane.shape[0] - 1):
        tall = plane[y - 1] + plane[y] + plane[y + 1]
        smooth[y, 1:-1] = (tall[:-2] + tall[1:-1] + tall[2:]) / 9
    for y in range(top, min(top + out.shape[0] * _WINDOW, plane.shape[0])):
        for x in range(left, min(left + out.shape[1] * _WINDOW, plane.shape[1])):
            if usable[y, x]:
                fine = 4 * plane[y, x] - plane[y - 1, x] - plane[y + 1, x] - plane[y, x - 1] - plane[y, x + 1]
                wide = (
                    4 * smooth[y, x]
                    - smooth[y - 3, x]
                    - smooth[y + 3, x]
                    - smooth[y, x - 3]
                    - smooth[y, x + 3]
                )
                i, j = (y - top) // _WINDOW, (x - left) // _WINDOW
                out[i, j, 0] += 1
                out[i, j, 1] += fine * fine
                out[i, j, 2] += wide * wide


def sharpness(blocks: Blocks, fit: np.ndarray, dark: bool) -> np.ndarray:
    """(n,) the logarithm of fine over coarse detail, in each window of the tile's core that has `fit` tissue.

    A Gaussian blur lowers it by about 0.25 at a sigma of 1.5 model pixels, and by 0.7 at 3.
    """
    grey = blocks.colour.mean(axis=0)
    plane = np.log(grey + np.float32(0.1)) if dark else np.sqrt(grey + np.float32(0.05))
    usable = ~dilate(np.pad(~fit, 1, constant_values=True), 4)[1:-1, 1:-1]
    sums = np.zeros((*(-(-size // _WINDOW) for size in fit[blocks.core].shape), 3))
    _detail(plane, np.ascontiguousarray(usable), blocks.core[0].start, blocks.core[1].start, sums)
    number, fine, coarse = sums.reshape(-1, 3).T
    telling = (number >= _LEAST_BLOCKS) & (coarse > _LEAST_DETAIL**2 * number) & (fine > 0)
    return np.log(fine[telling] / coarse[telling]) / 2


def least_sharp(windows: Sequence[float]) -> float | None:
    """The `sharpness` that tissue like the training `windows` seldom falls below; None from fewer than 3."""
    if len(windows) < 3:
        return None
    low, middle = np.quantile(windows, [0.1, 0.5])
    return round(float(2 * low - middle), 3)


def is_blurred(windows: np.ndarray, least: float | None, dark: bool, faint: bool) -> bool:
    """Whether a region's `windows` of `sharpness` say that it is out of focus.

    `least` is `least_sharp` of the training regions, if known. `faint`: its stain has less contrast than
    theirs.
    """
    unlearned = (_UNLEARNED_FAINT if faint else _UNLEARNED) if dark else _UNLEARNED_BRIGHT
    limit = unlearned if least is None else least - _MARGIN - _CHANCE / max(len(windows), 1)
    return bool(np.count_nonzero(windows < limit) > _MOST_BLURRED * len(windows))
