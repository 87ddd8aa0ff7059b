"""The default method's way from features to a count: a base estimate times the kernel counter's ratio."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from kc_backend.methods.ensemble.feature_set import FeatureSet
from kc_backend.methods.settings import Settings
from kc_backend.smoother.kernel_counter import KernelCounter
from kc_backend.validation.folds import held_out_units

_KERNEL_FEATURES = 12
_CONSIDERED, _DISPUTES = 1536, 192
_NARROWEST = 24
"""A learned width is at least this, times the features, over the regions. The ratios are in-sample, so with
few regions leave-one-out favours widths that do not carry over to new ones."""


@dataclass(frozen=True, eq=False)
class Predictor:
    """All that turns features into a count. Arrays over features are (F, P), as in `EnsembleWeights`.

    Attributes
    ----------
    dot_weight
        What a cell found by the dots' scorer adds to the base estimate.
    chosen
        (T, 2) the filter and feature of each of the kernel counter's inputs.
    inputs, ratios, ratio_weights
        The kernel counter's training rows: (n, T) densities; (1 or 3, n) the expert's count, and perhaps low
        and high bound, over the base estimate; (n,) confidence times base estimate.
    eta, eta_factors
        Its width, and each row's own over that.
    """

    weights: np.ndarray
    average: np.ndarray
    shares: np.ndarray
    dot_weight: float
    chosen: np.ndarray
    inputs: np.ndarray
    ratios: np.ndarray
    ratio_weights: np.ndarray
    eta: float | str
    eta_factors: np.ndarray

    @classmethod
    def fit(
        cls,
        feature_set: FeatureSet,
        train: np.ndarray,
        settings: Settings,
        dots: np.ndarray | None = None,
        share: float = 0,
    ) -> tuple[Self, KernelCounter]:
        """Learn from the regions where `train` is true, giving `share` to the (D,) estimates from `dots`.

        Also returns the kernel counter that chose the width, for its error curve.
        """
        dot_weight, known = 0.0, None
        if dots is not None and share and dots[train].any():
            scale = (feature_set.confidence * feature_set.counts)[train].sum() / (
                feature_set.confidence * dots
            )[train].sum()
            dot_weight, known = float(share * scale), (share, scale * dots)
        ensemble = feature_set.ensemble(train, known)
        best = np.argsort(-ensemble.shares.max(axis=1), kind="stable")[:_KERNEL_FEATURES]
        best = best[: max(1, np.count_nonzero(ensemble.shares.any(axis=1)))]
        chosen = np.c_[best, ensemble.shares[best].argmax(axis=1)]
        nothing = np.zeros(0)
        unlearned = nothing, nothing, nothing, 0.0, nothing
        predictor = cls(ensemble.weights, ensemble.average, ensemble.shares, dot_weight, chosen, *unlearned)

        rows, copies = feature_set.rows.of(train), len(feature_set.features)
        base = np.concatenate(
            [predictor.base(features, dots)[rows.region] for features in feature_set.features]
        )
        base = np.maximum(base, 0.5)
        inputs = np.concatenate(
            [predictor.densities(f, feature_set.areas)[rows.region] for f in feature_set.features]
        )
        outputs = [rows.count, rows.low, rows.high] if rows.bounded else [rows.count]
        ratios, weights = np.tile(outputs, copies) / base, np.tile(rows.weight, copies) * base
        together = np.zeros(len(train), int)
        together[train] = held_out_units(
            [group for group, on in zip(feature_set.groups, train, strict=True) if on]
        )[0]

        def tuned(eta: float | str | None, per_image: bool) -> KernelCounter:
            counter = KernelCounter(eta, loss=settings.loss, per_image_eta=per_image)
            return counter.fit(
                inputs, ratios[0], weights=weights, groups=np.tile(together[rows.region], copies)
            )

        eta = settings.eta
        if eta is None:
            eta = max(tuned(None, False).eta_, _NARROWEST * len(chosen) / train.sum())
        kernel = tuned(eta, settings.per_image_eta)
        learned = {"inputs": inputs, "ratios": ratios, "ratio_weights": weights}
        return replace(predictor, **learned, eta=eta, eta_factors=kernel.eta_factors_), kernel

    @cached_property
    def kernels(self) -> list[KernelCounter]:
        """One kernel counter for each row of `ratios`."""
        kernels = [
            KernelCounter(self.eta).fit(self.inputs, r, weights=self.ratio_weights) for r in self.ratios
        ]
        for kernel in kernels:
            kernel.eta_factors_ = self.eta_factors
        return kernels

    def base(self, features: np.ndarray, dots: np.ndarray | None) -> np.ndarray:
        """(Q,) base estimates for (Q, F, P) `features` and (Q,) cells by the dots' scorer."""
        linear = np.einsum("qfp,fp->q", features, self.weights)
        return np.maximum(linear if dots is None else linear + self.dot_weight * dots, 0)

    def densities(self, features: np.ndarray, areas: np.ndarray) -> np.ndarray:
        """(Q, T) the kernel counter's inputs: features per megapixel, rooted to even out their noise."""
        return np.sqrt(features[:, *self.chosen.T] * 1e6 / np.maximum(areas, 1)[:, None])

    def predict(self, features: np.ndarray, areas: np.ndarray, dots: np.ndarray | None) -> np.ndarray:
        """(4, Q) the count, its low and high bound as the experts would give them, and `guess_sd`."""
        inputs = self.densities(features, areas)
        counts = self.base(features, dots) * np.array([kernel.predict(inputs) for kernel in self.kernels])
        return np.vstack([np.broadcast_to(counts, (3, len(inputs))), self.guess_sd(features)])

    def _deviations(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The (Q,) average guess, (Q, n) each trusted feature's deviation from it, and their trust."""
        trusted = self.shares > 1e-9
        guesses = features[:, trusted] * (self.average[trusted] / self.shares[trusted])
        average = guesses @ self.shares[trusted]
        return average, guesses - average[:, None], self.shares[trusted]

    def guess_sd(self, features: np.ndarray) -> np.ndarray:
        """(Q,) the standard deviation among the trusted features' own guesses at the count."""
        _, deviations, shares = self._deviations(features)
        return np.sqrt(deviations**2 @ shares)

    def standardised_deviations(self, features: np.ndarray, floor: float) -> np.ndarray:
        """(Q, n) a sample of the features' deviations, over the noise of the count plus `floor`.

        Counting a region teaches most where features that fit equally well so far disagree about it.
        """
        average, deviations, shares = self._deviations(features)
        some = np.argsort(-shares, kind="stable")[:_CONSIDERED][:: _CONSIDERED // _DISPUTES]
        return deviations[:, some] / (average[:, None] + floor) ** 0.75

    def only(self, filters: np.ndarray) -> Self:
        """The same rule for features of just `filters`: sorted indices that hold all that it uses."""
        chosen = np.c_[np.searchsorted(filters, self.chosen[:, 0]), self.chosen[:, 1]]
        cut = {name: getattr(self, name)[filters] for name in ("weights", "average", "shares")}
        return replace(self, **cut, chosen=chosen)
