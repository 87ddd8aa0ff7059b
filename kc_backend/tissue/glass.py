"""Glass, holes and ventricles: places where there is no tissue."""

from collections.abc import Mapping

import numpy as np

from kc_backend.tissue.blocks import PATCH, exceeds, per_block
from kc_backend.tissue.contrast import Contrast
from kc_backend.tissue.masks import dilate
from kc_backend.tissue.morphology import crowded, lines, objects_longer_than, spread, squares
from kc_backend.tissue.surroundings import Surroundings

_PALER = 0.04
"""Even blocks this much paler than the tissue's own gaps are glass, at any size. It is twice their
scatter."""

CLEAR = 1.03
"""Even blocks this many times as bright as the usual tissue may be glass, if there are enough of them."""

_OVEREXPOSED = 0.99
"""Canvas at this share of full scale is glass that was overexposed."""

_WIDEST_SPACE, _NARROWEST_SPACE = 60, 16
"""In blocks. A clear space that holds a square this wide is glass: the first if training had such spaces or
is not known, down to the second if it had none. The fat cells of bone marrow reach 50."""

_LONGEST_SPACE = 120
"""In blocks. A narrow clear space is glass if it is this long."""

_GLARING, _CRACK_LENGTH, _CRACK_WIDTH = 0.2, 6, 8
"""Uneven blocks this much paler than the gaps are a crack or white lettering, if so long and narrow."""

_UNEVEN_SHARE = 0.3
"""Even blocks are not glass if this share of the blocks around them are as pale, but uneven."""

_LARGEST_DUST = 16
"""In blocks. Anything this small that lies alone on glass is dust."""

_STAINED, _MOST_DUST, _FEWEST_CELLS = 0.25, 0.004, 30
"""Specks are cells on a clean background if, at this optical density, they cover more than that share of the
glass nearby and more than so many blocks: about three cells."""

_BARE = 0.25
"""If this share of a typical training region is even but no brighter than the rest, its cells lie on a clean
background. Then only what is paler than that can be glass."""

_DIM, _HOLE = 0.9, 12
"""For bright objects, a square of so many blocks that is this much darker than the background is a hole."""

_EDGE_STEPS = 3
"""Blocks next to tissue are never even, as they are judged with their neighbours. So glass spreads this
far."""


def _clear(around: Surroundings) -> np.ndarray:
    """The blocks that are brighter than the usual tissue.

    Where glass is overexposed to one flat colour, pale tissue is too and evenness tells nothing. There the
    edge that `find_tissue` drew stands.
    """
    blocks = around.blocks
    clear = blocks.whole & exceeds(blocks.grey, CLEAR * around.usual.mean(axis=2))
    canvas = blocks.whole & (blocks.cover == 0) & (blocks.grey >= _OVEREXPOSED * blocks.full_scale)
    return clear & ~dilate(canvas, PATCH) if canvas.any() else clear


def _even(around: Surroundings, pale: np.ndarray) -> np.ndarray:
    """The `pale` blocks that are as even as glass. Pale tissue is so only here and there."""
    even = around.flat & pale
    return even & ~crowded(~dilate(~pale, 2) & ~around.flat, 6, _UNEVEN_SHARE) if even.any() else even


def _spaces(around: Surroundings, clear: np.ndarray) -> np.ndarray:
    """The clear and even blocks, with specks of dust or noise among them filled in."""
    even = _even(around, clear)
    return ~dilate(~dilate(even, 3), 3) & dilate(clear, 1) if even.any() else even


def _sum_nearby(mask: np.ndarray) -> np.ndarray:
    """For each patch, the blocks of `mask` in the 5 × 5 patches around it."""
    padded = np.pad(mask, [(2 * PATCH, 2 * PATCH + -size % PATCH) for size in mask.shape])
    tall = padded.view(np.uint8).reshape(-1, PATCH, padded.shape[1]).sum(axis=1, dtype=np.uint8)
    patches = tall.reshape(len(tall), -1, PATCH).sum(axis=2, dtype=int)
    return np.lib.stride_tricks.sliding_window_view(patches, (5, 5)).sum(axis=(2, 3))


def _settle_specks(glass: np.ndarray, around: Surroundings, contrast: Contrast) -> np.ndarray:
    """`glass` with the few specks that lie alone on it. If they are many, they are cells on tissue."""
    rest = around.blocks.whole & ~glass
    small = rest & ~objects_longer_than(rest, _LARGEST_DUST)
    specks = spread(small & dilate(glass, 1), small, _LARGEST_DUST // 2)
    stained = _sum_nearby((glass | specks) & ~dilate(rest & ~specks, 3) & (contrast.total > _STAINED))
    populated = stained > np.maximum(_MOST_DUST * _sum_nearby(glass), _FEWEST_CELLS)
    return (glass | specks) & per_block(~populated, glass.shape)


def find_glass(
    around: Surroundings, contrast: Contrast, dark: bool, reached: Mapping[str, float]
) -> np.ndarray:
    """(rows, columns) the blocks without tissue, given what the training regions `reached`."""
    whole = around.blocks.whole
    if not dark:
        # Only training can tell whether the tissue glows, or is as dark as a hole between its cells.
        if reached.get("hole", np.inf) > _DIM / 2:
            return np.zeros_like(whole)
        holes = squares(contrast.reverse > _DIM, _HOLE)
        return dilate(spread(holes, contrast.reverse > _DIM / 2, _HOLE), 1)
    clear = _clear(around)
    side = round(np.clip(2 * reached.get("space", np.inf), _NARROWEST_SPACE, _WIDEST_SPACE))
    spaces = _spaces(around, clear)
    glass = squares(spaces, _NARROWEST_SPACE)
    if reached.get("bare", 0) > _BARE:
        glass[:] = False
    elif glass.any():
        wide = squares(glass, side)
        # Lines take long to follow over open glass, where they add nothing.
        wide |= lines(glass & dilate(glass & ~wide, _LONGEST_SPACE), _LONGEST_SPACE)
        glass = spread(wide, spaces, _NARROWEST_SPACE)
        glass = spread(glass, clear, _EDGE_STEPS)
    paler = contrast.reverse > _PALER
    if paler.any():
        glaring = (contrast.reverse > _GLARING) & ~dilate(~whole, 1)
        cracks = lines(glaring & ~dilate(squares(glaring, _CRACK_WIDTH), _CRACK_WIDTH // 2), _CRACK_LENGTH)
        even = squares(_even(around, paler), 2)
        glass |= dilate(spread(even | cracks, paler, _EDGE_STEPS), 1)
    if not glass.any():
        return glass
    return _settle_specks(glass | (dilate(glass, 1) & ~whole), around, contrast)


def is_textured(reached: Mapping[str, float]) -> bool:
    """Whether what training `reached` shows that dark cells lie in tissue, not on a clean background."""
    return reached.get("bare", 1) <= _BARE


def spaces_reached(around: Surroundings, contrast: Contrast, dark: bool) -> dict[str, float]:
    """A training tile's widest clear "space" in blocks, and its "bare" share; for bright objects, any
    "hole"."""
    if dark:
        clear, whole = _clear(around), around.blocks.whole
        spaces, bare = _spaces(around, clear), around.flat & ~clear & (around.blocks.cover > 0)
        sides = range(_WIDEST_SPACE // 2, _NARROWEST_SPACE // 2, -2)
        return {
            "space": next((float(side) for side in sides if squares(spaces, side).any()), 0.0),
            "bare": float(bare.sum() / max(whole.sum(), 1)),
        }
    return {"hole": _DIM * float(squares(contrast.reverse > _DIM / 2, _HOLE).any())}
