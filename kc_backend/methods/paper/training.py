"""The steps of training the paper's method: choose thresholds, count the objects, cross-validate, and fit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kc_backend.errors import KCError
from kc_backend.methods.contract import MINIMUM_REGIONS, Cache, Validation
from kc_backend.methods.label_rows import label_rows
from kc_backend.methods.paper.cross_validation import cross_validate, fold_sds, root_mean_square, widened
from kc_backend.methods.paper.measurements import measure
from kc_backend.methods.paper.notes import training_notes
from kc_backend.methods.paper.regression import Regressor, Smoothers, UserRegression, tune
from kc_backend.methods.paper.schema import FittedPaper
from kc_backend.methods.paper.threshold_choice import ThresholdChoice, ThresholdChooser
from kc_backend.methods.settings import Settings
from kc_backend.progress import Progress
from kc_backend.region.example import Example
from kc_backend.smoother.kernel_counter import KernelCounter
from kc_backend.tissue.memo import TissueMemo
from kc_backend.tissue.reference import Reference
from kc_backend.validation.folds import RegionGrouping
from kc_backend.validation.notes import artefact_notes, overlap_notes


class PaperFit(NamedTuple):
    """What training gives: the data that a model file stores, and the regression, ready to count."""

    fitted: FittedPaper
    regression: Smoothers | UserRegression


def train(
    examples: Sequence[Example],
    settings: Settings,
    regressor: Regressor | None,
    progress: Progress,
    cache: Cache,
) -> PaperFit:
    """Train on `examples`, with the kernel smoother or else the user's `regressor`."""
    _check_input(examples, settings, regressor)
    find = TissueMemo()
    reference = Reference.learn([example.region for example in examples], settings.objects, find)
    rows = label_rows(examples, settings)
    grouping = RegionGrouping.of(examples)
    fold, by_group = grouping.folds()

    chooser = ThresholdChooser(examples, reference, find, settings, progress, cache)
    fold_thresholds = [chooser.choose(fold != held).thresholds for held in range(fold.max() + 1)]
    choice = chooser.choose(np.ones(len(examples), bool))
    measured = measure(examples, reference, find, fold_thresholds, choice.thresholds, settings, progress)
    _check_objects_found(choice, measured.features[0], reference, settings)

    held_out = cross_validate(measured, fold, rows, grouping, settings, regressor, progress)
    regression: Smoothers | UserRegression
    tuned: KernelCounter | None = None
    if regressor is None:
        tuned = tune(measured.features, rows, grouping, settings)
        regression = Smoothers(measured.features, rows, settings, tuned.eta_, tuned.eta_factors_)
    else:
        counts = np.array([example.count for example in examples])
        sd = root_mean_square(held_out.count - counts)
        held_out = widened(held_out, fold_sds(measured, held_out.count, counts, rows, grouping, regressor))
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
            *training_notes(choice, reference, rows, settings, regressor),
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
    return PaperFit(fitted, regression)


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
