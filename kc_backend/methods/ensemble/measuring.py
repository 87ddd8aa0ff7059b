"""Reading a tissue once for all that a trained ensemble needs of it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from kc_backend.methods.ensemble.bank import scan, to_features, unit_factors
from kc_backend.methods.ensemble.critical_points import KINDS, LEVELS, CriticalPoints
from kc_backend.methods.ensemble.filters import Filter, StainImage
from kc_backend.methods.ensemble.fitted import FittedEnsemble
from kc_backend.methods.ensemble.votes import Votes
from kc_backend.methods.ensemble.voting import Voters
from kc_backend.methods.grid import Grid
from kc_backend.progress import Progress, silent
from kc_backend.tissue.finding import Tissue


class Measured(NamedTuple):
    """A region's (1, F, P) `features`, and its count by the candidate scorer, which is 0 without one."""

    features: np.ndarray
    dot_count: float


class _TileResult(NamedTuple):
    """What one tile of one filter adds: to the features, the scorer's count, a density map and the marks.

    `top` is the row of the tissue at which the tile's core starts.
    """

    totals: np.ndarray
    dot_count: float
    places_and_amounts: tuple[np.ndarray, np.ndarray] | None
    votes: Votes | None
    top: float


def measure_and_vote(
    fitted: FittedEnsemble,
    voters: Voters,
    tissue: Tissue,
    take_votes: Callable[[Votes, float], None],
    progress: Progress = silent,
    grid: Grid | None = None,
    filters: Sequence[Filter] | None = None,
) -> Measured:
    """Measure `tissue` with the model's filters, or only some `filters`, and add its evidence to any `grid`.

    `take_votes` is called as `Marker.add` is.
    """
    dot_model, filters = fitted.dot_model, filters or fitted.filters
    map_weights: dict[Filter, np.ndarray] = {}
    if grid is not None:
        weights = fitted.predictor.average_weights.reshape(-1, len(KINDS), len(LEVELS))
        map_weights = dict(zip(fitted.filters, weights * unit_factors(fitted.filters), strict=True))

    def visit(filter_: Filter, stain: StainImage, image: np.ndarray) -> _TileResult:
        tile = stain.normalised.tile
        points, scored, evidence = CriticalPoints(image, tile.core), None, None
        if dot_model and filter_ == dot_model.finder.filter:
            places, descriptions = dot_model.finder.describe(stain, image)
            scored = Votes(places, dot_model.scorer.cells(dot_model.scorer.expand(descriptions)))
        if map_weights:
            evidence = (
                tile.locate(points.positions) + tissue.origin,
                points.contributions(map_weights[filter_]),
            )
        return _TileResult(
            totals=points.totals(),
            dot_count=scored.amounts.sum() if scored else 0.0,
            places_and_amounts=evidence,
            votes=voters.cast(filter_, tile, points, scored),
            top=tile.origin[0] + tile.core[0].start * tile.step[0],
        )

    totals, dot_count = np.zeros((len(filters), len(KINDS), len(LEVELS))), 0.0
    extra_halo = dot_model.finder.extra_halo if dot_model else None
    reached = {filter_.octave: 0.0 for filter_ in voters.weights}  # Each octave's tiles come from the top.
    for index, result in scan(tissue, fitted.norm, filters, visit, progress, extra_halo):
        totals[index] += result.totals
        dot_count += result.dot_count
        if grid is not None and result.places_and_amounts:
            grid.add_evidence(*result.places_and_amounts)
        if result.votes:
            reached[filters[index].octave] = result.top
            take_votes(result.votes, min(reached.values()))
    return Measured(to_features(filters, totals).reshape(1, len(filters), -1), dot_count)
