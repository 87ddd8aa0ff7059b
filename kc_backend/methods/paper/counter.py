"""The published method, exactly: objects at fixed thresholds, then the kernel smoother."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from kc_backend.errors import KCError
from kc_backend.methods.contract import Cache, Estimate, Evidence, State, Validation, no_cache
from kc_backend.methods.findings import TrainingFindings
from kc_backend.methods.grid import Grid
from kc_backend.methods.paper.filtered import filtered_view, object_centres
from kc_backend.methods.paper.findings import bounds_table, search_plots, threshold_table
from kc_backend.methods.paper.flags import range_flags
from kc_backend.methods.paper.object_model import ObjectModel
from kc_backend.methods.paper.objects import count_in_bands
from kc_backend.methods.paper.regression import Regressor, Smoothers, UserRegression
from kc_backend.methods.paper.schema import SCHEMAS, FittedPaper
from kc_backend.methods.paper.search import Search
from kc_backend.methods.paper.threshold_choice import Thresholds
from kc_backend.methods.paper.training import train
from kc_backend.methods.settings import Settings
from kc_backend.progress import Progress, silent
from kc_backend.region.example import Example, TrainingRecord
from kc_backend.region.region import Region
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.reference import Reference
from kc_backend.version import MODEL_FORMAT

_VIEWS = 3
"""How many filtered images `evidence` gives: at the first threshold, a middle one and the last."""


class PaperCounter:
    """The paper's counter, from regions to counts.

    Parameters
    ----------
    settings
        With ``method="paper"``.
    regressor
        Any object with ``fit(R, N)`` and ``predict(R)``, to stand in for the kernel smoother. It is copied,
        never changed. The standard deviation is then the root mean square of the held-out errors.

    Attributes
    ----------
    thresholds_ : (T, 3) array
        Red, green and blue, from 0 to 1.
    features_ : (D, T) array
        The number of objects in each training region, at each threshold.
    validation_ : Validation
        Each fold is counted with thresholds and a width that were chosen without it.
    search_ : Search or None
        What the threshold search found.
    object_model_ : ObjectModel or None
        Alpha, v and s, if the labels had dots.
    """

    locates = False
    validation_: Validation
    features_: np.ndarray
    search_: Search | None
    object_model_: ObjectModel | None

    def __init__(self, settings: Settings, regressor: Regressor | None = None) -> None:
        self.settings = settings
        self.regressor = regressor

    @property
    def thresholds_(self) -> np.ndarray:
        return self._thresholds.levels

    @property
    def reference_(self) -> Reference:
        return self._fitted.reference

    def fit(self, examples: Sequence[Example], progress: Progress = silent, cache: Cache = no_cache) -> Self:
        """Learn from counted regions."""
        trained = train(examples, self.settings, self.regressor, progress, cache)
        return self._set_fitted(trained.fitted, trained.regression)

    def _set_fitted(self, fitted: FittedPaper, regression: Smoothers | UserRegression) -> Self:
        self._fitted, self._regression = fitted, regression
        self._thresholds = Thresholds(fitted.levels, fitted.shares, fitted.reference.objects == "bright")
        self.features_, self.validation_ = fitted.original_features, fitted.validation
        self.search_, self.object_model_ = fitted.search, fitted.object_model
        return self

    def count(
        self,
        region: Region,
        progress: Progress = silent,
        grid: Grid | None = None,
        tissue: Tissue | None = None,
    ) -> Estimate:
        """Count a region. One that is unlike the training regions, in size or otherwise, is flagged."""
        reference = self._fitted.reference
        tissue = tissue or reference.tissue(region, progress=progress)
        if not tissue.area:
            return Estimate(
                0.0,
                0.0,
                0.0,
                0.0,
                0,
                np.zeros(len(self.thresholds_)),
                reference.flags(tissue),
                tissue.excluded,
            )
        limits = self._thresholds.limits(tissue)
        features = count_in_bands(
            tissue.pixels, tissue.mask, limits, self._thresholds.bright, progress
        ).astype(float)
        interval = self._regression.estimate(features[None])
        return Estimate(
            count=interval.count.item(),
            sd=interval.sd.item(),
            low=interval.low.item(),
            high=interval.high.item(),
            tissue=tissue.area,
            excluded=tissue.excluded,
            features=features,
            flags=(*range_flags(self._fitted, tissue.area, features), *reference.flags(tissue)),
        )

    def evidence(self, region: Region, views: bool = False, tissue: Tissue | None = None) -> Evidence:
        """The region's objects at one threshold and, if `views`, a few of its filtered images.

        That threshold is the one whose numbers of objects were nearest the experts' counts in training.
        """
        tissue, bright = tissue or self.reference_.tissue(region), self._thresholds.bright
        limits, rows = self._thresholds.limits(tissue), self._fitted.rows
        nearest = (rows.weight @ np.abs(self.features_[rows.region] - rows.count[:, None])).argmin()
        shown = np.unique(np.linspace(0, len(limits) - 1, _VIEWS if views else 0).round().astype(int))
        return Evidence(
            object_centres(tissue, limits[nearest], bright),
            tuple((self._caption(k), filtered_view(tissue, limits[k], bright, region.shape)) for k in shown),
        )

    def _caption(self, index: int) -> str:
        levels = ", ".join(f"{level:.3g}" for level in self.thresholds_[index])
        return f"Threshold {index + 1}: {levels}" + (", adapted" if self.settings.adaptive else "")

    def findings(self, regions: Sequence[TrainingRecord]) -> TrainingFindings:
        """The thresholds and, if there were dots, the bounds on the training `regions` and the search."""
        tables = [("Thresholds", threshold_table(self.thresholds_, self.object_model_))]
        if self.object_model_ is not None:
            bounds = bounds_table(self.object_model_, self.features_, regions)
            tables.append(("Bounds on the training counts, from the dots", bounds))
        return TrainingFindings(tuple(tables), search_plots(self.search_) if self.search_ else ())

    def state(self) -> State:
        """All that was learned, as plain data."""
        if self.regressor is not None:
            raise KCError(
                "A model file holds data only, so a counter with your own regressor cannot be saved."
            )
        return SCHEMAS[MODEL_FORMAT].write(self._fitted)

    def restore(self, state: State, version: int = MODEL_FORMAT) -> Self:
        """Load a `state` that was written in that `version` of the model format."""
        fitted = SCHEMAS[version].read(state)
        fitted.check()
        smoothers = Smoothers(
            fitted.features, fitted.rows, self.settings, fitted.validation.eta, fitted.eta_factors
        )
        return self._set_fitted(fitted, smoothers)
