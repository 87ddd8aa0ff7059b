"""Training the default method, and measuring its errors on held-out regions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from kc_backend.errors import KCError
from kc_backend.methods.augment import lighting_copies
from kc_backend.methods.contract import Arrays, Cache, Validation
from kc_backend.methods.ensemble.bank import Normalisation, full_bank, measure
from kc_backend.methods.ensemble.critical_points import KINDS, LEVELS
from kc_backend.methods.ensemble.dots import LEAST_DOTS, DotTrainingSet
from kc_backend.methods.ensemble.edges import EdgeCorrection
from kc_backend.methods.ensemble.feature_set import FeatureSet
from kc_backend.methods.ensemble.filters import Filter
from kc_backend.methods.ensemble.fitted import DotModel, FittedEnsemble
from kc_backend.methods.ensemble.predictor import Predictor
from kc_backend.methods.label_rows import label_rows, marked_cells
from kc_backend.methods.settings import Settings
from kc_backend.progress import Progress
from kc_backend.region.example import Example
from kc_backend.region.region import Region
from kc_backend.tissue.memo import TissueMemo
from kc_backend.tissue.reference import Reference
from kc_backend.validation.folds import folds
from kc_backend.validation.intervals import ErrorModel

_CUT_REGIONS = 3
_SHORTLIST = 12
_DOT_SHARES = np.linspace(0, 1, 5)


@dataclass(frozen=True, eq=False)
class Measurements:
    """The training regions as measured for one polarity, and (4, D) their held-out predictions."""

    reference: Reference
    norm: Normalisation
    feature_set: FeatureSet
    edge_ratio: np.ndarray
    held_out: np.ndarray

    @property
    def errors(self) -> np.ndarray:
        """(D,) the held-out errors, on a scale that is even across counts."""
        return _errors(self.feature_set, self.held_out[0])


def _errors(feature_set: FeatureSet, estimates: np.ndarray) -> np.ndarray:
    return feature_set.confidence * np.abs(estimates - feature_set.counts) / np.sqrt(feature_set.counts + 1)


class Training:
    """The steps of one training run."""

    def __init__(
        self, examples: Sequence[Example], settings: Settings, progress: Progress, cache: Cache
    ) -> None:
        self.examples, self.settings, self.progress, self.cache = examples, settings, progress, cache
        self.find = TissueMemo()
        self.fold, self.by_group = folds([example.group for example in examples])
        self.splits = [self.fold != held for held in range(self.fold.max() + 1)]

    def run(self) -> FittedEnsemble:
        """Fit the ensemble to all the regions, and its intervals to their held-out errors."""
        examples = self.examples
        edges, measured = self.correct_edges(self.best_polarity())
        feature_set, everything = measured.feature_set, np.ones(len(examples), bool)
        edge_factor = edges.factor(measured.edge_ratio)
        dot_set, share, held_out = self.with_dots(measured, edge_factor) or (None, 0.0, measured.held_out)
        cells = dot_set.estimates(everything, edge_factor) if dot_set else None
        predictor, kernel = Predictor.fit(feature_set, everything, self.settings, cells, share)
        dots = DotModel(dot_set.finder, dot_set.scorer) if dot_set and predictor.dot_weight else None
        used = np.count_nonzero(predictor.shares, axis=1) + np.count_nonzero(predictor.weights, axis=1)
        if dots:
            used[feature_set.filters.index(dots.finder.filter)] = True

        has_tissue = feature_set.areas > 0
        errors = ErrorModel.fit(
            *np.array([held_out[0], held_out[3], feature_set.counts, feature_set.confidence])[:, has_tissue]
        )
        densities = feature_set.counts[has_tissue] / feature_set.areas[has_tissue]
        first_rows = np.unique(feature_set.rows.region, return_index=True)[1]
        base = predictor.base(feature_set.features[0], cells)
        smoothed, smoothed_sd = (base * values[first_rows] for values in kernel.smooth())
        count, sd, low, high = (values * has_tissue for values in errors.interval(*held_out))
        calibrated = all(example.region.pixel_size for example in examples)
        best = feature_set.filters[int(predictor.shares.sum(axis=1).argmax())]
        validation = Validation(
            count=count,
            sd=sd,
            low=low,
            high=high,
            tissue=feature_set.areas * ((measured.norm.pixel_size or 1) ** 2 if calibrated else 1),
            fold=self.fold,
            by_group=self.by_group,
            smoothed=smoothed,
            smoothed_sd=smoothed_sd,
            eta=kernel.eta_,
            etas=kernel.etas_,
            eta_errors=kernel.eta_errors_,
            notes=self._notes(measured.norm, best, share if dots else None),
        )
        return FittedEnsemble(
            reference=measured.reference,
            norm=measured.norm,
            filters=tuple(feature_set.filters[index] for index in np.flatnonzero(used).tolist()),
            predictor=predictor.only(np.flatnonzero(used)),
            dots=dots,
            edges=edges,
            errors=errors,
            densities=np.array([densities.min(), densities.max()]),
            features=predictor.standardised_deviations(feature_set.features[0], errors.floor),
            validation=validation,
        )

    def _notes(self, norm: Normalisation, best: Filter, dot_share: float | None) -> tuple[str, ...]:
        """What training chose, in sentences. `best` is the filter with the most weight."""
        examples = self.examples
        notes = [f"It looks for {norm.objects} objects, above all {norm.describe(best)}."]
        if dot_share is not None:
            notes.append(f"What it learned from the dots makes up {dot_share:.0%} of each estimate.")
        elif any(label.dots is not None for example in examples for label in example.labels):
            notes.append(
                "The dots were too few, or too far from any object, to learn from. Totals were used."
            )
        unknown = sum(example.region.pixel_size is None for example in examples)
        if unknown == len(examples):
            notes.append("The images have no pixel size, so count only images of the same magnification.")
        elif unknown:
            notes.append(f"{unknown} regions have no pixel size and were taken to be like the others.")
        return tuple(notes)

    def best_polarity(self) -> Measurements:
        """The polarity that the images suggest, unless the other is clearly better on held-out regions."""
        regions = [example.region for example in self.examples]
        self.progress("Looking at the images", 0, 1)
        first = self._measure_all(Reference.learn(regions, self.settings.objects, self.find))
        if self.settings.objects != "auto":
            return first
        second = self._measure_all(
            Reference.learn(regions, "bright" if first.norm.objects == "dark" else "dark", self.find)
        )
        gain = first.errors - second.errors
        clear = gain.mean() > max(2 * gain.std(ddof=1) / np.sqrt(len(gain)), first.errors.mean() / 3)
        return second if clear else first

    def _measure_all(self, reference: Reference) -> Measurements:
        # Rounded, so that one more label does not change the lens and with it the cached features.
        brightness = 4.0 ** round(float(reference.colour_range[:, 0].mean() / np.log(4)))
        pixel_size = reference.pixel_sizes[1] if reference.pixel_sizes else None
        norm = Normalisation(
            reference.objects, pixel_size, brightness if reference.objects == "bright" else 1.0
        )
        filters = full_bank(norm.objects, reference.grey[0])
        shape = 3 if self.settings.augment else 1, len(self.examples), len(filters), len(KINDS) * len(LEVELS)
        features, (areas, edge_ratio) = np.empty(shape, np.float32), np.empty((2, shape[1]))
        for index, example in enumerate(self.examples):
            self.progress(f"Measuring {norm.objects} objects", index, len(self.examples))
            key = f"bank {example.region.digest} {reference.key} {norm} {shape[0]} {shape[2]}"
            try:
                found = self.cache(key, partial(self._measure, example.region, reference, norm, filters))
            except KCError as error:
                raise error.within(example.name) from error
            features[:, index], (areas[index], edge_ratio[index]) = found["features"], found["shape"]
        rows = label_rows(self.examples, self.settings)
        feature_set = FeatureSet(filters, features, areas, rows, [example.group for example in self.examples])
        return Measurements(reference, norm, feature_set, edge_ratio, self.hold_out(feature_set))

    def _measure(
        self, region: Region, reference: Reference, norm: Normalisation, filters: Sequence[Filter]
    ) -> Arrays:
        tissue = reference.tissue(region, self.find)
        copies = (tissue, *lighting_copies(tissue)) if self.settings.augment else (tissue,)
        features = np.array([measure(copy, norm, filters) for copy in copies], np.float32)
        return {
            "features": features.reshape(len(copies), len(filters), -1),
            "shape": np.array([norm.area(tissue), norm.edge_ratio(tissue)]),
        }

    def correct_edges(self, measured: Measurements) -> tuple[EdgeCorrection, Measurements]:
        """Measure what cut objects add, and take it off the features of the smaller training regions."""
        self.progress("Measuring the effect of edges", 0, 1)
        feature_set, norm = measured.feature_set, measured.norm
        ensemble = feature_set.ensemble(np.ones(len(self.examples), bool))
        used = np.flatnonzero(ensemble.shares.any(axis=1)).tolist()
        filters = [feature_set.filters[index] for index in used]
        if not filters:
            raise KCError(
                "No objects of any size stand out in the training regions. Check that the images show "
                "the cells, and that the regions are larger than a cell."
            )
        fullest = np.argsort(-feature_set.counts, kind="stable")[:_CUT_REGIONS].tolist()
        tissues = (measured.reference.tissue(self.examples[index].region, self.find) for index in fullest)
        edges = EdgeCorrection.learn(
            ((tissue, norm.zoom(tissue)[1]) for tissue in tissues),
            lambda tissue: float(measure(tissue, norm, filters).ravel() @ ensemble.weights[used].ravel()),
            float(ensemble.shares.sum(axis=1) @ [one.diameter for one in feature_set.filters]),
            float(np.median(measured.edge_ratio[feature_set.areas > 0])),
        )
        factors = edges.factor(measured.edge_ratio)
        if factors.min() == 1:
            return edges, measured
        np.multiply(feature_set.features, factors[:, None, None], out=feature_set.features)
        return edges, replace(measured, held_out=self.hold_out(feature_set))

    def hold_out(
        self, feature_set: FeatureSet, dots: Sequence[np.ndarray | None] = (), shares: Sequence[float] = ()
    ) -> np.ndarray:
        """(4, D) each fold's prediction by a rule fitted to the others, with its `dots` and `shares`."""
        held_out = np.empty((4, len(self.examples)))
        for number, train in enumerate(self.splits):
            self.progress("Validating", number, len(self.splits))
            cells, share = (dots[number], shares[number]) if dots else (None, 0)
            predictor, _ = Predictor.fit(feature_set, train, self.settings, cells, share)
            own = None if cells is None else cells[~train]
            held_out[:, ~train] = predictor.predict(
                feature_set.features[0, ~train], feature_set.areas[~train], own
            )
        return held_out

    def with_dots(
        self, measured: Measurements, edge_factor: np.ndarray
    ) -> tuple[DotTrainingSet, float, np.ndarray] | None:
        """What the dots teach, the share that it earns, and the held-out predictions; None without dots."""
        marked = [dots for dots in map(marked_cells, self.examples) if dots is not None]
        if sum(map(len, marked)) < LEAST_DOTS:
            return None
        feature_set, everything = measured.feature_set, np.ones(len(self.examples), bool)
        ranking = np.argsort(-feature_set.ensemble(everything).shares.sum(axis=1), kind="stable")
        shortlist = [feature_set.filters[index] for index in ranking[:_SHORTLIST]]
        dot_set = DotTrainingSet.gather(
            self.examples,
            measured.reference,
            self.find,
            measured.norm,
            shortlist,
            self.settings.seed,
            self.progress,
            self.cache,
        )
        if dot_set is None:
            return None
        dots, alone = [], measured.held_out[0].copy()
        for number, train in enumerate(self.splits):
            self.progress("Validating the dots", number, len(self.splits))
            dots.append(cells := dot_set.estimates(train, edge_factor))
            if cells is not None and cells[train].any():
                alone[~train] = cells[~train] * feature_set.counts[train].sum() / cells[train].sum()
        errors = np.array(
            [_errors(feature_set, s * alone + (1 - s) * measured.held_out[0]) for s in _DOT_SHARES]
        )

        def share(train: np.ndarray) -> float:
            """Regions of one group err together, so each group is one witness."""
            misfit = errors[:, train].sum(axis=1) + 1e-9
            witnesses = len(np.unique(self.fold[train])) if self.by_group else train.sum()
            chance = (misfit / misfit.min()) ** -(witnesses / 2)
            return float(chance @ _DOT_SHARES / chance.sum())

        return (
            dot_set,
            share(everything),
            self.hold_out(feature_set, dots, [share(train) for train in self.splits]),
        )
