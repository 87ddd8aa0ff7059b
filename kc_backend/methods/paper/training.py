"""Training the paper's method: choose thresholds, count the objects, cross-validate, and fit the regression.

D is the number of training regions, and T the number of thresholds.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from kc_backend.errors import KCError
from kc_backend.methods.augment import lighting_copies
from kc_backend.methods.contract import MINIMUM_REGIONS, Cache, Validation
from kc_backend.methods.label_rows import LabelRows, label_rows, marked_cells
from kc_backend.methods.paper.object_model import ObjectModel
from kc_backend.methods.paper.objects import count_in_bands
from kc_backend.methods.paper.regression import (
    INTERVAL_SDS,
    Regressor,
    Smoothers,
    UserRegression,
    takes_weights,
    tune,
)
from kc_backend.methods.paper.schema import FittedPaper
from kc_backend.methods.paper.threshold_choice import ThresholdChoice, ThresholdChooser, Thresholds
from kc_backend.methods.settings import Settings
from kc_backend.progress import Progress
from kc_backend.region.example import Example
from kc_backend.smoother.kernel_counter import KernelCounter
from kc_backend.tissue.memo import TissueMemo
from kc_backend.tissue.reference import Reference
from kc_backend.validation.folds import Grouping
from kc_backend.validation.intervals import Interval
from kc_backend.validation.nested import estimates_without
from kc_backend.validation.notes import artefact_notes, overlap_notes


class Trained(NamedTuple):
    """What training gives: the data that a model file stores, and the regression, ready to count."""

    fitted: FittedPaper
    regression: Smoothers | UserRegression


class _Measurements(NamedTuple):
    """What one pass over the training regions finds.

    Attributes
    ----------
    fold_features, features
        (copies, D, T) the objects at each fold's thresholds, and at the final ones.
    areas, excluded
        (D,) each region's tissue, and what was left out of it as artefact, in pixels.
    object_model
        For the final thresholds; None without dots.
    """

    fold_features: list[np.ndarray]
    features: np.ndarray
    areas: np.ndarray
    excluded: np.ndarray
    object_model: ObjectModel | None


def train(
    examples: Sequence[Example],
    settings: Settings,
    regressor: Regressor | None,
    progress: Progress,
    cache: Cache,
) -> Trained:
    """Train on `examples`, with the kernel smoother or else the user's `regressor`."""
    _check_input(examples, settings, regressor)
    find = TissueMemo()
    reference = Reference.learn([example.region for example in examples], settings.objects, find)
    rows = label_rows(examples, settings)
    grouping = Grouping.of(examples)
    fold, by_group = grouping.folds()

    chooser = ThresholdChooser(examples, reference, find, settings, progress, cache)
    fold_thresholds = [chooser.choose(fold != held).thresholds for held in range(fold.max() + 1)]
    choice = chooser.choose(np.ones(len(examples), bool))
    measured = _measure(examples, reference, find, fold_thresholds, choice.thresholds, settings, progress)
    _check_objects_found(choice, measured.features[0], reference, settings)

    held_out = _cross_validate(measured, fold, rows, grouping, settings, regressor, progress)
    regression: Smoothers | UserRegression
    tuned: KernelCounter | None = None
    if regressor is None:
        tuned = tune(measured.features, rows, grouping, settings)
        regression = Smoothers(measured.features, rows, settings, tuned.eta_, tuned.eta_factors_)
    else:
        counts = np.array([example.count for example in examples])
        sd = _root_mean_square(held_out.count - counts)
        held_out = _widened(held_out, _fold_sds(measured, held_out.count, counts, rows, grouping, regressor))
        regression = UserRegression(measured.features, rows, regressor, sd)

    sizes = [example.region.pixel_size for example in examples]
    smoothed = regression.smooth()
    validation = Validation(
        count=held_out.count,
        sd=held_out.sd,
        low=held_out.low,
        high=held_out.high,
        tissue=measured.areas * (np.prod(np.array(sizes), axis=1) if all(sizes) else 1.0),
        fold=fold,
        by_group=by_group,
        smoothed=smoothed.counts,
        smoothed_sd=smoothed.sds,
        eta=tuned.eta_ if tuned else np.nan,
        etas=tuned.etas_ if tuned else np.zeros(0),
        eta_errors=tuned.eta_errors_ if tuned else np.zeros(0),
        notes=(
            *_notes(choice, reference, rows, settings, regressor),
            *artefact_notes(examples, measured.areas, measured.excluded),
            *overlap_notes(grouping, [example.name for example in examples]),
        ),
    )
    fitted = FittedPaper(
        reference=reference,
        levels=choice.thresholds.levels,
        shares=choice.thresholds.shares,
        features=measured.features,
        areas=measured.areas,
        rows=rows,
        eta_factors=tuned.eta_factors_ if tuned else np.zeros(0),
        validation=validation,
        search=choice.search,
        object_model=measured.object_model,
    )
    progress("Validating", len(fold_thresholds), len(fold_thresholds))
    return Trained(fitted, regression)


