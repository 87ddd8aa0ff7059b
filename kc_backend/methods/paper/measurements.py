"""Counting the objects of the training regions, in one pass for all the folds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kc_backend.methods.augment import lighting_copies
from kc_backend.methods.label_rows import marked_cells
from kc_backend.methods.paper.object_model import ObjectModel
from kc_backend.methods.paper.objects import count_in_bands
from kc_backend.methods.paper.threshold_choice import Thresholds
from kc_backend.methods.settings import Settings
from kc_backend.progress import Progress
from kc_backend.region.example import Example
from kc_backend.tissue.memo import TissueMemo
from kc_backend.tissue.reference import Reference


class ObjectCounts(NamedTuple):
    """What one pass over the D training regions finds, at T thresholds.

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


def measure(
    examples: Sequence[Example],
    reference: Reference,
    find: TissueMemo,
    fold_thresholds: list[Thresholds],
    final: Thresholds,
    settings: Settings,
    progress: Progress,
) -> ObjectCounts:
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
    return ObjectCounts(fold_features, features, areas, excluded, object_model)
