"""The shapes that artefacts have and clusters of cells do not: narrow bands, curves and abrupt edges."""

import numpy as np

from kc_backend.tissue.masks import dilate
from kc_backend.tissue.morphology import crowded, lines, objects_longer_than, squares

_ABRUPT = 0.7
"""An edge is abrupt if this share of the contrast is gained from two blocks outside it to two inside."""

_DEEPEST_FOLD = 1.2
"""Cells have abrupt edges too, so those tell a fold only below this contrast. Other tests find darker
ones."""


def bands(mask: np.ndarray, length: int, width: int, crowd: float) -> np.ndarray:
    """Straight runs of `length` blocks, in the parts of `mask` that are narrower than `width`.

    A dense cluster holds such runs by chance. So none counts in a square, twice as wide, that `mask` fills
    to more than `crowd`.
    """
    found = lines(mask, length)
    if not found.any():
        return found
    wide = dilate(squares(mask, width), width // 2) | dilate(crowded(mask, width + 4, crowd), width + 4)
    return lines(found & ~wide, length)


def curves(mask: np.ndarray, length: int, width: int, piece: int, crowd: float) -> np.ndarray:
    """Chains, over `length` blocks, of short `bands`."""
    pieces = lines(mask & ~squares(mask, width), piece)
    if np.count_nonzero(pieces) >= length:
        pieces &= ~dilate(crowded(mask, piece, crowd), width)
    if np.count_nonzero(pieces) < length:
        return np.zeros_like(mask)
    return pieces & objects_longer_than(dilate(pieces, width), length + 2 * width)


def with_abrupt_edges(found: np.ndarray, values: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """The connected parts of `found` whose contrast sets in within a few blocks, along most of their edge."""
    from scipy import ndimage  # Here, since most images never need it.

    kept = np.zeros_like(found)
    # Smoothed, or the edge would follow the texture's own edges, which are all abrupt.
    labels, _ = ndimage.label(crowded(found, 4, 0.5), np.ones((3, 3)))
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        window = tuple(slice(max(part.start - 2, 0), part.stop + 2) for part in box)
        part, contrast = labels[window] == number, values[window]
        outside, inside = dilate(part, 2) & ~dilate(part, 1), dilate(~part, 2) & ~dilate(~part, 1)
        if inside.any() and whole[window][outside].mean() > 0.5:
            step = np.median(contrast[inside]) - np.median(contrast[outside & whole[window]])
            depth = np.median(contrast[part])
            kept[window] |= part & (step > _ABRUPT * depth) & (depth < _DEEPEST_FOLD)
    return kept
