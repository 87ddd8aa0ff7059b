"""From features to a count: the base estimate, times a ratio that the kernel smoother learns."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from kc_backend.methods.ensemble.averaging import NOISE_POWER, KnownEstimate
from kc_backend.methods.ensemble.feature_set import FeatureSet
from kc_backend.methods.settings import Settings
from kc_backend.smoother.kernel_counter import KernelCounter
from kc_backend.validation.intervals import Prediction

_SMOOTHER_INPUTS = 12
"""The smoother sees the best feature of each of so many filters. By trial (docs/accuracy.md)."""

_LEAST_ETA_FACTOR = 24
"""A learned eta is at least this × inputs / regions. The ratios are in-sample, so with few regions
leave-one-out favours narrow kernels that fail on new ones. By trial (docs/accuracy.md)."""

_LEAST_BASE = 0.5
"""In cells. Base estimates are raised to this before they divide a count, to keep the ratio finite."""

_BEST_GUESSES = 1536
_GUESS_STRIDE = 8
"""`standardised_deviations` takes every eighth of so many guesses with the largest shares: 192 numbers
to a region, few enough to store in the model."""


class _Guesses(NamedTuple):
    """The n guesses in use: their (Q,) `average`, (Q, n) `deviations` from it and (n,) `shares`."""

    average: np.ndarray
    deviations: np.ndarray
    shares: np.ndarray


@dataclass(frozen=True, eq=False)
class Predictor:
    """All that turns features into a count.

    Attributes
    ----------
    weights, average_weights, shares : (F, P)
        As in `EnsembleWeights`.
    dot_weight
        What each cell that the candidate scorer finds adds to the base estimate.
    input_features : (T, 2)
        The index of the filter and of the feature behind each of the smoother's inputs.
    inputs : (n, T)
        The smoother's training rows, one for each label and copy.
    ratios : (1, n) or (3, n)
        The expert's count, and perhaps low and high bound, over the base estimate.
    ratio_weights : (n,)
        Confidence times base estimate.
    eta, eta_factors
        The kernel's width, and each row's own width over that.
    """

    weights: np.ndarray
    average_weights: np.ndarray
    shares: np.ndarray
    dot_weight: float
    input_features: np.ndarray
    inputs: np.ndarray
    ratios: np.ndarray
    ratio_weights: np.ndarray
    eta: float | str
    eta_factors: np.ndarray

    @cached_property
    def _smoothers(self) -> list[KernelCounter]:
        """One for each row of `ratios`."""
        smoothers = [
            KernelCounter(self.eta).fit(self.inputs, ratios, weights=self.ratio_weights)
            for ratios in self.ratios
        ]
        for smoother in smoothers:
            smoother.eta_factors_ = self.eta_factors
        return smoothers

    def base(self, features: np.ndarray, dot_counts: np.ndarray | None) -> np.ndarray:
        """(Q,) base estimates, from (Q, F, P) `features` and the candidate scorer's (Q,) `dot_counts`."""
        linear = np.einsum("qfp,fp->q", features, self.weights)
        return np.maximum(linear if dot_counts is None else linear + self.dot_weight * dot_counts, 0)

    def smoother_inputs(self, features: np.ndarray, areas: np.ndarray) -> np.ndarray:
        """(Q, T) the square roots of `input_features` per million model pixels. Roots even out the noise."""
        return np.sqrt(features[:, *self.input_features.T] * 1e6 / np.maximum(areas, 1)[:, None])

    def predict(self, features: np.ndarray, areas: np.ndarray, dot_counts: np.ndarray | None) -> Prediction:
        """Count Q regions with (Q,) `areas` in model pixels. The other arguments are as for `base`."""
        inputs, base = self.smoother_inputs(features, areas), self.base(features, dot_counts)
        count, *bounds = (base * smoother.predict(inputs) for smoother in self._smoothers)
        low, high = bounds or (count, count)
        guesses = self._guesses(features)
        return Prediction(count, low, high, guess_sd=np.sqrt(guesses.deviations**2 @ guesses.shares))

    def _guesses(self, features: np.ndarray) -> _Guesses:
        used = self.shares > 1e-9
        guesses = features[:, used] * (self.average_weights[used] / self.shares[used])
        average = guesses @ self.shares[used]
        return _Guesses(average, guesses - average[:, None], self.shares[used])

    def standardised_deviations(self, features: np.ndarray, floor: float) -> np.ndarray:
        """(Q, n) how the guesses disagree about each region, by which `kc suggest` compares regions.

        A new label teaches most where guesses that fit equally well so far disagree. Each number is one
        guess less the average, over the noise expected in a count of that average plus `floor` cells.
        """
        guesses = self._guesses(features)
        sample = np.argsort(-guesses.shares, kind="stable")[:_BEST_GUESSES:_GUESS_STRIDE]
        return guesses.deviations[:, sample] / (guesses.average[:, None] + floor) ** (NOISE_POWER / 2)

    def restricted_to(self, filters: np.ndarray) -> Self:
        """The same predictor for the features of `filters` alone: sorted indices, with all that it uses."""
        filter_index, feature_index = self.input_features.T
        return replace(
            self,
            weights=self.weights[filters],
            average_weights=self.average_weights[filters],
            shares=self.shares[filters],
            input_features=np.c_[np.searchsorted(filters, filter_index), feature_index],
        )


