"""The features and labels of the training regions, and what is known of the filters beforehand."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from kc_backend.methods.ensemble.averaging import EnsembleWeights, KnownEstimate, Pruning, fit_ensemble
from kc_backend.methods.ensemble.critical_points import KINDS, LEVELS
from kc_backend.methods.ensemble.filters import Filter
from kc_backend.methods.label_rows import LabelRows
from kc_backend.validation.folds import RegionGrouping

_LEAST_FINE_SHARE = 0.02
"""The share of the weight that a filter of octave 0 or 1 needs to be kept. By trial (docs/accuracy.md)."""

_FINE_STAINS_KEPT = 2
"""The best stains of octave 1, whose spots are kept even with less. By trial (docs/accuracy.md)."""

_MAJOR_SHARE = 0.5
"""Hue took all the weight on neurons-mfn and under a seventh on the other sets, where it helped as often as
it hurt. The limit is set between the two."""

_STAIN_SHIFT = 0.3
"""Thresholds by which a stain 5% stronger moves a spot: 4 × log2(1.05), rounded. A patch moves half."""


@dataclass(frozen=True)
class _FilterFamilies:
    """The `averaging.Families` of the feature bank: one for each filter."""

    filters: Sequence[Filter]

    @property
    def is_area(self) -> np.ndarray:
        return np.repeat([kind == "area" for kind in KINDS], len(LEVELS))

    def variations(self, features: np.ndarray) -> np.ndarray:
        """Each region with a 5% weaker and a 5% stronger stain, from the features' slope over thresholds."""
        change = np.reshape(np.gradient(features.reshape(-1, len(LEVELS)), axis=1), features.shape)
        change *= np.array([[_STAIN_SHIFT / (2 if f.shape == "patch" else 1)] for f in self.filters])
        return np.maximum([features + change, features - change], 0)

    def prune(self, family_shares: np.ndarray) -> Pruning:
        """Drop the fine filters that have little weight: octaves 0 and 1 hold 94% of the pixels.

        Fine grain shows how strong a slide's stain is, though, and counts on new slides are worse without
        it. So the spots of the best stains stay, and take over the weight of the rest of octave 1.
        """
        octave, size = np.array([(f.octave, f.size) for f in self.filters]).T
        stain = np.unique([f.stain for f in self.filters], return_inverse=True)[1]
        is_spot = np.array([f.shape == "spot" for f in self.filters])
        stain_shares = np.bincount(stain, family_shares * (octave == 1))
        stains_kept = _FINE_STAINS_KEPT if stain_shares.sum() >= _LEAST_FINE_SHARE else 0
        best_stains = np.argsort(-stain_shares, kind="stable")[:stains_kept]
        best_fine_spots = (octave == 1) & np.isin(stain, best_stains) & is_spot
        return Pruning(
            kept=(octave > 1) | (family_shares >= _LEAST_FINE_SHARE) | best_fine_spots,
            pool=np.where(octave == 1, size, 0),
        )


@dataclass(frozen=True, eq=False)
class FeatureSet:
    """The D training regions, measured with F `filters`.

    Attributes
    ----------
    features : (copies, D, F, P)
        Of the regions themselves, then of any lighter and darker copies.
    areas : (D,)
        Tissue, in model pixels.
    rows, grouping
        The experts' labels, and which regions must be left out together.
    """

    filters: Sequence[Filter]
    features: np.ndarray
    areas: np.ndarray
    rows: LabelRows
    grouping: RegionGrouping

    @property
    def originals(self) -> np.ndarray:
        """(D, F, P) the features without the augmented copies."""
        return self.features[0]

    @property
    def all_regions(self) -> np.ndarray:
        """(D,) the `train` mask that holds nothing out."""
        return np.ones(len(self.areas), bool)

    @cached_property
    def confidence(self) -> np.ndarray:
        """(D,) each region's weight. It stops at 1: with more experts it is still one region."""
        return np.minimum(np.bincount(self.rows.region, self.rows.weight), 1)

    @cached_property
    def counts(self) -> np.ndarray:
        """(D,) the weighted mean of each region's labels."""
        rows = self.rows
        return np.bincount(rows.region, rows.weight * rows.count) / np.bincount(rows.region, rows.weight)

    def errors(self, estimates: np.ndarray) -> np.ndarray:
        """(D,) the absolute errors of `estimates`, in Poisson deviations and weighted by confidence."""
        return self.confidence * np.abs(estimates - self.counts) / np.sqrt(self.counts + 1)

    def fit_weights(self, train: np.ndarray, known: KnownEstimate | None = None) -> EnsembleWeights:
        """Learn the base estimate's weights from the regions where the (D,) `train` is true."""
        families = _FilterFamilies(self.filters)
        return fit_ensemble(self.features, self.counts, self.confidence * train, families, known)

    def without_minor(self, stain: str) -> Self:
        """The same without the filters of `stain`, unless they take most of the weight."""
        others = np.array([f.stain != stain for f in self.filters])
        if others.all() or self.fit_weights(self.all_regions).shares[~others].sum() > _MAJOR_SHARE:
            return self
        filters = [f for f in self.filters if f.stain != stain]
        return replace(self, filters=filters, features=self.features[:, :, others])
