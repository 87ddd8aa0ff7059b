"""How sharp tissue is: its finest detail, over that three times as coarse."""

from collections.abc import Sequence

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.threads import in_strips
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

_REACH = 4
"""In blocks: how far the coarse detail looks."""


@compiled
def _detail(
    plane: np.ndarray, usable: np.ndarray, top: int, bottom: int, left: int, right: int
) -> np.ndarray:
    """(rows, columns, 3) each window's `usable` blocks, and their squared fine and coarse Laplacians.

    The windows cover `top` to `bottom` and `left` to `right`. No usable block is within `_REACH` of an edge.
    """
    rows, columns = plane.shape
    smooth, tall = np.zeros_like(plane), np.empty(columns, np.float32)
    for y in range(rows - 2):
        for x in range(columns):
            tall[x] = plane[y, x] + plane[y + 1, x] + plane[y + 2, x]
        for x in range(columns - 2):
            smooth[y + 1, x + 1] = (tall[x] + tall[x + 1] + tall[x + 2]) / np.float32(9)
    sums = np.zeros((-((top - bottom) // _WINDOW), 3, columns), np.float32)
    for y in range(max(top, _REACH), min(bottom, rows - _REACH)):
        by_column, weights = sums[(y - top) // _WINDOW, :, _REACH:], usable[y, _REACH:]
        for x in range(columns - 2 * _REACH):
            by_column[0, x] += np.float32(weights[x])
        for kind, image, by in ((1, plane, 1), (2, smooth, 3)):
            here, up, down = image[y, _REACH:], image[y - by, _REACH:], image[y + by, _REACH:]
            before, after = image[y, _REACH - by :], image[y, _REACH + by :]
            squares = sums[(y - top) // _WINDOW, kind, _REACH:]
            for x in range(columns - 2 * _REACH):
                laplacian = (
                    (here[x] - up[x]) + (here[x] - down[x]) + (here[x] - before[x]) + (here[x] - after[x])
                )
                squares[x] += laplacian * laplacian if weights[x] else np.float32(0)
    out = np.zeros((len(sums), -((left - right) // _WINDOW), 3))
    for i in range(len(sums)):
        for kind in range(3):
            for x in range(left, right):
                out[i, (x - left) // _WINDOW, kind] += sums[i, kind, x]
    return out


def sharpness(blocks: Blocks, fit: np.ndarray, dark: bool) -> np.ndarray:
    """(n,) the logarithm of fine over coarse detail, in each window of the tile's core that has `fit` tissue.

    A Gaussian blur lowers it by about 0.25 at a sigma of 1.5 model pixels, and by 0.7 at 3.
    """
    usable = ~dilate(~fit, _REACH)
    usable[:_REACH] = usable[-_REACH:] = usable[:, :_REACH] = usable[:, -_REACH:] = False
    rows, columns = (range(size)[part] for size, part in zip(fit.shape, blocks.core, strict=True))

    def detail(strip: slice) -> np.ndarray:
        top, bottom = rows.start + strip.start, rows.start + strip.stop
        first = max(top - _REACH, 0)
        grey, fit_there = blocks.grey[first : bottom + _REACH], usable[first : bottom + _REACH]
        plane = np.log(grey + np.float32(0.1)) if dark else np.sqrt(grey + np.float32(0.05))
        return _detail(plane, fit_there, top - first, bottom - first, columns.start, columns.stop)

    sums = np.concatenate(in_strips(detail, (len(rows), len(columns)), _WINDOW))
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
