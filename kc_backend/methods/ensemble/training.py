"""The steps of training the ensemble, in order."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from kc_backend.errors import KCError
from kc_backend.methods.augment import lighting_copies
from kc_backend.methods.contract import Arrays, Cache, Validation
from kc_backend.methods.ensemble.bandwidth import choose_bandwidth, regions_to_try
from kc_backend.methods.ensemble.bank import full_bank, measure
from kc_backend.methods.ensemble.critical_points import KINDS, LEVELS
from kc_backend.methods.ensemble.cross_validation import CrossValidation
from kc_backend.methods.ensemble.dot_share import choose_dot_share
from kc_backend.methods.ensemble.dots import gather_dots
from kc_backend.methods.ensemble.feature_set import FeatureSet
from kc_backend.methods.ensemble.filters import Filter
from kc_backend.methods.ensemble.fitted import DotModel, FittedEnsemble
from kc_backend.methods.ensemble.held_out_intervals import NestedCounts, fit_errors
from kc_backend.methods.ensemble.measurements import Measurements
from kc_backend.methods.ensemble.notes import edge_notes, mark_notes, training_notes
from kc_backend.methods.ensemble.predictor import PredictorFit, fit_predictor
from kc_backend.methods.ensemble.stains import HUE, stains_for
from kc_backend.methods.label_rows import label_rows
from kc_backend.methods.normalisation import Normalisation
from kc_backend.methods.settings import Settings
from kc_backend.progress import Progress
from kc_backend.region.example import Example
from kc_backend.region.region import Region
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.memo import TissueMemo
from kc_backend.tissue.reference import Reference
from kc_backend.validation.folds import RegionGrouping
from kc_backend.validation.intervals import CountInterval, Prediction
from kc_backend.validation.notes import artefact_notes, overlap_notes


def _is_roi(region: Region) -> bool:
    """Whether it is a part of a larger image."""
    return region.area < math.prod((region.context or region).pixels.shape[:2])


class EnsembleFit(NamedTuple):
    """The `fitted` ensemble, and a function that gives its `held_out` counts within a mask of the regions."""

    fitted: FittedEnsemble
    held_out: Callable[[np.ndarray], Prediction]


class Training:
    """One training run. Give the `TissueMemo` of another as `find`, so that tissue is not found twice."""

    def __init__(
        self,
        examples: Sequence[Example],
        settings: Settings,
        progress: Progress,
        cache: Cache,
        find: TissueMemo | None = None,
    ) -> None:
        self.examples, self.settings, self.progress, self.cache = examples, settings, progress, cache
        self.find = find or TissueMemo()
        self.grouping = RegionGrouping.of(examples)
        self.folds = CrossValidation(self.grouping, settings, progress)

    def run(self) -> FittedEnsemble:
        """An ensemble that counts and marks on its own."""
        return self._with_bandwidth(self.fit().fitted)

    def fit(self, reference: Reference | None = None) -> EnsembleFit:
        """Fit it to all the regions, and its intervals to their held-out errors. It has no bandwidth yet.

        Without a `reference`, it finds its own, and so the cells' polarity.
        """
        measurements = self._measure_all(reference, hue=True) if reference else self._choose_polarity()
        training, tissue_of = measurements.feature_set, partial(measurements.reference.tissue, find=self.find)

        self.progress("Measuring the effect of edges", 0, 1)
        from_rois = 2 * sum(_is_roi(example.region) for example in self.examples) > len(self.examples)
        edges = measurements.learn_edges(lambda index: tissue_of(self.examples[index].region), from_rois)
        edge_factor = edges.factor(measurements.edge_ratio)
        if (edge_factor != 1).any():
            np.multiply(training.features, edge_factor[:, None, None], out=training.features)
            measurements = replace(measurements, held_out=self.folds.predict(training))

        dot_counts, dot_share, held_out = None, 0.0, measurements.held_out
        dots = gather_dots(self.examples, measurements, tissue_of, self.settings, self.progress, self.cache)
        scorer_counts = partial(dots.counts, edge_factor=edge_factor) if dots else None
        if dots:
            dot_share, held_out = choose_dot_share(dots, measurements, edge_factor, self.folds)
            dot_counts = dots.counts(training.all_regions, edge_factor)

        fit = fit_predictor(training, training.all_regions, self.settings, dot_counts, dot_share)
        predictor = fit.predictor
        dot_model = DotModel(dots.finder, dots.scorer) if dots and predictor.dot_weight else None
        is_used = np.count_nonzero(np.hstack([predictor.shares, predictor.weights]), axis=1) > 0
        if dot_model:
            is_used[training.filters.index(dot_model.finder.filter)] = True
        used = np.flatnonzero(is_used)

        errors, has_tissue = fit_errors(training, held_out, training.all_regions), training.areas > 0
        densities = training.counts[has_tissue] / training.areas[has_tissue]
        nested = NestedCounts(training, held_out, self.folds, scorer_counts, dot_share)
        interval = nested.intervals()
        fitted = FittedEnsemble(
            reference=measurements.reference,
            norm=measurements.norm,
            filters=tuple(training.filters[index] for index in used.tolist()),
            predictor=predictor.restricted_to(used),
            dot_model=dot_model,
            edges=edges,
            errors=errors,
            density_range=np.array([densities.min(), densities.max()]),
            features=predictor.standardised_deviations(training.originals, errors.floor),
            validation=self._validation(
                measurements, interval, fit, dot_counts, dot_share if dot_model else None
            ),
        )
        return EnsembleFit(fitted, nested.among)

    def _with_bandwidth(self, fitted: FittedEnsemble) -> FittedEnsemble:
        """`fitted` with the bandwidth for its marks, and a note if they fall short of the counts."""
        regions = [
            (fitted.reference.tissue(example.region, self.find), example.count)
            for example in regions_to_try(self.examples)
        ]
        chosen = choose_bandwidth(fitted, regions, self.progress)
        notes = (*fitted.validation.notes, *edge_notes(fitted.edges), *mark_notes(chosen.marked))
        return replace(fitted, bandwidth=chosen.width, validation=replace(fitted.validation, notes=notes))

    def _choose_polarity(self) -> Measurements:
        """Measure for the polarity that the images suggest, unless the other is clearly better."""
        regions = [example.region for example in self.examples]
        self.progress("Looking at the images", 0, 1)
        suggested = self._measure_all(Reference.learn(regions, self.settings.objects, self.find), hue=True)
        if self.settings.objects != "auto":
            return suggested
        other_objects = "bright" if suggested.norm.objects == "dark" else "dark"
        other = self._measure_all(Reference.learn(regions, other_objects, self.find), hue=False)
        return other if other.clearly_beats(suggested) else suggested

    def _measure_all(self, reference: Reference, hue: bool) -> Measurements:
        """Measure every region with the full bank, through the cache, and cross-validate."""
        norm = Normalisation.for_training(reference)
        filters = full_bank(
            stains_for(norm.objects, reference.all_grey) + [HUE] * (hue and not reference.all_grey)
        )
        copies, regions = 3 if self.settings.augment else 1, len(self.examples)
        features = np.empty((copies, regions, len(filters), len(KINDS) * len(LEVELS)), np.float32)
        areas, edge_ratio, kept, excluded = np.empty((4, regions))
        for index, example in enumerate(self.examples):
            self.progress(f"Measuring {norm.objects} objects", index, regions)
            tissue = reference.tissue(example.region, self.find)
            key = f"bank {example.region.digest} {tissue.key} {norm} {copies} {len(filters)}"
            try:
                found = self.cache(key, partial(self._measure, tissue, norm, filters))
            except KCError as error:
                raise error.within(example.name) from error
            features[:, index] = found["features"]
            areas[index], edge_ratio[index] = found["area_and_edge_ratio"]
            kept[index], excluded[index] = tissue.area, tissue.excluded
        rows = label_rows(self.examples, self.settings)
        training = FeatureSet(filters, features, areas, rows, self.grouping).without_minor(HUE)
        return Measurements(
            reference, norm, training, edge_ratio, kept, excluded, self.folds.predict(training)
        )

    def _measure(self, tissue: Tissue, norm: Normalisation, filters: Sequence[Filter]) -> Arrays:
        """One region's entry in the cache."""
        copies = (tissue, *lighting_copies(tissue)) if self.settings.augment else (tissue,)
        features = np.array([measure(copy, norm, filters) for copy in copies], np.float32)
        return {
            "features": features.reshape(len(copies), len(filters), -1),
            "area_and_edge_ratio": np.array([norm.area(tissue), norm.edge_ratio(tissue)]),
        }

    def _validation(
        self,
        measurements: Measurements,
        held_out: CountInterval,
        fit: PredictorFit,
        dot_counts: np.ndarray | None,
        dot_share: float | None,
    ) -> Validation:
        """What the model reports of its training regions."""
        training, norm = measurements.feature_set, measurements.norm
        first_rows = np.unique(training.rows.region, return_index=True)[1]
        base = fit.predictor.base(training.originals, dot_counts)
        smoothed, smoothed_sd = (base * ratios[first_rows] for ratios in fit.smoother.smooth())
        calibrated = all(example.region.pixel_size for example in self.examples)
        best = training.filters[int(fit.predictor.shares.sum(axis=1).argmax())]
        return Validation(
            count=held_out.count,
            sd=held_out.sd,
            low=held_out.low,
            high=held_out.high,
            tissue=training.areas * ((norm.pixel_size or 1) ** 2 if calibrated else 1),
            fold=self.folds.fold,
            by_group=self.folds.by_group,
            smoothed=smoothed,
            smoothed_sd=smoothed_sd,
            eta=fit.smoother.eta_,
            etas=fit.smoother.etas_,
            eta_errors=fit.smoother.eta_errors_,
            notes=(
                *training_notes(self.examples, norm, best, dot_share),
                *artefact_notes(self.examples, measurements.tissue, measurements.excluded),
                *overlap_notes(self.grouping, [example.name for example in self.examples]),
            ),
        )
