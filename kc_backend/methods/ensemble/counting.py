"""What a trained ensemble makes of a region."""

from dataclasses import replace

import numpy as np

from kc_backend.methods.additive import Assessment
from kc_backend.methods.contract import Evidence
from kc_backend.methods.ensemble.critical_points import KINDS, LEVELS
from kc_backend.methods.ensemble.evidence import gather_evidence
from kc_backend.methods.ensemble.fitted import FittedEnsemble
from kc_backend.methods.ensemble.marks import Marker
from kc_backend.methods.ensemble.measuring import Measured, measure_and_vote
from kc_backend.methods.ensemble.voting import Voters
from kc_backend.methods.grid import Grid
from kc_backend.progress import Progress
from kc_backend.region.region import Region
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.noise import is_only_noise
from kc_backend.validation.intervals import Prediction

_LEAST_EDGE_FACTOR = 0.7
"""A region is flagged if the edge correction leaves less than this share of its count. Set by judgement."""


def assess(
    fitted: FittedEnsemble, tissue: Tissue, progress: Progress, grid: Grid | None = None, votes: bool = True
) -> Assessment:
    """As `AdditiveCounter.assess`. Without `votes` it is quicker, and marks nothing."""
    predictor, voters = fitted.predictor, Voters.of(fitted)
    voters = voters if votes else replace(voters, weights={})
    marker = Marker(tissue, fitted.norm.zoom(tissue), voters.bandwidth)
    measured = measure_and_vote(fitted, voters, tissue, marker.add, progress, grid)
    # Training sees few empty fields, so the filters' response to plain noise would pass for faint cells.
    only_noise = fitted.norm.objects == "bright" and is_only_noise(tissue)
    if only_noise:
        measured = Measured(np.zeros_like(measured.features), 0.0)
    edge_factor = float(fitted.edges.factor(np.array(fitted.norm.edge_ratio(tissue))))
    features, dot_count = edge_factor * measured.features, edge_factor * measured.dot_count
    predicted = predictor.predict(features, np.array([fitted.norm.area(tissue)]), np.array([dot_count]))
    (deviations,) = predictor.standardised_deviations(features, fitted.errors.floor)
    prediction = Prediction(*np.concatenate(predicted))
    is_thin = edge_factor < _LEAST_EDGE_FACTOR
    return Assessment(prediction, deviations, only_noise, is_thin, marker.marks, voters.diameter)


def evidence(fitted: FittedEnsemble, region: Region, tissue: Tissue, views: bool) -> Evidence:
    """The peaks of the filter with the most weight and, if `views`, the images of the best three."""
    shares = fitted.predictor.shares.reshape(-1, len(KINDS), len(LEVELS))
    return gather_evidence(tissue, region.shape, fitted.norm, fitted.filters, shares, views)
