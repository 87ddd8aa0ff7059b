"""Matching the objects of filtered images to an expert's dots."""

from dataclasses import dataclass

import numpy as np

from kc_backend.methods.paper.components import objects_at_dots
from kc_backend.methods.paper.objects import darkened, filtered_bits, parent_array
from kc_backend.threads import in_threads

SNAP_RADIUS = 3
"""How far, in pixels, a dot may move to the most strongly stained pixel. A judgement of a click's error."""

_BITS_AT_ONCE = 1 << 26
"""Filtered pixels that a thread holds at once: 8 MB. A judgement; it affects only memory and speed."""


@dataclass(frozen=True, eq=False)
class Matches:
    """(T,) for each threshold: objects that hold a dot, objects that hold none, and pixels kept."""

    true: np.ndarray
    false: np.ndarray
    kept: np.ndarray


def match_objects(
    pixels: np.ndarray, mask: np.ndarray | None, limits: np.ndarray, dots: np.ndarray, bright: bool = False
) -> Matches:
    """Sort the objects at each of `objects.pixel_limits` into true and false positives.

    Each of the (n, 2) `dots` first moves to the most strongly stained pixel within `SNAP_RADIUS`, since
    clicks are not exact. An object that holds any dots, however many, is one true positive.
    """
    distinct, inverse = np.unique(limits, axis=0, return_inverse=True)
    if not pixels.size:
        return Matches(*np.zeros((3, len(limits)), np.int64))
    dark = np.ascontiguousarray(darkened(pixels, bright))
    targets = _snapped(dark, mask, dots)
    step = max(1, _BITS_AT_ONCE // (dark.shape[0] * dark.shape[1]))

    def match(first: int) -> Matches:
        bits = filtered_bits(dark, mask, distinct[first : first + step])
        parent = parent_array(*dark.shape[:2])
        labels = np.empty((len(bits), len(targets)), np.int64)
        objects = [
            objects_at_dots(
                image, targets, np.zeros((2, bits.shape[2]), "u8"), parent, np.zeros(2, "u8"), found
            )
            for image, found in zip(bits, labels, strict=True)
        ]
        true = np.count_nonzero(np.diff(np.sort(labels, axis=1), axis=1, prepend=0), axis=1)
        return Matches(true, objects - true, np.bitwise_count(bits).sum(axis=(1, 2), dtype=np.int64))

    parts, order = in_threads(match, range(0, len(distinct), step)), inverse.ravel()
    return Matches(
        true=np.concatenate([part.true for part in parts], dtype=np.int64)[order],
        false=np.concatenate([part.false for part in parts], dtype=np.int64)[order],
        kept=np.concatenate([part.kept for part in parts])[order],
    )


def _snapped(dark: np.ndarray, mask: np.ndarray | None, dots: np.ndarray) -> np.ndarray:
    """(m, 2) `dots` moved to the darkest pixel nearby, and sorted by row.

    Of equally dark pixels the nearest is taken. A dot with no tissue nearby is dropped.
    """
    offsets = np.mgrid[-SNAP_RADIUS : SNAP_RADIUS + 1, -SNAP_RADIUS : SNAP_RADIUS + 1].reshape(2, -1).T
    lengths = (offsets**2).sum(axis=1)
    offsets = offsets[np.argsort(lengths, kind="stable")][: np.count_nonzero(lengths <= SNAP_RADIUS**2)]
    wanted = np.rint(dots).astype(np.int64)[:, None] + offsets
    near = np.clip(wanted, 0, np.array(dark.shape[:2]) - 1)
    values = np.atleast_3d(dark)[near[..., 0], near[..., 1]].sum(axis=2, dtype=float)
    usable = (near == wanted).all(axis=2) & np.isfinite(values)
    if mask is not None:
        usable &= mask[near[..., 0], near[..., 1]]
    moved = near[np.arange(len(near)), np.where(usable, values, np.inf).argmin(axis=1)][usable.any(axis=1)]
    return moved[np.argsort(moved[:, 0], kind="stable")]
