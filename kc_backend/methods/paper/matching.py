"""Matching the objects of filtered images to an expert's dots."""

from dataclasses import dataclass

import numpy as np

from kc_backend.methods.paper.components import find_owners
from kc_backend.methods.paper.objects import darkened, filtered_bits, piece_table
from kc_backend.threads import in_threads

REACH = 3
"""How far, in pixels, a dot may move to the most strongly stained pixel."""

_BITS = 1 << 26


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

    Each of the (n, 2) `dots` first moves to the most strongly stained pixel within `REACH`, since clicks
    are not exact. An object that holds any dots is one true positive, however many: it adds one to the count.
    """
    distinct, back = np.unique(limits, axis=0, return_inverse=True)
    if not pixels.size:
        return Matches(*np.zeros((3, len(limits)), np.int64))
    dark = np.ascontiguousarray(darkened(pixels, bright))
    targets = _snapped(dark, mask, dots)
    step = max(1, _BITS // (dark.shape[0] * dark.shape[1]))

    def match(first: int) -> np.ndarray:
        bits = filtered_bits(dark, mask, distinct[first : first + step])
        parent = piece_table(*dark.shape[:2])
        owners = np.empty((len(bits), len(targets)), np.int64)
        objects = [
            find_owners(image, targets, np.zeros((2, bits.shape[2]), "u8"), parent, np.zeros(2, "u8"), found)
            for image, found in zip(bits, owners, strict=True)
        ]
        true = np.count_nonzero(np.diff(np.sort(owners, axis=1), axis=1, prepend=0), axis=1)
        return np.array([true, objects - true, np.bitwise_count(bits).sum(axis=(1, 2), dtype=np.int64)])

    return Matches(*np.hstack(in_threads(match, range(0, len(distinct), step)))[:, back.ravel()])


def _snapped(dark: np.ndarray, mask: np.ndarray | None, dots: np.ndarray) -> np.ndarray:
    """(m, 2) the darkest pixel near each dot, the nearest of equals, by row. Dots off the tissue are lost."""
    offsets = np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1].reshape(2, -1).T
    lengths = (offsets**2).sum(axis=1)
    offsets = offsets[np.argsort(lengths, kind="stable")][: np.count_nonzero(lengths <= REACH**2)]
    wanted = np.rint(dots).astype(np.int64)[:, None] + offsets
    near = np.clip(wanted, 0, np.array(dark.shape[:2]) - 1)
    values = np.atleast_3d(dark)[near[..., 0], near[..., 1]].sum(axis=2, dtype=float)
    usable = (near == wanted).all(axis=2) & np.isfinite(values)
    if mask is not None:
        usable &= mask[near[..., 0], near[..., 1]]
    moved = near[np.arange(len(near)), np.where(usable, values, np.inf).argmin(axis=1)][usable.any(axis=1)]
    return moved[np.argsort(moved[:, 0], kind="stable")]
