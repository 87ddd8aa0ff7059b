"""All that the ensemble learns in training."""

from dataclasses import dataclass

import numpy as np

from kc_backend.methods.contract import Validation
from kc_backend.methods.ensemble.bank import SIZES
from kc_backend.methods.ensemble.candidates import CandidateFinder
from kc_backend.methods.ensemble.critical_points import KINDS, LEVELS
from kc_backend.methods.ensemble.edges import EdgeCorrection
from kc_backend.methods.ensemble.filters import SHAPES, Filter
from kc_backend.methods.ensemble.predictor import Predictor
from kc_backend.methods.ensemble.scorer import CandidateScorer
from kc_backend.methods.ensemble.stains import HUE, STAINS
from kc_backend.methods.normalisation import Normalisation
from kc_backend.tissue.reference import Reference
from kc_backend.validation.intervals import ErrorModel

_LEAST_BANDWIDTH = 0.1
"""Training chooses none below this or above its inverse, so such a one is damage."""


@dataclass(frozen=True, eq=False)
class DotModel:
    """What was learned from dots: where the candidates are, and how many cells each one is."""

    finder: CandidateFinder
    scorer: CandidateScorer


@dataclass(frozen=True, eq=False)
class FittedEnsemble:
    """A trained ensemble.

    Attributes
    ----------
    filters
        The F filters that have any weight, in the order of the rows of `predictor`.
    dot_model
        None if the labels had no dots, or too few.
    density_range : (2,)
        The least and the greatest training density, in cells per model pixel.
    features : (D, n)
        The training regions' `Predictor.standardised_deviations`, comparable with `Estimate.features`.
    bandwidth
        How widely the votes for one cell scatter, in `Voters.diameter`s. None in a model that did not choose.
    """

    reference: Reference
    norm: Normalisation
    filters: tuple[Filter, ...]
    predictor: Predictor
    dot_model: DotModel | None
    edges: EdgeCorrection
    errors: ErrorModel
    density_range: np.ndarray
    features: np.ndarray
    validation: Validation
    bandwidth: float | None = None

    def check(self) -> None:
        """Use every part once, so that a damaged model raises ValueError when opened and not in a count."""
        self.reference.check()
        stains = {*STAINS[self.norm.objects], HUE}
        valid = all(f.stain in stains and f.size in range(SIZES) and f.shape in SHAPES for f in self.filters)
        valid &= self.bandwidth is None or _LEAST_BANDWIDTH <= self.bandwidth <= 1 / _LEAST_BANDWIDTH
        dot_counts = None
        if self.dot_model:
            finder, scorer = self.dot_model.finder, self.dot_model.scorer
            valid &= finder.filter in self.filters and set(finder.other_stains) <= stains
            dot_counts = scorer.cells(scorer.expand(np.zeros((1, finder.description_length))))
        features = np.ones((1, len(self.filters), len(KINDS) * len(LEVELS))) * self.edges.factor(np.ones(1))
        interval = self.errors.interval(self.predictor.predict(features, np.ones(1), dot_counts))
        if not (valid and self.density_range.shape == (2,) and np.isfinite(np.array(interval)).all()):
            raise ValueError("its filters and weights make no sense")
