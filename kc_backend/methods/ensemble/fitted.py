"""All that the ensemble learns in training."""

from dataclasses import dataclass

import numpy as np

from kc_backend.methods.contract import Validation
from kc_backend.methods.ensemble.bank import SIZES, Normalisation
from kc_backend.methods.ensemble.candidates import CandidateFinder
from kc_backend.methods.ensemble.critical_points import KINDS, LEVELS
from kc_backend.methods.ensemble.edges import EdgeCorrection
from kc_backend.methods.ensemble.filters import SHAPES, STAINS, Filter
from kc_backend.methods.ensemble.predictor import Predictor
from kc_backend.methods.ensemble.scorer import CandidateScorer
from kc_backend.tissue.reference import Reference
from kc_backend.validation.intervals import ErrorModel


@dataclass(frozen=True, eq=False)
class DotModel:
    """What was learned from dots: where cells may be, and how many each such place holds."""

    finder: CandidateFinder
    scorer: CandidateScorer


@dataclass(frozen=True, eq=False)
class FittedEnsemble:
    """A trained ensemble.

    Attributes
    ----------
    filters
        The F filters that have any weight, in the order of the rows of `predictor`.
    dots
        None if the labels had no dots, or too few.
    densities
        (2,) the least and the greatest training density, in cells per model pixel.
    features
        (D, n) the training regions, as `Estimate.features` describes a new one.
    """

    reference: Reference
    norm: Normalisation
    filters: tuple[Filter, ...]
    predictor: Predictor
    dots: DotModel | None
    edges: EdgeCorrection
    errors: ErrorModel
    densities: np.ndarray
    features: np.ndarray
    validation: Validation

    def check(self) -> None:
        """Use every part once, so that a damaged model raises ValueError when opened and not in a count."""
        self.reference.check()
        stains = STAINS[self.norm.objects]
        sound = all(f.stain in stains and f.size in range(SIZES) and f.shape in SHAPES for f in self.filters)
        cells = None
        if self.dots:
            finder, scorer = self.dots.finder, self.dots.scorer
            sound &= finder.filter in self.filters and set(finder.others) <= stains.keys()
            cells = scorer.cells(scorer.expand(np.zeros((1, finder.width))))
        features = np.ones((1, len(self.filters), len(KINDS) * len(LEVELS))) * self.edges.factor(np.ones(1))
        numbers = self.errors.interval(*self.predictor.predict(features, np.ones(1), cells))
        if not (sound and self.densities.shape == (2,) and np.isfinite(numbers).all()):
            raise ValueError("its filters and weights make no sense")
