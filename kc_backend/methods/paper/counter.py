"""The published method, exactly: objects at fixed thresholds, then the kernel smoother."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from kc_backend.errors import KCError
from kc_backend.methods.augment import lighting_copies
from kc_backend.methods.contract import (
    MINIMUM_REGIONS,
    Cache,
    Estimate,
    Evidence,
    State,
    Validation,
    no_cache,
)
from kc_backend.methods.findings import Findings
from kc_backend.methods.grid import Grid
from kc_backend.methods.label_rows import LabelRows, label_rows, marked_cells
from kc_backend.methods.paper.filtered import filtered_view, object_centres
from kc_backend.methods.paper.findings import bounds_table, search_plots, threshold_table
from kc_backend.methods.paper.object_model import ObjectModel
from kc_backend.methods.paper.objects import count_in_bands
from kc_backend.methods.paper.regression import (
    DEVIATIONS,
    Regressor,
    Smoothers,
    UserRegression,
    takes_weights,
    tune,
)
from kc_backend.methods.paper.schema import SCHEMAS, FittedPaper
from kc_backend.methods.paper.search import Search
from kc_backend.methods.paper.threshold_choice import ThresholdChooser, Thresholds
from kc_backend.methods.settings import Settings
from kc_backend.progress import Progress, silent
from kc_backend.region.example import Example, TrainingRecord
from kc_backend.region.region import Region
from kc_backend.smoother.kernel_counter import KernelCounter
from kc_backend.tissue.memo import TissueMemo
from kc_backend.tissue.reference import FindTissue, Reference
from kc_backend.validation.folds import folds
from kc_backend.version import MODEL_FORMAT

_MARGIN = 1.25
"""A region is out of reach when it is beyond the training range by this factor."""

_VIEWS = 3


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
    features_ : (D, T) array
        The objects in each training region.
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
    _regression: Smoothers | UserRegression

    def __init__(self, settings: Settings, regressor: Regressor | None = None) -> None:
        self.settings = settings
        self.regressor = regressor

    @property
    def thresholds_(self) -> np.ndarray:
        return self._thresholds.levels

    def fit(self, examples: Sequence[Example], progress: Progress = silent, cache: Cache = no_cache) -> Self:
        """Learn from counted regions."""
        self._check(examples)
        find = TissueMemo()
        self._reference = Reference.learn([e.region for e in examples], self.settings.objects, find)
        self._rows = label_rows(examples, self.settings)
        groups = [example.group for example in examples]
        fold, by_group = folds(groups)

        # The last choice holds nothing out, and is the one that is kept.
        chooser = ThresholdChooser(examples, self._reference, find, self.settings, progress, cache)
        choices = [chooser.choose(fold != held) for held in range(fold.max() + 2)]
        self._thresholds, self.search_ = choices[-1]
        *fold_features, self._copies = self._measure(
            examples, [choice for choice, _ in choices], find, progress
        )
        self.features_ = self._copies[0]
        self._check_features()

        estimates = np.empty((4, len(examples)))
        for held, features in enumerate(fold_features):
            progress("Validating", held, len(fold_features))
            regression, _ = self._regress(features, self._rows.of(fold != held), groups)
            estimates[:, fold == held] = regression.estimate(features[0, fold == held])
        estimates[:, self._areas == 0] = 0
        sd = 0.0
        if self.regressor is not None:
            sd = float(np.sqrt(np.mean((estimates[0] - [example.count for example in examples]) ** 2)))
            estimates[1:] = np.maximum(estimates[1:] + sd * np.array([[1], [-DEVIATIONS], [DEVIATIONS]]), 0)
        self._regression, tuned = self._regress(self._copies, self._rows, groups, sd)
        self._factors = np.zeros(0) if tuned is None else tuned.eta_factors_
        sizes = [example.region.pixel_size for example in examples]
        count, deviation, low, high = estimates
        smoothed, smoothed_sd = self._regression.smooth()
        self.validation_ = Validation(
            count=count,
            sd=deviation,
            low=low,
            high=high,
            tissue=self._areas * (np.prod(np.array(sizes), axis=1) if all(sizes) else 1.0),
            fold=fold,
            by_group=by_group,
            smoothed=smoothed,
            smoothed_sd=smoothed_sd,
            eta=tuned.eta_ if tuned else np.nan,
            etas=tuned.etas_ if tuned else np.zeros(0),
            eta_errors=tuned.eta_errors_ if tuned else np.zeros(0),
            notes=self._notes(),
        )
        progress("Validating", len(fold_features), len(fold_features))
        return self

    def _check(self, examples: Sequence[Example]) -> None:
        settings = self.settings
        if settings.method != "paper":
            raise KCError('PaperCounter needs Settings(method="paper").')
        if len(examples) < MINIMUM_REGIONS or not all(example.weight > 0 for example in examples):
            raise KCError(f"Give at least {MINIMUM_REGIONS} counted regions, each with a confidence above 0.")
        if self.regressor is None:
            return
        if not all(callable(getattr(self.regressor, name, None)) for name in ("fit", "predict")):
            raise KCError(
                "The regressor cannot stand in for the smoother. Give an object with fit and predict."
            )
        if settings.eta is not None or settings.per_image_eta or settings.loss != Settings.loss:
            raise KCError(
                "eta, loss and per_image_eta belong to the smoother. Leave them out with a regressor."
            )

    def _check_features(self) -> None:
        if self.settings.threshold_method == "search" and self.search_ is None:
            raise KCError(
                f"No threshold in the search found a {self._reference.objects} object at any dot. "
                "Check that the dots belong to these images, and whether the cells are dark or bright."
            )
        if self.settings.thresholds is not None and not self.features_.any():
            raise KCError(
                f"The thresholds leave no {self._reference.objects} objects in any training region. "
                "Give thresholds that keep more pixels, or leave them out to have them chosen."
            )

    def _measure(
        self, examples: Sequence[Example], choices: list[Thresholds], find: FindTissue, progress: Progress
    ) -> list[np.ndarray]:
        """(copies, D, T) objects for each of `choices`, in one pass. Also notes areas, and matches dots."""
        bright = self._thresholds.bright
        every = Thresholds(
            np.concatenate([choice.levels for choice in choices]),
            np.concatenate([c.shares for c in choices if c.shares is not None])
            if self.settings.adaptive
            else None,
            bright,
        )
        features = np.empty((3 if self.settings.augment else 1, len(examples), len(every.levels)))
        self._areas = np.empty(len(examples))
        cells, matches = [], []
        for index, example in enumerate(examples):
            progress("Counting objects", index, len(examples))
            tissue = self._reference.tissue(example.region, find)
            self._areas[index] = tissue.area
            for copy, shown in enumerate(
                (tissue, *lighting_copies(tissue)) if self.settings.augment else (tissue,)
            ):
                limits, back = np.unique(every.limits(shown), axis=0, return_inverse=True)
                features[copy, index] = count_in_bands(shown.pixels, shown.mask, limits, bright)[back.ravel()]
            if (dots := marked_cells(example)) is not None:
                cells.append(len(dots))
                matches.append(self._thresholds.match(tissue, dots))
        self.object_model_ = None
        if any(cells):
            self.object_model_ = ObjectModel.estimate(
                cells, [m.true for m in matches], [m.false for m in matches]
            )
        ends = np.cumsum([len(choice.levels) for choice in choices])
        return [part.copy() for part in np.split(features, ends[:-1], axis=2)]

    def _regress(
        self, features: np.ndarray, rows: LabelRows, groups: list[str], sd: float = 0.0
    ) -> tuple[Smoothers | UserRegression, KernelCounter | None]:
        if self.regressor is not None:
            return UserRegression(features, rows, self.regressor, sd), None
        tuned = tune(features, rows, groups, self.settings)
        return Smoothers(features, rows, self._eta(tuned.eta_), tuned.eta_factors_), tuned

    def _eta(self, learned: float) -> float | str:
        return "rule" if self.settings.eta == "rule" else learned

    def _notes(self) -> tuple[str, ...]:
        if self.settings.thresholds is not None:
            source = "as given"
        elif self.search_ is not None:
            source = f"found by searching against {self.search_.cells} dots"
        else:
            source = "at quantiles of the training images"
        objects = self._reference.objects
        adapted = ", adapted to each region" if self.settings.adaptive else ""
        notes = [f"Counts {objects} objects at {len(self.thresholds_)} thresholds {source}{adapted}."]
        if self.search_ is not None and self.search_.snr.max() <= 1:
            notes.append("No threshold found more cells than artefacts.")
        if self.regressor is None:
            notes.append(
                "The paper's interval is usually too narrow, and its counts cannot leave the training range, "
                f"{self._rows.count.min():g} to {self._rows.count.max():g}."
            )
        elif np.ptp(self._rows.weight) > 0 and not takes_weights(self.regressor):
            notes.append("The regressor takes no sample_weight, so confidences were not used.")
        return tuple(notes)

    def count(self, region: Region, progress: Progress = silent, grid: Grid | None = None) -> Estimate:
        """Count a region of any size. One that the training regions cannot speak for is flagged."""
        tissue = self._reference.tissue(region)
        if not tissue.area:
            return Estimate(0.0, 0.0, 0.0, 0.0, 0, np.zeros(len(self.thresholds_)))
        limits = self._thresholds.limits(tissue)
        features = count_in_bands(
            tissue.pixels, tissue.mask, limits, self._thresholds.bright, progress
        ).astype(float)
        count, sd, low, high = self._regression.estimate(features[None])[:, 0].tolist()
        flags = (*self._out_of_reach(tissue.area, features), *self._reference.flags(tissue))
        return Estimate(count, sd, low, high, tissue.area, features, flags)

    def _out_of_reach(self, area: int, features: np.ndarray) -> tuple[str, ...]:
        if area > self._areas.max() * _MARGIN:
            return ("larger than any training region: the paper method cannot scale",)
        if area < self._areas.min() / _MARGIN:
            return ("smaller than any training region: the paper method cannot scale",)
        if np.mean(features > self._copies.max(axis=(0, 1)) * _MARGIN + 1) >= 0.5:
            return ("more objects than in any training region",)
        if np.mean(features < self._copies.min(axis=(0, 1)) / _MARGIN - 1) >= 0.5:
            return ("fewer objects than in any training region",)
        if not features.any() and self.features_.any(axis=1).all():
            return ("no objects at any threshold, unlike every training region",)
        return ()

    def evidence(self, region: Region, views: bool = False) -> Evidence:
        """The objects at the threshold whose numbers are nearest the experts', and some filtered images."""
        tissue, bright = self._reference.tissue(region), self._thresholds.bright
        limits, rows = self._thresholds.limits(tissue), self._rows
        nearest = (rows.weight @ np.abs(self.features_[rows.region] - rows.count[:, None])).argmin()
        shown = np.unique(np.linspace(0, len(limits) - 1, _VIEWS if views else 0).round().astype(int))
        return Evidence(
            object_centres(tissue, limits[nearest], bright),
            tuple((self._caption(k), filtered_view(tissue, limits[k], bright, region.shape)) for k in shown),
        )

    def _caption(self, index: int) -> str:
        levels = ", ".join(f"{level:.3g}" for level in self.thresholds_[index])
        return f"Threshold {index + 1}: {levels}" + (", adapted" if self.settings.adaptive else "")

    def findings(self, regions: Sequence[TrainingRecord]) -> Findings:
        """The thresholds and, if there were dots, the bounds on the training `regions` and the search."""
        tables = [("Thresholds", threshold_table(self.thresholds_, self.object_model_))]
        if self.object_model_ is not None:
            bounds = bounds_table(self.object_model_, self.features_, regions)
            tables.append(("Bounds on the training counts, from the dots", bounds))
        return Findings(tuple(tables), search_plots(self.search_) if self.search_ else ())

    def state(self) -> State:
        """All that was learned, as plain data."""
        if self.regressor is not None:
            raise KCError(
                "A model file holds data only, so a counter with your own regressor cannot be saved."
            )
        fitted = FittedPaper(
            self._reference,
            self._thresholds.levels,
            self._thresholds.shares,
            self._copies,
            self._areas,
            self._rows,
            self._factors,
            self.validation_,
            self.search_,
            self.object_model_,
        )
        return SCHEMAS[MODEL_FORMAT].write(fitted)

    def restore(self, state: State, version: int = MODEL_FORMAT) -> Self:
        """Take back a `state` in that `version` of the model format."""
        fitted = SCHEMAS[version].read(state)
        fitted.check()
        self._reference, self._rows = fitted.reference, fitted.rows
        self._thresholds = Thresholds(fitted.levels, fitted.shares, fitted.reference.objects == "bright")
        self._copies, self._areas, self._factors = fitted.features, fitted.areas, fitted.eta_factors
        self.features_, self.validation_ = fitted.features[0], fitted.validation
        self.search_, self.object_model_ = fitted.search, fitted.object_model
        self._regression = Smoothers(self._copies, self._rows, self._eta(self.validation_.eta), self._factors)
        return self