class PredictorFit(NamedTuple):
    """A `predictor`, and the `smoother` that was tuned for it, which has the error at each eta."""

    predictor: Predictor
    smoother: KernelCounter


def fit_predictor(
    training: FeatureSet,
    train: np.ndarray,
    settings: Settings,
    dot_counts: np.ndarray | None = None,
    dot_share: float = 0,
) -> PredictorFit:
    """Learn the base estimate, then the ratio, from the regions where the (D,) `train` is true.

    The candidate scorer's (D,) `dot_counts`, if any, make up `dot_share` of the base estimate.
    """
    predictor = _fit_base(training, train, dot_counts, dot_share)
    rows, copies = training.rows.of(train), len(training.features)
    base = np.concatenate([predictor.base(copy, dot_counts)[rows.region] for copy in training.features])
    base = np.maximum(base, _LEAST_BASE)
    inputs = np.concatenate(
        [predictor.smoother_inputs(copy, training.areas)[rows.region] for copy in training.features]
    )
    outputs = [rows.count, rows.low, rows.high] if rows.bounded else [rows.count]
    ratios, weights = np.tile(outputs, copies) / base, np.tile(rows.weight, copies) * base
    unit = np.zeros(len(train), int)
    unit[train] = training.grouping.among(train).tuning_units()

    def fit_smoother(eta: float | str | None, per_image_eta: bool) -> KernelCounter:
        smoother = KernelCounter(eta, loss=settings.loss, per_image_eta=per_image_eta)
        return smoother.fit(inputs, ratios[0], weights=weights, groups=np.tile(unit[rows.region], copies))

    eta = settings.eta
    if eta is None:
        least_eta = _LEAST_ETA_FACTOR * len(predictor.input_features) / train.sum()
        eta = max(fit_smoother(None, per_image_eta=False).eta_, least_eta)
    smoother = fit_smoother(eta, settings.per_image_eta)
    predictor = replace(
        predictor,
        inputs=inputs,
        ratios=ratios,
        ratio_weights=weights,
        eta=eta,
        eta_factors=smoother.eta_factors_,
    )
    return PredictorFit(predictor, smoother)


def _fit_base(
    training: FeatureSet, train: np.ndarray, dot_counts: np.ndarray | None, dot_share: float
) -> Predictor:
    """A predictor that has its base estimate and its `input_features`, but as yet no smoother."""
    dot_weight, known = 0.0, None
    if dot_counts is not None and dot_share and dot_counts[train].any():
        confidence = training.confidence
        scale = (confidence * training.counts)[train].sum() / (confidence * dot_counts)[train].sum()
        dot_weight, known = float(dot_share * scale), KnownEstimate(dot_share, scale * dot_counts)
    ensemble = training.fit_weights(train, known)
    best_filters = np.argsort(-ensemble.shares.max(axis=1), kind="stable")[:_SMOOTHER_INPUTS]
    best_filters = best_filters[: max(1, np.count_nonzero(ensemble.shares.any(axis=1)))]
    empty = np.zeros(0)
    return Predictor(
        weights=ensemble.weights,
        average_weights=ensemble.average_weights,
        shares=ensemble.shares,
        dot_weight=dot_weight,
        input_features=np.c_[best_filters, ensemble.shares[best_filters].argmax(axis=1)],
        inputs=empty,
        ratios=empty,
        ratio_weights=empty,
        eta=0.0,
        eta_factors=empty,
    )
