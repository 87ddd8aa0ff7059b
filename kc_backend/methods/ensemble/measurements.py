"""The training regions as measured for one polarity, and the choices that are made from that."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kc_backend.errors import KCError
from kc_backend.methods.ensemble.bank import measure
from kc_backend.methods.ensemble.edges import EdgeCorrection
from kc_backend.methods.ensemble.feature_set import FeatureSet
from kc_backend.methods.normalisation import Normalisation
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.reference import Reference
from kc_backend.validation.intervals import Prediction

_CUT_REGIONS = 12
"""The edge correction is learned by cutting up so many regions, those with most cells. A limit on time."""


@dataclass(frozen=True, eq=False)
class Measurements:
    """What training knows of its D regions, given that the objects are dark or that they are bright.

    Attributes
    ----------
    edge_ratio : (D,)
        Each region's `Normalisation.edge_ratio`.
    tissue, excluded : (D,)
        Each region's `Tissue.area` and `Tissue.excluded`.
    held_out
        Each region's prediction from the other folds, without dots.
    """

    reference: Reference
    norm: Normalisation
    feature_set: FeatureSet
    edge_ratio: np.ndarray
    tissue: np.ndarray
    excluded: np.ndarray
    held_out: Prediction

    @property
    def errors(self) -> np.ndarray:
        """(D,) the `FeatureSet.errors` of the held-out counts."""
        return self.feature_set.errors(self.held_out.count)

    def clearly_beats(self, other: "Measurements") -> bool:
        """Whether the mean held-out error is a third below that of `other`, and by two standard errors."""
        gain = other.errors - self.errors
        return bool(gain.mean() > max(2 * gain.std(ddof=1) / np.sqrt(len(gain)), other.errors.mean() / 3))

    def learn_edges(self, tissue_of: Callable[[int], Tissue], from_rois: bool) -> EdgeCorrection:
        """Measure what objects cut by an edge add to a count.

        `tissue_of` takes the index of a region. `from_rois` is as in `EdgeCorrection.learn`.
        """
        training, norm = self.feature_set, self.norm
        ensemble = training.fit_weights(training.all_regions)
        used = np.flatnonzero(ensemble.shares.any(axis=1)).tolist()
        if not used:
            raise KCError(
                "No objects of any size stand out in the training regions. Check that the images show "
                "the cells, and that the regions are larger than a cell."
            )
        filters, weights = [training.filters[index] for index in used], ensemble.weights[used].ravel()
        fullest = np.argsort(-training.counts, kind="stable")[:_CUT_REGIONS].tolist()
        return EdgeCorrection.learn(
            samples=[(tissue, norm.zoom(tissue)[1]) for tissue in map(tissue_of, fullest)],
            count=lambda tissue: float(measure(tissue, norm, filters).ravel() @ weights),
            diameter=float(ensemble.shares.sum(axis=1) @ [f.diameter for f in training.filters]),
            usual_ratio=float(np.median(self.edge_ratio[training.areas > 0])),
            from_rois=from_rois,
        )