def _check_input(examples: Sequence[Example], settings: Settings, regressor: Regressor | None) -> None:
    if settings.method != "paper":
        raise KCError('PaperCounter needs Settings(method="paper").')
    if len(examples) < MINIMUM_REGIONS or not all(example.weight > 0 for example in examples):
        raise KCError(f"Give at least {MINIMUM_REGIONS} counted regions, each with a confidence above 0.")
    if regressor is None:
        return
    if not all(callable(getattr(regressor, name, None)) for name in ("fit", "predict")):
        raise KCError("The regressor cannot stand in for the smoother. Give an object with fit and predict.")
    if settings.eta is not None or settings.per_image_eta or settings.loss != Settings.loss:
        raise KCError("eta, loss and per_image_eta belong to the smoother. Leave them out with a regressor.")


def _check_objects_found(
    choice: ThresholdChoice, features: np.ndarray, reference: Reference, settings: Settings
) -> None:
    if settings.threshold_method == "search" and choice.search is None:
        raise KCError(
            f"No threshold in the search found a {reference.objects} object at any dot. "
            "Check that the dots belong to these images, and whether the cells are dark or bright."
        )
    if settings.thresholds is not None and not features.any():
        raise KCError(
            f"The thresholds leave no {reference.objects} objects in any training region. "
            "Give thresholds that keep more pixels, or leave them out to have them chosen."
        )


def _measure(
    examples: Sequence[Example],
    reference: Reference,
    find: TissueMemo,
    fold_thresholds: list[Thresholds],
    final: Thresholds,
    settings: Settings,
    progress: Progress,
) -> _Measurements:
    """Count each region's objects at all the folds' thresholds and the `final` ones, and match its dots."""
    sets = [*fold_thresholds, final]
    joined = Thresholds(
        np.concatenate([one.levels for one in sets]),
        np.concatenate([one.shares for one in sets if one.shares is not None]) if settings.adaptive else None,
        final.bright,
    )
    objects = np.empty((3 if settings.augment else 1, len(examples), len(joined.levels)))
    areas, excluded = np.empty((2, len(examples)))
    cells, matches = [], []
    for index, example in enumerate(examples):
        progress("Counting objects", index, len(examples))
        tissue = reference.tissue(example.region, find)
        areas[index], excluded[index] = tissue.area, tissue.excluded
        copies = (tissue, *lighting_copies(tissue)) if settings.augment else (tissue,)
        for number, copy in enumerate(copies):
            limits, inverse = np.unique(joined.limits(copy), axis=0, return_inverse=True)
            counts = count_in_bands(copy.pixels, copy.mask, limits, final.bright)
            objects[number, index] = counts[inverse.ravel()]
        if (dots := marked_cells(example)) is not None:
            cells.append(len(dots))
            matches.append(final.match(tissue, dots))
    object_model = None
    if any(cells):
        object_model = ObjectModel.estimate(cells, [m.true for m in matches], [m.false for m in matches])
    ends = np.cumsum([len(one.levels) for one in fold_thresholds])
    *fold_features, features = (part.copy() for part in np.split(objects, ends, axis=2))
    return _Measurements(fold_features, features, areas, excluded, object_model)


