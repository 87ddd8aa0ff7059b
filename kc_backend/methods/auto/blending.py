"""Weighing the detector's counts against the ensemble's, by their errors on held-out regions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kc_backend.validation.folds import Folds
from kc_backend.validation.intervals import CountInterval, ErrorModel, Prediction

_SHARES = np.linspace(0.025, 0.975, 20)
"""The detector's shares that are tried. The result is their mean, weighted by prior and likelihood."""

_PRIOR = _SHARES**5 * (1 - _SHARES) ** 1.25
"""A beta distribution with a mean of 0.73. It favours the detector because the folds' networks are trained
for less long than the one that is kept, and so err more. By trial (docs/accuracy.md)."""

_LUCK = 0.5
"""Where the two methods' errors cancel in a dozen regions, this share of the gain is put down to luck, and
does not narrow the intervals. By trial (docs/accuracy.md)."""

HeldOutCounts = Callable[[np.ndarray], Prediction]
"""A method's (D,) counts, each from the other folds, when it may use only a (D,) mask of the regions."""


def blend(ensemble: Prediction, detector: Prediction, share: float) -> Prediction:
    """The mix in which `detector` has this `share`. Where the two disagree, its `guess_sd` is large."""
    count, low, high = (e + share * (d - e) for e, d in zip(ensemble[:3], detector[:3], strict=True))
    variance = (1 - share) * ensemble.guess_sd**2 + share * detector.guess_sd**2
    between = share * (1 - share) * (detector.count - ensemble.count) ** 2
    return Prediction(count, low, high, np.sqrt(variance + between))


class BlendChoice(NamedTuple):
    """The detector's `share`, from 0 to 1, and the `errors` of that blend."""

    share: float
    errors: ErrorModel


@dataclass(frozen=True, eq=False)
class Blending:
    """The two methods' held-out counts of D training regions.

    Attributes
    ----------
    counts, confidence : (D,)
        The experts' counts, and the weight of each: from 0, for a region without tissue, to 1.
    unit : (D,)
        A number shared by the regions that err as one, such as those of a group.
    """

    ensemble: HeldOutCounts
    detector: HeldOutCounts
    counts: np.ndarray
    confidence: np.ndarray
    unit: np.ndarray

    def choose(self, known: np.ndarray) -> BlendChoice:
        """The share and the intervals, from the (D,) mask of `known` regions alone."""
        both, weights = (self.ensemble(known), self.detector(known)), self.confidence * known
        weights = weights if weights.any() else known.astype(float)
        blends = np.array([blend(*both, share).count for share in _SHARES])
        errors = np.abs(blends - self.counts) @ (weights / np.sqrt(self.counts + 1)) + 1e-9
        posterior = _PRIOR * (errors / errors.min()) ** -float(len(np.unique(self.unit[weights > 0])))
        share = float(posterior @ _SHARES / posterior.sum())
        blended = blend(*both, share)
        apart = [1 - share, share] @ np.abs([one.count - self.counts for one in both])
        missed = (1 - _LUCK) * np.abs(blended.count - self.counts) + _LUCK * apart
        columns = np.array([blended.count, blended.guess_sd, blended.count + missed, weights])
        return BlendChoice(share, ErrorModel.fit(*columns[:, weights > 0]))

    def intervals(self, folds: Folds) -> CountInterval:
        """(D,) each region's held-out count, with the share and the interval that the other folds chose."""
        everything = np.ones(len(self.counts), bool)
        both = self.ensemble(everything), self.detector(everything)
        intervals = np.empty((len(CountInterval._fields), len(self.counts)))
        for fold in np.unique(folds.number):
            held = folds.number == fold
            share, errors = self.choose(~held)
            intervals[:, held] = np.array(errors.interval(blend(*both, share)))[:, held]
        return CountInterval(*(intervals * (self.confidence > 0)))
