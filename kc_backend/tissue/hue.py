"""Telling the colours of stain from those of dirt, folds and ink, by their optical densities."""

from typing import NamedTuple, Self

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.tissue.blocks import PATCH

STRAY_LIGHT = 0.03
"""Added to the light before its logarithm, as a share of the tissue's. It caps optical density at 3.5."""

_OFF_HUE = 0.55
"""A colour is the stain's if no channel's optical density is further than this from some amount of stain."""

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
    light = np.maximum((1 + STRAY_LIGHT) * np.exp(-weakest) - STRAY_LIGHT, 0.005)
    ratios = (hues / hues.min(axis=-1, keepdims=True)).astype(np.float32)[..., None, :]
    return np.log((1 + STRAY_LIGHT) / (np.exp(ratios * np.log(light)) + STRAY_LIGHT))


class Hues(NamedTuple):
    """The stains that a block may have: those of training and DAB anywhere, and its patch's own.

    Attributes
    ----------
    colours, weakest
        (n, steps, channels) the `_stain_colours` of each hue, and (n,) the channel that it absorbs least.
    choices
        (patch rows, patch columns, k) the numbers of the hues that each patch may have.
    """

    colours: np.ndarray
    weakest: np.ndarray
    choices: np.ndarray

    @classmethod
    def of(cls, trained: np.ndarray, local: np.ndarray) -> Self:
        """From the optical densities of the (channels,) `trained` stain and of each patch's `local` one."""
        rows, columns, channels = local.shape
        hues, choices = [trained[None]], np.zeros((rows, columns, channels), np.int64)
        if channels == 3:
            hues += [_DAB[None], local.reshape(-1, 3)]
            choices[..., 1], choices[..., 2] = 2 + np.arange(rows * columns).reshape(rows, columns), 1
        colours = np.concatenate([_stain_colours(some) for some in hues], dtype=np.float32)
        return cls(colours, np.concatenate([some.argmin(axis=1) for some in hues]), choices)


@compiled
def mark_off_hue(density: np.ndarray, hues: Hues, off: np.ndarray) -> None:
    """Set `off` (rows, columns) to whether each block's (channels, rows, columns) `density` is no stain's."""
    colours, weakest, choices = hues
    red, green, blue = density[0], density[len(density) // 2], density[-1]
    for y in range(off.shape[0]):
        for x in range(off.shape[1]):
            off[y, x] = max(red[y, x], green[y, x], blue[y, x]) > np.float32(_FAINT)
        for x in range(off.shape[1]):
            for k in range(choices.shape[2] if off[y, x] else 0):
                hue, furthest = choices[y // PATCH, x // PATCH, k], np.float32(0)
                step = min(max(int(density[weakest[hue], y, x] * _STEPS), 0), colours.shape[1] - 1)
                for c in range(len(density)):
                    furthest = max(furthest, abs(colours[hue, step, c] - density[c, y, x]))
                if not furthest > _OFF_HUE:
                    off[y, x] = False
                    break


@compiled
def mark_paint(density: np.ndarray, off: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with how much too little green, or too much colour, each `off` block absorbs for a stain."""
    reds, greens, blues = density[0], density[len(density) // 2], density[-1]
    for y in range(off.shape[0]):
        for x in range(off.shape[1]):
            red, green, blue = reds[y, x], greens[y, x], blues[y, x]
            least_green = max(np.float32(_GREEN_PER_RED) * red, np.float32(_GREEN_PER_BLUE) * blue)
            vivid = max(red, green, blue) - min(red, green, blue) - np.float32(_VIVID)
            out[y, x] = max(least_green - max(green, np.float32(0)), vivid) * np.float32(off[y, x])
