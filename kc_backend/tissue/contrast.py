"""How far each block stands out from the tissue around it, in the several ways that artefacts do."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.threads import in_strips
from kc_backend.tissue.appearance import TissueColours
from kc_backend.tissue.blocks import PATCH, per_column
from kc_backend.tissue.hue import STRAY_LIGHT, Hues, mark_off_hue, mark_paint
from kc_backend.tissue.surroundings import Surroundings

_GLOW = 0.25
"""`STRAY_LIGHT` for bright objects, as a share of their brightness, since their background may be 0."""

_BEYOND_CELLS = 0.6
"""Black has no hue to tell it from stain by. So what is this much darker than the cells begins to be
foreign."""


@dataclass(frozen=True, eq=False)
class Contrast:
    """Arrays are (rows, columns), in natural logarithms of light, and 0 where a block is not whole.

    Attributes
    ----------
    whole
        As in `Blocks`.
    total
        Toward the objects' side: darker than the tissue for dark objects, brighter for bright ones.
    veil
        The same, less what the stain's own hue accounts for. A lesion has little, and a fold much.
    foreign
        The same, but only where the hue is not the stain's.
    paint
        How far a colour lies beyond those of any histological stain, however dark or light it is.
    reverse
        Away from the objects' side: beyond the tissue's palest gaps, or below its background.
    cells
        For each patch, the `total` that the cells have: in training or nearby, whichever is more.
    stronger
        For each patch, how much more that is nearby than in training.
    """

    whole: np.ndarray
    total: np.ndarray
    veil: np.ndarray
    foreign: np.ndarray
    paint: np.ndarray
    reverse: np.ndarray
    cells: np.ndarray
    stronger: np.ndarray

    @classmethod
    def of(cls, around: Surroundings, training: TissueColours) -> Self:
        """Compare each block with the tissue `around` it, and its hue with the `training` stain's."""
        blocks, usual, dark = around.blocks, around.usual, training.dark
        whole, columns = blocks.whole, blocks.whole.shape[1]
        offset = STRAY_LIGHT * usual.mean(axis=2, keepdims=True) if dark else np.full((1, 1, 1), _GLOW)
        local = np.abs(np.log((usual + offset) / (around.stained + offset)))
        palest = np.minimum(around.palest.mean(axis=2), np.inf if dark else training.background)
        offsets = np.broadcast_to(offset, usual.shape)[..., 0]
        levels = np.array([*np.moveaxis(usual + offset, 2, 0), offsets, np.maximum(palest, 0) + STRAY_LIGHT])
        trained = np.log((1 + STRAY_LIGHT) / (np.exp(-training.stain) + STRAY_LIGHT)).mean() if dark else 1
        cells = np.maximum(local.mean(axis=2) if dark else local.max(axis=2), trained)
        total, veil, foreign, paint, reverse = np.zeros((5, *whole.shape), np.float32)

        def compare(rows: slice) -> None:
            patches = slice(rows.start // PATCH, -(-rows.stop // PATCH))
            logs = _ratios(blocks.colour, blocks.grey, per_column(levels[:, patches], columns), rows.start)
            np.log(logs, out=logs)
            _keep_whole(logs, whole[rows], np.float32(1 if dark else -1))
            density, reverse[rows] = logs[:-1], logs[-1]
            if not dark:
                density.max(axis=0, out=total[rows])
                return
            off, black = np.empty_like(whole[rows]), per_column(cells[patches] + _BEYOND_CELLS, columns)
            mark_off_hue(density, Hues.of(training.stain, np.maximum(local[patches], 0.05)), off)
            mark_paint(density, off, paint[rows])
            _darkness(density, off, black, total[rows], veil[rows], foreign[rows])

        in_strips(compare, whole.shape, PATCH)
        return cls(whole, total, veil if dark else total, foreign, paint, reverse, cells, cells - trained)


@compiled
def _ratios(colour: np.ndarray, grey: np.ndarray, levels: np.ndarray, top: int) -> np.ndarray:
    """(channels + 1, rows, columns) the tissue's light over each block's, then its grey over the palest.

    `levels` has `per_column` the light of each channel, what is added to it, and the palest grey, for the
    patches that start at the row `top`.
    """
    channels, rows, columns = colour.shape
    out = np.empty((channels + 1, min(levels.shape[1] * PATCH, rows - top), columns), np.float32)
    for y in range(out.shape[1]):
        i, row = y // PATCH, np.uint64(top + y)
        for c in range(channels):
            for x in range(columns):
                out[c, y, x] = levels[c, i, x] / (colour[c, row, x] + levels[channels, i, x])
        for x in range(columns):
            out[channels, y, x] = (grey[row, x] + np.float32(STRAY_LIGHT)) / levels[channels + 1, i, x]
    return out


@compiled
def _keep_whole(planes: np.ndarray, whole: np.ndarray, sign: np.float32) -> None:
    """Multiply `planes` by `sign` where `whole`, and by 0 elsewhere."""
    inside = whole.ravel()
    for k in range(len(planes)):
        values = planes[k].ravel()
        for i in range(values.size):
            values[i] *= np.float32(inside[i]) * sign


@compiled
def _darkness(
    density: np.ndarray,
    off: np.ndarray,
    black: np.ndarray,
    total: np.ndarray,
    veil: np.ndarray,
    foreign: np.ndarray,
) -> None:
    """Fill in those contrasts for dark objects. Beyond `black`, given `per_column`, any hue is foreign."""
    red, green, blue = density[0], density[len(density) // 2], density[-1]
    for y in range(off.shape[0]):
        for x in range(off.shape[1]):
            mean = (red[y, x] + green[y, x] + blue[y, x]) / np.float32(3)
            total[y, x] = mean if len(density) == 3 else red[y, x]
        for x in range(off.shape[1]):
            own, least = total[y, x], min(red[y, x], green[y, x], blue[y, x])
            veil[y, x] = own if off[y, x] else least
        for x in range(off.shape[1]):
            own, beyond = total[y, x], np.float32(2) * (total[y, x] - black[y // PATCH, x])
            foreign[y, x] = own if off[y, x] else beyond
