"""From the filters' votes to the places where they agree.

Each critical point adds a little to the ensemble's average, so it is a *vote* for a cell at its place, and
the votes on one sure cell add up to about 1. They are gathered as by mean shift: each vote climbs the
Gaussian kernel density of them all, and belongs to the peak that it reaches.
"""

import math
from typing import NamedTuple

import numpy as np

from kc_backend.compiled import compiled
from kc_backend.threads import cores, in_threads

_SIGMA = 1.2
"""The kernel's standard deviation in steps of the density's grid: the coarsest that shows each peak."""

_RADIUS = 4
"""In grid steps. The kernel is cut off here, where it has fallen below 0.4%."""

_MOST_STEPS = 6
"""A vote that has reached no peak after so many steps, which is 5 sigmas, is lost. Set by judgement."""

_HALO = 2 * _MOST_STEPS + _RADIUS + 2
"""In grid steps: no vote further from a peak can change it, or which votes reach it."""

_LEAST_MASS = 0.01
"""Peaks with less are forgotten at once. A limit on memory."""

_MOST_WAITING = 1 << 18
_STRIP_POINTS, _MOST_STRIPS = 1 << 20, 4
"""So many votes wait before any are gathered, in strips of so many grid points, of which so many at a time.
Limits on memory; the peaks are the same at any."""


class Votes(NamedTuple):
    """(n, 2) `places` as rows and columns, and the (n,) `amounts` of a cell at each. Saddles are negative."""

    places: np.ndarray
    amounts: np.ndarray

    @classmethod
    def joined(cls, parts: "list[Votes]") -> "Votes":
        """All the `parts` in one, as float32."""
        places = np.concatenate([np.zeros((0, 2)), *(part.places for part in parts)], dtype=np.float32)
        return cls(places, np.concatenate([np.zeros(0), *(part.amounts for part in parts)], dtype=np.float32))

    def of(self, chosen: np.ndarray) -> "Votes":
        """Those that a mask or indices choose."""
        return Votes(self.places[chosen], self.amounts[chosen])


