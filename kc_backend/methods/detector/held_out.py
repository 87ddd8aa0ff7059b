"""Counting each training region by a network that has not seen it, and sizing the intervals by the errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kc_backend.methods.detector.detection import Detections
from kc_backend.methods.detector.readout import Readout, Totals
from kc_backend.validation.intervals import CountInterval, ErrorModel, Prediction

_SHARES = np.linspace(0, 1.25, 11)
"""The density's shares that are tried. The result is their mean, weighted by prior and likelihood. They pass
1 because where peaks merge the density falls short too, by less."""

_PRIOR_SD = 0.35
"""The prior is normal, about no share for cells that lie apart and the greatest for those that overlap. By
trial (docs/accuracy.md)."""


@dataclass(frozen=True, eq=False)
class HeldOutDetections:
    """What the networks of a cross-validation found.

    Attributes
    ----------
    fold : (D,)
        Each region's fold.
    found
        For each of K folds, what the network that was trained without it found in each of the D regions.
    has_tissue : (D,)
        A region without any tells nothing of the errors.
    overlap
        As in `Cells`.
    """

    fold: np.ndarray
    found: Sequence[Sequence[Detections]]
    totals: Totals
    has_tissue: np.ndarray
    overlap: float

    def _readouts(self, known: np.ndarray) -> list[Readout]:
        """Each network's, from the `known` among its training regions; from them all, if none is known."""
        trained = [self.fold != fold for fold in range(len(self.found))]
        return [
            Readout.fit(found, self.totals, own & known if (own & known).any() else own)
            for found, own in zip(self.found, trained, strict=True)
        ]

    def _predict(self, readouts: Sequence[Readout], share: float) -> Prediction:
        readouts = [replace(readout, density_share=share) for readout in readouts]
        rows = [readouts[fold].predict(self.found[fold][i]) for i, fold in enumerate(self.fold.tolist())]
        return Prediction(*np.array(rows).T)

    def share(self, known: np.ndarray) -> float:
        """The density's share, by the held-out errors of the (D,) mask of `known` regions."""
        readouts, totals = self._readouts(known), self.totals
        by_peaks, by_density = (self._predict(readouts, share).count for share in (0, 1))
        blends, known = by_peaks + _SHARES[:, None] * (by_density - by_peaks), self._with_tissue(known)
        errors = np.abs(blends - totals.count) @ (totals.weight * known) + 1e-9
        prior = np.exp(-(((_SHARES - self.overlap * _SHARES[-1]) / _PRIOR_SD) ** 2) / 2)
        posterior = prior * (errors / errors.min()) ** -float(known.sum())
        return float(posterior @ _SHARES / posterior.sum())

    def _with_tissue(self, known: np.ndarray) -> np.ndarray:
        return known & self.has_tissue if (known & self.has_tissue).any() else known

    def predict(self, known: np.ndarray) -> Prediction:
        """(D,) each region's held-out count, with all that is chosen taken from the (D,) mask `known`.

        The networks are calibrated again on those regions alone. Otherwise their errors would mirror any bias
        in the labels of the rest, and an interval for the rest could not fail.
        """
        return self._predict(self._readouts(known), self.share(known))

    def errors(self, known: np.ndarray) -> ErrorModel:
        """The intervals that suit the errors of `predict` in the `known` regions."""
        prediction = self.predict(known)
        columns = np.array([prediction.count, prediction.guess_sd, self.totals.count, self.totals.weight])
        return ErrorModel.fit(*columns[:, self._with_tissue(known)])

    def intervals(self) -> CountInterval:
        """(D,) each region's held-out count, with the share and the interval that the other folds chose."""
        readouts = self._readouts(np.ones(len(self.fold), bool))
        intervals = np.empty((len(CountInterval._fields), len(self.fold)))
        for fold in range(len(self.found)):
            held = self.fold == fold
            prediction = self._predict(readouts, self.share(~held))
            intervals[:, held] = np.array(self.errors(~held).interval(prediction))[:, held]
        return CountInterval(*(intervals * self.has_tissue))

    def marks(self, counts: np.ndarray) -> list[np.ndarray]:
        """Each region's held-out `Readout.marks`, for these (D,) `counts`."""
        readouts = self._readouts(np.ones(len(self.fold), bool))
        return [readouts[k].marks(self.found[k][i], counts[i]) for i, k in enumerate(self.fold.tolist())]
