"""Counting each training region by a network that has not seen it, and sizing the intervals by the errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kc_backend.methods.detector.detection import Detections
from kc_backend.methods.detector.readout import Readout, Totals
from kc_backend.validation.intervals import ErrorModel, Interval, Prediction

_SHARES = np.linspace(0, 1, 9)
"""The density's shares that are tried. The result is their mean, weighted by likelihood."""


@dataclass(frozen=True, eq=False)
class HeldOut:
    """What the networks of a cross-validation found.

    Attributes
    ----------
    fold : (D,)
        Each region's fold.
    found
        For each of K folds, what the network that was trained without it found in each of the D regions.
    has_tissue : (D,)
        A region without any tells nothing of the errors.
    """

    fold: np.ndarray
    found: Sequence[Sequence[Detections]]
    totals: Totals
    has_tissue: np.ndarray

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

    def choose(self, known: np.ndarray) -> tuple[float, ErrorModel]:
        """The density's share and the intervals, by the held-out errors of the (D,) mask of `known` regions.

        The networks are calibrated again on those regions alone. Otherwise their errors would mirror any bias
        in the labels of the rest, and an interval for the rest could not fail.
        """
        readouts, totals = self._readouts(known), self.totals
        if (known & self.has_tissue).any():
            known = known & self.has_tissue
        by_peaks, by_density = (self._predict(readouts, share).count for share in (0, 1))
        blends = by_peaks + _SHARES[:, None] * (by_density - by_peaks)
        errors = np.abs(blends - totals.count) @ (totals.weight * known) + 1e-9
        likelihood = (errors / errors.min()) ** -float(known.sum())
        share = float(likelihood @ _SHARES / likelihood.sum())
        prediction = self._predict(readouts, share)
        columns = np.array([prediction.count, prediction.guess_sd, totals.count, totals.weight])
        return share, ErrorModel.fit(*columns[:, known])

    def intervals(self) -> Interval:
        """(D,) each region's held-out count, with the share and the interval that the other folds chose."""
        readouts = self._readouts(np.ones(len(self.fold), bool))
        intervals = np.empty((len(Interval._fields), len(self.fold)))
        for fold in range(len(self.found)):
            held = self.fold == fold
            share, errors = self.choose(~held)
            intervals[:, held] = np.array(errors.interval(self._predict(readouts, share)))[:, held]
        return Interval(*(intervals * self.has_tissue))

    def marks(self) -> list[np.ndarray]:
        """Each region's held-out `Readout.marks`."""
        readouts = self._readouts(np.ones(len(self.fold), bool))
        return [readouts[fold].marks(self.found[fold][i]) for i, fold in enumerate(self.fold.tolist())]