class VotePeaks:
    """Gathers the votes of a region from the top down, and holds only those of its unfinished rows.

    `bandwidth` is the kernel's standard deviation, in the unit of the votes' places.
    """

    def __init__(self, bandwidth: float) -> None:
        self._step = bandwidth / _SIGMA
        self._waiting: list[Votes] = []
        self._added, self._done = 0, -_HALO
        self._peaks: list[Votes] = []

    def add(self, votes: Votes, complete: float = -math.inf) -> None:
        """Take more `votes`. None that come later will lie above the row `complete`."""
        self._waiting.append(Votes((votes.places / self._step).astype(np.float32), votes.amounts))
        self._added += len(votes.amounts)
        if self._added > _MOST_WAITING and complete / self._step > self._done + 2 * _HALO:
            self._gather(math.floor(complete / self._step) - _HALO)

    def finish(self) -> Votes:
        """Every peak, with the sum of the votes that reached it."""
        self._gather(None)
        peaks = Votes.joined(self._peaks)
        return Votes(peaks.places.astype(float) * self._step, peaks.amounts.astype(float))

    def _gather(self, stop: int | None) -> None:
        """Find the peaks down to the grid row `stop`, or all of them."""
        votes = Votes.joined(self._waiting)
        rows = votes.places[:, 0]
        if not len(rows):
            return
        stop = math.ceil(rows.max()) + _HALO if stop is None else stop
        width, together = math.ceil(np.ptp(votes.places[:, 1]) + 2 * _HALO), min(cores(), _MOST_STRIPS)
        height = max(min(_STRIP_POINTS // width, math.ceil((stop - self._done) / together)), 4 * _HALO)

        def strip(top: int) -> Votes:
            bottom = min(top + height, stop)
            near = votes.of(np.flatnonzero((rows >= top - _HALO) & (rows < bottom + _HALO)))
            found = _peaks(*near, top, bottom) if len(near.amounts) else np.zeros((0, 3))
            return Votes.joined([Votes(found[:, :2], found[:, 2])])

        self._peaks += in_threads(strip, range(self._done, stop, height), height * width, together)
        self._waiting, self._added, self._done = [votes.of(rows >= stop - _HALO)], 0, stop


@compiled
def _peaks(places: np.ndarray, amounts: np.ndarray, first_row: int, stop_row: int) -> np.ndarray:
    """(n, 3) the row, column and summed votes of each peak in a range of grid rows, in order."""
    margin = _RADIUS + 2
    top, left = int(places[:, 0].min()) - margin, int(places[:, 1].min()) - margin
    shape = int(places[:, 0].max()) + margin + 1 - top, int(places[:, 1].max()) + margin + 1 - left
    density, mass = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    across = np.empty(2 * _RADIUS + 1, np.float32)
    for i in range(len(amounts)):
        if amounts[i] > 0:
            y, x = round(places[i, 0]) - _RADIUS, round(places[i, 1]) - _RADIUS
            for k in range(len(across)):
                across[k] = math.exp(-((x + k - places[i, 1]) ** 2) / (2 * _SIGMA**2))
            for j in range(len(across)):
                down = np.float32(amounts[i] * math.exp(-((y + j - places[i, 0]) ** 2) / (2 * _SIGMA**2)))
                for k in range(len(across)):
                    density[y + j - top, x + k - left] += down * across[k]

    for i in range(len(amounts)):
        y, x = round(places[i, 0]) - top, round(places[i, 1]) - left
        for _ in range(_MOST_STEPS + 1):
            best_y, best_x = y, x
            for j in range(y - 1, y + 2):
                for k in range(x - 1, x + 2):
                    # Ties go to the point that comes first, so that a plateau has one peak.
                    if density[j, k] > density[best_y, best_x] or (
                        density[j, k] == density[best_y, best_x] > 0 and (j, k) < (best_y, best_x)
                    ):
                        best_y, best_x = j, k
            if best_y == y and best_x == x:
                mass[y, x] += amounts[i]
                break
            y, x = best_y, best_x

    found, n = np.empty((len(amounts), 3)), 0
    for y in range(max(first_row - top, 0), min(stop_row - top, shape[0])):
        for x in range(shape[1]):
            if mass[y, x] >= _LEAST_MASS:
                found[n, 0] = top + y + _vertex(density[y - 1, x], density[y, x], density[y + 1, x])
                found[n, 1] = left + x + _vertex(density[y, x - 1], density[y, x], density[y, x + 1])
                found[n, 2] = mass[y, x]
                n += 1
    return found[:n].copy()


@compiled
def _vertex(before: float, highest: float, after: float) -> float:
    """Where the parabola through three neighbouring values peaks, from -0.5 to 0.5."""
    return (after - before) / (2 * (2 * highest - before - after) + 1e-12)


def merged(peaks: Votes, reach: float) -> Votes:
    """Join the peaks that share one cell.

    Filters disagree on the centre of a large or mottled cell, so its votes fall into several peaks. From the
    greatest down, each peak takes from its lesser neighbours within `reach`, nearest first, until it has one
    cell's worth. A sure cell takes nothing, so two that touch stay two.
    """
    if not len(peaks.amounts):
        return peaks
    squares = ((peaks.places - peaks.places.min(axis=0)) // reach).astype(np.int64)
    width = int(squares[:, 1].max()) + 3
    keys = squares[:, 0] * width + squares[:, 1]
    order = np.argsort(keys, kind="stable")
    places, amounts = peaks.of(order)
    _merge(places, amounts, np.argsort(-amounts, kind="stable"), keys[order], width, reach)
    return Votes(places, amounts).of(amounts > 0)


@compiled
def _merge(
    places: np.ndarray, amounts: np.ndarray, order: np.ndarray, keys: np.ndarray, width: int, reach: float
) -> None:
    """`merged`, in place. The sorted `keys` number each peak's square of side `reach`, `width` to a row."""
    settled, asked_by = np.zeros(len(keys), np.bool_), np.full(len(keys), -1)
    spans = np.empty((3, 2), np.int64)
    for i in order:
        settled[i] = True
        y, x = places[i, 0], places[i, 1]
        for row in range(3):
            for end in range(2):
                spans[row, end] = np.searchsorted(keys, keys[i] + (row - 1) * width + 3 * end - 1)
        while 0 < amounts[i] < 1:
            nearest, distance = -1, reach
            for row in range(3):
                for j in range(spans[row, 0], spans[row, 1]):
                    apart = math.hypot(places[j, 0] - y, places[j, 1] - x)
                    if apart < distance and not settled[j] and asked_by[j] != i:
                        nearest, distance = j, apart
            if nearest < 0:
                break
            # All of a neighbour's votes may be taken up to half the reach, and ever fewer beyond.
            taken = min(amounts[nearest] * min(2 - 2 * distance / reach, 1.0), 1 - amounts[i])
            asked_by[nearest] = i
            amounts[nearest] -= taken
            amounts[i] += taken
            for axis in range(2):
                places[i, axis] += (places[nearest, axis] - places[i, axis]) * taken / amounts[i]
