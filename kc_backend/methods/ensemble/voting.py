"""Which filters vote on where the cells are, and for how much."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kc_backend.methods.ensemble.bank import unit_factors
from kc_backend.methods.ensemble.critical_points import KINDS, LEVELS, CriticalPoints
from kc_backend.methods.ensemble.filters import Filter
from kc_backend.methods.ensemble.fitted import FittedEnsemble
from kc_backend.methods.ensemble.votes import Votes
from kc_backend.methods.tile import Tile

_SCORER_SHARE = 0.7
"""The share of the votes that the candidate scorer has, if there is one. By trial (docs/accuracy.md)."""

_USUAL_BANDWIDTH, _USUAL_WITH_SCORER = 0.25, 0.18
"""In diameters, for a model that has not chosen its own. By trial (docs/accuracy.md)."""

_LEAST_SHARE = 1e-3
_LEAST_VOTE = 2e-4
"""Filters with a smaller share of the average do not vote, and smaller votes are not cast. Limits on time."""

_MOST_DIAMETERS = 4
"""Filters for objects so many times wider than the usual one do not vote. They cannot place a cell, and all
other votes would have to wait in memory for their tall tiles."""


@dataclass(frozen=True, eq=False)
class Voters:
    """The filters of a model that vote.

    Attributes
    ----------
    weights
        (KINDS, LEVELS) for each filter, as `CriticalPoints.contributions` takes them.
    diameter
        The filters' diameter in model pixels: a geometric mean, weighted by their shares.
    bandwidth
        How widely the votes for one cell scatter, in model pixels.
    """

    weights: dict[Filter, np.ndarray]
    diameter: float
    bandwidth: float

    @classmethod
    def of(cls, fitted: FittedEnsemble) -> Self:
        """The voters of any model, from its weights alone."""
        filters, shares = fitted.filters, fitted.predictor.shares.sum(axis=1)
        diameter = float(np.exp(shares @ np.log([f.diameter for f in filters])))
        weights = fitted.predictor.average_weights.reshape(-1, len(KINDS), len(LEVELS)) * unit_factors(
            filters
        )
        finder = fitted.dot_model.finder.filter if fitted.dot_model else None
        voting = {
            f: weight * (1 - _SCORER_SHARE if finder else 1)
            for f, weight, share in zip(filters, weights, shares, strict=True)
            if f == finder or (share >= _LEAST_SHARE and f.diameter <= _MOST_DIAMETERS * diameter)
        }
        bandwidth = fitted.bandwidth or (_USUAL_WITH_SCORER if finder else _USUAL_BANDWIDTH)
        return cls(voting, diameter, bandwidth * diameter)

    def cast(self, filter_: Filter, tile: Tile, points: CriticalPoints, scored: Votes | None) -> Votes | None:
        """One filter's votes in a tile, placed in the tissue's pixels; None if it has no vote.

        `scored` has the cells that the scorer expects at each candidate, if this filter supplies them.
        """
        if filter_ not in self.weights:
            return None
        positions, amounts = points.contributing(self.weights[filter_], _LEAST_VOTE)
        own = Votes(tile.locate(positions), amounts)
        return Votes.joined([own, Votes(scored.places, _SCORER_SHARE * scored.amounts)] if scored else [own])
