"""Marking as many cells as were counted, at the places with the most votes."""

import math

import numpy as np

from kc_backend.methods.ensemble.votes import VotePeaks, Votes, merged
from kc_backend.region.raster import Raster, bands
from kc_backend.tissue.finding import Tissue

_MERGING_REACH = 5
"""In bandwidths: how far apart the peaks of one cell may lie. By trial (docs/accuracy.md)."""

_LEAST_P = 0.02
"""A place with a smaller share of one cell's votes is never marked. By trial (docs/accuracy.md)."""

_PART_CELLS = 64
"""A region is halved until its parts have at most so many cells, and each part gets its own share of the
marks. Smaller parts would follow the noise in the votes. By trial (docs/accuracy.md)."""

_FEW_CELLS = 10
"""Rounding a greater count to the nearest whole number cannot change it by over 5%."""

_NEARLY_WHOLE = 0.2
"""A count of 1 or more that is so close to a whole number is always rounded to it. Set by judgement."""

_DITHER = np.array([0.7548776662, 0.5698402910])
"""The powers -1 and -2 of the plastic number. Their whole multiples spread evenly from 0 to 1, modulo 1."""

_NUDGES = np.outer([0.5, 1], np.exp(2j * np.pi * np.arange(8) / 8)).ravel()
"""Where a place just off the tissue may move to, nearest first: as column + 1j × row, in bandwidths."""


class Marker:
    """Takes the votes of one `tissue`, and then marks its cells.

    `zoom` is the (height, width) of a model pixel in the tissue's pixels. `bandwidth` is in model pixels.
    """

    def __init__(self, tissue: Tissue, zoom: tuple[float, float], bandwidth: float) -> None:
        self._tissue, self._zoom, self._bandwidth = tissue, np.array(zoom), bandwidth
        self._peaks = VotePeaks(bandwidth)

    def add(self, votes: Votes, complete: float = -math.inf) -> None:
        """As `VotePeaks.add`, in the tissue's pixels."""
        self._peaks.add(Votes((votes.places + 0.5) / self._zoom, votes.amounts), complete / self._zoom[0])

    def peaks(self) -> Votes:
        """The peaks of all the votes, in model pixels, before those of one cell are joined."""
        return self._peaks.finish()

    def marks(self, count: float) -> np.ndarray:
        """`Estimate.cells` for this `count`, from the top down; fewer, if too few places have votes."""
        tissue, peaks = self._tissue, merged(self.peaks(), _MERGING_REACH * self._bandwidth)
        places = np.clip(peaks.places * self._zoom - 0.5, 0, np.subtract(tissue.pixels.shape[:2], 1))
        peaks = Votes(places.round(2), peaks.amounts)
        if tissue.mask is not None:
            peaks = _within(tissue.mask, peaks, self._bandwidth * self._zoom)
        places, amounts = peaks.of(_best(peaks, _whole_number(count, peaks)))
        order = np.lexsort(places.T[::-1])
        return np.c_[places + tissue.origin, np.minimum(amounts, 1)][order]


def _within(mask: Raster, peaks: Votes, reach: np.ndarray) -> Votes:
    """The `peaks` in `mask`. One that is outside by less than `reach`, in rows and columns, is moved in."""
    places, inside = peaks.places.copy(), np.zeros(len(peaks.places), bool)
    nudges = np.r_[[[0, 0]], np.c_[_NUDGES.imag, _NUDGES.real] * reach]
    rows, margin = peaks.places[:, 0], math.ceil(reach[0]) + 1
    for band in bands(mask.shape):
        waiting = np.flatnonzero((rows >= band.start) & (rows < band.stop))
        if not len(waiting):
            continue
        top = max(band.start - margin, 0)
        window = mask[top : band.stop + margin, :]
        for nudge in nudges:
            moved = np.clip(places[waiting] + nudge, 0, np.subtract(mask.shape, 1)).round(2)
            pixel = np.floor(moved + 0.5).astype(int)
            fits = window[pixel[:, 0] - top, pixel[:, 1]]
            places[waiting[fits]], inside[waiting[fits]] = moved[fits], True
            waiting = waiting[~fits]
    return Votes(places, peaks.amounts).of(inside)


def _whole_number(count: float, peaks: Votes) -> int:
    """How many marks stand for `count`.

    Many small regions of 0.3 cells each would all round to none. So a small count is rounded up with the
    probability of its fraction, by a dither that is fixed by where the peak in question lies.
    """
    whole, fraction = int(count), count % 1
    if count >= _FEW_CELLS or whole >= len(peaks.amounts):
        return round(count)
    last = np.argsort(-peaks.amounts, kind="stable")[whole]
    if whole:
        fraction = (fraction - _NEARLY_WHOLE) / (1 - 2 * _NEARLY_WHOLE)
    return whole + bool((0.5 + np.rint(peaks.places[last]) @ _DITHER) % 1 < fraction)


def _best(peaks: Votes, number: int) -> np.ndarray:
    """The indices of up to `number` peaks: the greatest in each part of the region.

    A part's share of the marks is its share of the votes. So faint cells are not outranked by stronger ones
    far away, and marks that a crowded part has no place for are not made up elsewhere.
    """
    chosen, parts = [np.zeros(0, int)], [(np.arange(len(peaks.amounts)), number)]
    while parts:
        part, wanted = parts.pop()
        places, amounts = peaks.of(part)
        if wanted > _PART_CELLS and len(part) and (extent := np.ptp(places, axis=0)).any():
            along = places[:, extent.argmax()]
            first = along < along.min() + extent.max() / 2
            share = round(wanted * amounts[first].sum() / amounts.sum())
            parts += [(part[first], share), (part[~first], wanted - share)]
        else:
            greatest = np.argsort(-amounts, kind="stable")[:wanted]
            chosen.append(part[greatest[amounts[greatest] >= _LEAST_P]])
    return np.concatenate(chosen)
