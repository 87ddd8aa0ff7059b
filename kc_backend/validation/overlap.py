"""Finding the regions that share pixels, from their content alone."""

from collections.abc import Sequence

import numpy as np

from kc_backend.region.fingerprint import Fingerprint

_LEAST_SHARE = 0.03
"""Two regions overlap if they share this much of the patches of either. Less is a sliver, as between outlines
drawn side by side, which holds few whole cells. A judgement."""

_LEAST_MATCHES = 3
"""Fewer equal patches may be chance."""

_LEAST_PATCHES = 400
"""The fewest shared patches, kept or not: about one cell's worth. Burnt-in lettering gives up to 200."""

_LEAST_CORRELATION = 0.8
"""Layouts that correlate so well are of one field, saved with loss or at another size. In seven sets of real
and simulated images, different fields stayed below 0.3, and most JPEG copies passed 0.9."""

_LEAST_BLOCKS = 96
"""A layout is compared only if so many of its blocks are not 0: more than a scale bar touches."""


def overlaps(first: Sequence[Fingerprint], second: Sequence[Fingerprint]) -> np.ndarray:
    """(len(first), len(second)) whether each pair of regions shares pixels.

    Copies, crops and nested outlines do, also after a flip, a quarter turn or a gain in bit depth. A copy
    that was compressed with loss, or resized, is found only if it shows the same whole field.
    """
    if not (first and second):
        return np.zeros((len(first), len(second)), bool)
    ours, theirs = (np.array([one.content for one in side]) for side in (first, second))
    identical = (ours[:, None] == theirs) & (theirs != "")
    return identical | _share_patches(first, second) | _look_alike(first, second)


def overlapping_sets(fingerprints: Sequence[Fingerprint]) -> np.ndarray:
    """(D,) a number for each region, shared by those that overlap, directly or through others."""
    return connected(overlaps(fingerprints, fingerprints))


def connected(linked: np.ndarray) -> np.ndarray:
    """(D,) the connected component of each node of a (D, D) graph, numbered in order of appearance."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(linked, directed=False)[1].astype(int)


def _share_patches(first: Sequence[Fingerprint], second: Sequence[Fingerprint]) -> np.ndarray:
    hashes = np.concatenate([one.hashes for one in second])
    order = np.argsort(hashes)
    hashes, owners = hashes[order], np.repeat(np.arange(len(second)), [len(s.hashes) for s in second])[order]
    shared = np.zeros((len(first), len(second)), bool)
    for row, one in enumerate(first):
        starts, stops = (np.searchsorted(hashes, one.hashes, side) for side in ("left", "right"))
        lengths = stops - starts
        matched = np.repeat(stops - lengths.cumsum(), lengths) + np.arange(lengths.sum())
        matches = np.bincount(owners[matched], minlength=len(second))
        for column in np.flatnonzero(matches >= _LEAST_MATCHES).tolist():
            other = second[column]
            limit = np.uint64(min(one.limit, other.limit))  # Only up to here did both keep every patch.
            fewer = min(np.count_nonzero(each.hashes <= limit) for each in (one, other))
            kept_share = float(limit) / 2.0**64
            shared[row, column] = matches[column] >= max(_LEAST_SHARE * fewer, _LEAST_PATCHES * kept_share)
    return shared


def _look_alike(first: Sequence[Fingerprint], second: Sequence[Fingerprint]) -> np.ndarray:
    ours, theirs = _standardised_layouts(first), _standardised_layouts(second)
    alike = np.zeros((len(first), len(second)), bool)
    for turns in range(4):
        turned = np.rot90(ours, turns, axes=(1, 2))
        for layouts in (turned, turned[:, ::-1]):
            alike |= np.tensordot(layouts, theirs, axes=((1, 2), (1, 2))) >= _LEAST_CORRELATION
    return alike


def _standardised_layouts(fingerprints: Sequence[Fingerprint]) -> np.ndarray:
    """The layouts, scaled so that their products are correlations; 0 for those that say too little.

    Uneven lighting alone gives blocks of one sign, so the mean is taken off and both signs must be common.
    """
    layouts = np.array([one.layout for one in fingerprints], np.float32)
    brighter, darker = ((layouts == sign).sum(axis=(1, 2), keepdims=True) for sign in (1, -1))
    telling = (np.minimum(brighter, darker) >= _LEAST_BLOCKS / 2) & (layouts != 0)
    centred = np.where(telling, layouts - (brighter - darker) / np.maximum(brighter + darker, 1), 0)
    return centred / np.maximum(np.linalg.norm(centred, axis=(1, 2), keepdims=True), 1)