def _cross_validate(
    measured: _Measurements,
    fold: np.ndarray,
    rows: LabelRows,
    grouping: Grouping,
    settings: Settings,
    regressor: Regressor | None,
    progress: Progress,
) -> Interval:
    """(D,) each region's estimate by a regression fitted without its `fold`; 0 where it has no tissue."""
    held_out = Interval(*(np.empty(len(fold)) for _ in Interval._fields))
    regression: Smoothers | UserRegression
    for held, features in enumerate(measured.fold_features):
        progress("Validating", held, len(measured.fold_features))
        others = rows.of(fold != held)
        if regressor is None:
            tuned = tune(features, others, grouping, settings)
            regression = Smoothers(features, others, settings, tuned.eta_, tuned.eta_factors_)
        else:
            regression = UserRegression(features, others, regressor)
        for values, estimated in zip(held_out, regression.estimate(features[0, fold == held]), strict=True):
            values[fold == held] = estimated
    for values in held_out:
        values[measured.areas == 0] = 0
    return held_out


def _fold_sds(
    measured: _Measurements,
    held_out: np.ndarray,
    counts: np.ndarray,
    rows: LabelRows,
    grouping: Grouping,
    regressor: Regressor,
) -> np.ndarray:
    """(D,) standard deviations for the user's `regressor`, each from the errors of the other folds alone."""

    def predict(features: np.ndarray, train: np.ndarray) -> np.ndarray:
        regression = UserRegression(features, rows.of(train), regressor)
        return regression.estimate(features[0]).count * (measured.areas > 0)

    fold, sds = grouping.folds().number, np.empty(len(counts))
    for held, features in enumerate(measured.fold_features):
        train, estimates = fold != held, held_out
        with suppress(ValueError):  # A regressor may refuse the fewer regions of a second cross-validation.
            estimates = estimates_without(train, grouping, held_out, partial(predict, features))
        sds[~train] = _root_mean_square((estimates - counts)[train])
    return sds


def _root_mean_square(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def _widened(estimates: Interval, sd: np.ndarray) -> Interval:
    """`estimates` that were made with no standard deviations, given these."""
    reach = INTERVAL_SDS * sd
    return Interval(
        estimates.count, estimates.sd + sd, np.maximum(estimates.low - reach, 0), estimates.high + reach
    )


def _notes(
    choice: ThresholdChoice,
    reference: Reference,
    rows: LabelRows,
    settings: Settings,
    regressor: Regressor | None,
) -> tuple[str, ...]:
    """The sentences of `Validation.notes`."""
    if settings.thresholds is not None:
        source = "as given"
    elif choice.search is not None:
        source = f"found by searching against {choice.search.cells} dots"
    else:
        source = "at quantiles of the training images"
    adapted = ", adapted to each region" if settings.adaptive else ""
    notes = [
        f"Counts {reference.objects} objects at {len(choice.thresholds.levels)} thresholds {source}{adapted}."
    ]
    if choice.search is not None and choice.search.snr.max() <= 1:
        notes.append("No threshold found more cells than artefacts.")
    if regressor is None:
        notes.append(
            "The paper's interval is usually too narrow, and its counts cannot leave the training range, "
            f"{rows.count.min():g} to {rows.count.max():g}."
        )
    elif np.ptp(rows.weight) > 0 and not takes_weights(regressor):
        notes.append("The regressor takes no sample_weight, so confidences were not used.")
    return tuple(notes)
