"""Choosing, without dots, how widely the votes for one cell are scattered."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kc_backend.methods.ensemble.fitted import FittedEnsemble
from kc_backend.methods.ensemble.marks import Marker
from kc_backend.methods.ensemble.measuring import measure_and_vote
from kc_backend.methods.ensemble.votes import Votes
from kc_backend.methods.ensemble.voting import Voters
from kc_backend.progress import Progress
from kc_backend.region.example import Example
from kc_backend.tissue.finding import Tissue

_BANDWIDTHS = 0.25 * 2 ** (np.arange(-2, 7) / 4)
"""Those that are tried, in `Voters.diameter`s: from 0.18 to 0.71."""

_DOUBLING_COST = 0.045
"""A bandwidth twice as wide must gather so much more of each cell's votes into its peak, since it also blurs
the places and joins neighbours. By trial (docs/accuracy.md)."""

_ENOUGH_MARKS = 0.97
"""A bandwidth should leave places for this share of the cells, so that new regions stay within 5%."""

_MOST_REGIONS = 6
"""The choice is made on so many regions. A limit on time."""


class Bandwidth(NamedTuple):
    """A bandwidth's `width` in `Voters.diameter`s, and two shares of the training regions' cells.

    `gathered` is that of their votes which lies in as many peaks, and `marked` is that which got marks.
    """

    width: float
    gathered: float
    marked: float


def regions_to_try(examples: Sequence[Example]) -> list[Example]:
    """A few of the `examples` that have cells, evenly from the fullest to the emptiest."""
    ranked = sorted((example for example in examples if example.count), key=lambda example: -example.count)
    picks = np.linspace(0, len(ranked) - 1, min(len(ranked), _MOST_REGIONS))
    return [ranked[round(pick)] for pick in picks]


def choose_bandwidth(
    fitted: FittedEnsemble, regions: Sequence[tuple[Tissue, float]], progress: Progress
) -> Bandwidth:
    """The best bandwidth for these `regions`, each a tissue and the expert's count of it."""
    voters, sums = Voters.of(fitted), np.zeros((len(_BANDWIDTHS), 2))
    for done, (tissue, count) in enumerate(regions):
        progress("Placing the marks", done, len(regions))
        sums += list(_trials(fitted, voters, tissue, math.ceil(count)))
    total = sum(math.ceil(count) for _, count in regions)
    if not total:
        return Bandwidth(voters.bandwidth / voters.diameter, 1.0, 1.0)
    tried = [Bandwidth(*map(float, row)) for row in np.c_[_BANDWIDTHS, sums / total]]
    enough = _ENOUGH_MARKS * max(each.marked for each in tried)
    return max(
        (each for each in tried if each.marked >= enough),
        key=lambda each: each.gathered - _DOUBLING_COST * math.log2(each.width),
    )


def _trials(
    fitted: FittedEnsemble, voters: Voters, tissue: Tissue, cells: int
) -> Iterator[tuple[float, int]]:
    """For each bandwidth, the votes in the greatest peaks, and the number of marks, for so many `cells`."""
    parts: list[Votes] = []
    measure_and_vote(fitted, voters, tissue, lambda votes, _: parts.append(votes), filters=[*voters.weights])
    votes = Votes.joined(parts)
    for width in _BANDWIDTHS:
        marker = Marker(tissue, fitted.norm.zoom(tissue), width * voters.diameter)
        marker.add(votes)
        yield np.minimum(np.sort(marker.peaks().amounts)[::-1][:cells], 1).sum(), len(marker.marks(cells))
