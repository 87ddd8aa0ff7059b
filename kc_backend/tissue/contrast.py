"""How far each block stands out from the tissue around it, in the several ways that artefacts do."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.tissue.appearance import TissueColours
from kc_backend.tissue.blocks import PATCH
from kc_backend.tissue.surroundings import Surroundings

_STRAY_LIGHT = 0.03
"""Added to the light before its logarithm, as a share of the tissue's. It caps optical density at 3.5."""

_GLOW = 0.25
"""The same for bright objects, as a share of their brightness, since their background may be 0."""

_OFF_HUE = 0.55
"""A colour is the stain's if no channel's optical density is further than this from some amount of stain."""

_BEYOND_CELLS = 0.6
"""Black has no hue to tell it from stain by. So what is this much darker than the cells begins to be
foreign."""

_FAINT = 0.4
"""A block with a lower optical density in every channel is no artefact, and its hue is not looked at."""

_DAB = np.array([0.27, 0.57, 0.78])
"""Its optical densities in red, green and blue (Ruifrok and Johnston, 2001). Black cells do not show them."""

_GREEN_PER_RED, _GREEN_PER_BLUE = 0.9, 0.6
"""DAB, haematoxylin and eosin each absorb more green than this share of the red or blue that they absorb.
Green, cyan and yellow ink do not."""

_VIVID = 1.8
"""Only paint differs by more than this between its channels' optical densities, unless it has the stain's
hue."""

_STEPS = 16
"""A stain's colours are tabulated in so many steps to a unit of optical density."""


def _stain_colours(hues: np.ndarray) -> np.ndarray:
    """(..., steps, channels) the optical densities of ever more stain of (..., channels) `hues`."""
    weakest = (np.arange(4 * _STEPS, dtype=np.float32)[:, None] + 0.5) / _STEPS
    light = np.maximum((1 + _STRAY_LIGHT) * np.exp(-weakest) - _STRAY_LIGHT, 0.005)
    ratios = (hues / hues.min(axis=-1, keepdims=True)).astype(np.float32)[..., None, :]
    return np.log((1 + _STRAY_LIGHT) / (np.exp(ratios * np.log(light)) + _STRAY_LIGHT))


@compiled
def _unlike(density: np.ndarray, off: np.ndarray, colours: np.ndarray, weakest: np.ndarray) -> None:
    """Clear `off` at the blocks whose `density` is among the `_stain_colours` of their patch."""
    for y in range(off.shape[0]):
        for x in range(off.shape[1]):
            if off[y, x]:
                i, j = y // PATCH, x // PATCH
                step = min(max(int(density[weakest[i, j], y, x] * _STEPS), 0), colours.shape[2] - 1)
                furthest = np.float32(0)
                for c in range(len(density)):
                    furthest = max(furthest, abs(colours[i, j, step, c] - density[c, y, x]))
                off[y, x] = furthest > _OFF_HUE


def _off_hue(density: np.ndarray, trained: np.ndarray, local: np.ndarray) -> np.ndarray:
    """Which blocks have neither the `trained` stain's hue, nor the `local` one of their patch, nor DAB's."""
    off = density.max(axis=0) > _FAINT
    for hue in (trained, local, _DAB) if len(density) == 3 else (trained,):
        hues = np.broadcast_to(hue, local.shape)
        _unlike(density, off, np.ascontiguousarray(_stain_colours(hues), np.float32), hues.argmin(axis=2))
    return off


def _paint(density: np.ndarray) -> np.ndarray:
    """How much too little green, or too much colour, each block absorbs for any stain."""
    red, green, blue = density[0], density[len(density) // 2], density[-1]
    too_green = np.maximum(_GREEN_PER_RED * red, _GREEN_PER_BLUE * blue) - np.maximum(green, 0)
    return np.maximum(too_green, np.ptp(density, axis=0) - _VIVID)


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
        colour, whole, usual = around.blocks.colour, around.blocks.whole, around.usual
        offset = (
            _STRAY_LIGHT * usual.mean(axis=2, keepdims=True) if training.dark else np.full((1, 1, 1), _GLOW)
        )
        offsets = around.per_block(np.broadcast_to(offset, usual.shape)[..., 0])
        density = np.stack([around.per_block(plane) for plane in np.moveaxis(usual + offset, 2, 0)])
        density /= colour + offsets
        np.log(density, out=density)
        density *= whole * np.float32(1 if training.dark else -1)
        local = np.abs(np.log((usual + offset) / (around.stained + offset)))
        grey = colour.mean(axis=0) + np.float32(_STRAY_LIGHT)
        palest = np.minimum(around.palest.mean(axis=2), np.inf if training.dark else training.background)
        reverse = np.log(grey / around.per_block(np.maximum(palest, 0) + _STRAY_LIGHT)) * whole
        if not training.dark:
            total, cells = density.max(axis=0), np.maximum(local.max(axis=2), 1)
            return cls(
                whole, total, total, np.zeros_like(total), np.zeros_like(total), -reverse, cells, cells - 1
            )
        trained = np.log((1 + _STRAY_LIGHT) / (np.exp(-training.stain) + _STRAY_LIGHT)).mean()
        total, cells = density.mean(axis=0), np.maximum(local.mean(axis=2), trained)
        off = _off_hue(density, training.stain, np.maximum(local, 0.05))
        veil = np.where(off, total, density.min(axis=0))
        foreign = np.where(off, total, 2 * (total - around.per_block(cells + _BEYOND_CELLS)))
        return cls(whole, total, veil, foreign, _paint(density) * off, reverse, cells, cells - trained)
