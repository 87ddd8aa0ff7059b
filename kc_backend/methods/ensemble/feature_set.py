"""The training regions as the default method has measured them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kc_backend.methods.ensemble.averaging import EnsembleWeights, fit_ensemble
from kc_backend.methods.ensemble.critical_points import KINDS, LEVELS
from kc_backend.methods.ensemble.filters import Filter
from kc_backend.methods.label_rows import LabelRows

_WORTH = 0.02
_STAND_INS = 2
_STAIN_LEVELS = 0.3
"""A stain 5% stronger or weaker moves every spot by this many thresholds, and every patch by half as many."""


@dataclass(frozen=True)
class _Bank:
    """The `Families` of the feature bank: one for each filter."""

    filters: Sequence[Filter]

    @property
    def is_area(self) -> np.ndarray:
        return np.repeat([kind == "area" for kind in KINDS], len(LEVELS))

    def variations(self, features: np.ndarray) -> np.ndarray:
        """Each region with a slightly stronger and a slightly weaker stain."""
        slope = np.reshape(np.gradient(features.reshape(-1, len(LEVELS)), axis=1), features.shape)
        slope *= np.array([[_STAIN_LEVELS / (1 + (one.shape == "patch"))] for one in self.filters])
        return np.maximum([features + slope, features - slope], 0)

    def prune(self, weight_shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The two finest octaves hold 94% of the pixels, so their filters must earn a place.

        Fine grain tells how strong a slide's stain is, though, and counts on new slides are worse without
        it. So the spots of the two best stains stay, in place of the rest of the second octave.
        """
        octave, size = np.array([(one.octave, one.size) for one in self.filters]).T
        stain = np.unique([one.stain for one in self.filters], return_inverse=True)[1]
        by_stain = np.bincount(stain, weight_shares * (octave == 1))
        best = np.argsort(-by_stain, kind="stable")[: _STAND_INS if by_stain.sum() >= _WORTH else 0]
        stands_in = (octave == 1) & np.isin(stain, best) & [one.shape == "spot" for one in self.filters]
        return (octave > 1) | (weight_shares >= _WORTH) | stands_in, np.where(octave == 1, size, 0)


@dataclass(frozen=True, eq=False)
class FeatureSet:
    """Measured training regions.

    Attributes
    ----------
    features
        (copies, D, F, P) of each region and then of any lighter and darker copies, for F `filters`.
    areas
        (D,) tissue in model pixels.
    """

    filters: Sequence[Filter]
    features: np.ndarray
    areas: np.ndarray
    rows: LabelRows
    groups: Sequence[str]

    @cached_property
    def confidence(self) -> np.ndarray:
        """(D,) each region's weight. Further experts sharpen its count but do not make it more regions."""
        return np.minimum(np.bincount(self.rows.region, self.rows.weight), 1)

    @cached_property
    def counts(self) -> np.ndarray:
        """(D,) the mean of each region's labels."""
        rows = self.rows
        return np.bincount(rows.region, rows.weight * rows.count) / np.bincount(rows.region, rows.weight)

    def ensemble(self, train: np.ndarray, known: tuple[float, np.ndarray] | None = None) -> EnsembleWeights:
        """The base estimate's weights, from the regions where `train` is true."""
        return fit_ensemble(self.features, self.counts, self.confidence * train, _Bank(self.filters), known)
