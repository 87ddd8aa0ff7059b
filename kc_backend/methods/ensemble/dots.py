"""Training the candidate scorer on the experts' dots."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from kc_backend.methods.contract import Arrays, Cache
from kc_backend.methods.ensemble.bank import scan
from kc_backend.methods.ensemble.candidates import CandidateFinder, Candidates
from kc_backend.methods.ensemble.filters import Filter, StainImage
from kc_backend.methods.ensemble.finder_choice import choose_finder
from kc_backend.methods.ensemble.measurements import Measurements
from kc_backend.methods.ensemble.scorer import CandidateScorer
from kc_backend.methods.label_rows import marked_cells
from kc_backend.methods.normalisation import Normalisation
from kc_backend.methods.settings import Settings
from kc_backend.progress import Progress
from kc_backend.region.example import Example
from kc_backend.region.region import Region
from kc_backend.tissue.finding import Tissue

_LEAST_DOTS = 30
_LEAST_FOLD_DOTS = 10
"""The fewest dots to train a scorer on: in all, and with a fold held out. By trial (docs/accuracy.md)."""

_SHORTLIST = 12
"""So many filters, those with the most weight, are tried as the source of candidates. A limit on time."""

_MATCH_DIAMETERS = 0.7
"""A peak matches a dot within this × the shortlist's median diameter. When the scorer is trained, a dot goes
to its nearest candidate within twice that. By trial (docs/accuracy.md)."""


@dataclass(frozen=True, eq=False)
class DotTrainingSet:
    """The n candidates of all the training regions, and the dots that fell on them.

    Attributes
    ----------
    scorer
        Fitted to all of them.
    inputs : (n, K)
        Their descriptions, after `CandidateScorer.expand`.
    region, cells, confidence : (n,)
        Each one's region, its number of dots, and the confidence in that: 0 in a region without dots.
    """

    finder: CandidateFinder
    scorer: CandidateScorer
    inputs: np.ndarray
    region: np.ndarray
    cells: np.ndarray
    confidence: np.ndarray

    def counts(self, train: np.ndarray, edge_factor: np.ndarray) -> np.ndarray | None:
        """(D,) every region's count by a scorer fitted to those in `train`; None if they have too few dots.

        `edge_factor` is each region's `EdgeCorrection.factor`.
        """
        seen = train[self.region] & (self.confidence > 0)
        if self.cells[seen].sum() < _LEAST_FOLD_DOTS:
            return None
        scorer = self.scorer
        if not train.all():
            scorer = scorer.fitted(self.inputs[seen], self.cells[seen], self.confidence[seen])
        return edge_factor * np.bincount(self.region, scorer.cells(self.inputs), len(train))


def gather_dots(
    examples: Sequence[Example],
    measurements: Measurements,
    tissue_of: Callable[[Region], Tissue],
    settings: Settings,
    progress: Progress,
    cache: Cache,
) -> DotTrainingSet | None:
    """Find the candidates and fit a scorer to their dots. None if the dots are too few or match no peak."""
    if sum(len(dots) for dots in map(marked_cells, examples) if dots is not None) < _LEAST_DOTS:
        return None
    training, reference, norm = measurements.feature_set, measurements.reference, measurements.norm
    ranking = np.argsort(-training.fit_weights(training.all_regions).shares.sum(axis=1), kind="stable")
    shortlist = [training.filters[index] for index in ranking[:_SHORTLIST]]
    radius = _MATCH_DIAMETERS * float(np.median([f.diameter for f in shortlist]))
    finder = choose_finder(examples, tissue_of, norm, shortlist, radius, reference.all_grey, progress)
    if finder is None:
        return None

    regions = []
    for done, example in enumerate(examples):
        progress("Learning from the dots", done, len(examples))
        key = f"candidates {example.region.digest} {tissue_of(example.region).key} {norm} {finder}"
        found = cache(key, partial(_find_candidates, example.region, tissue_of, norm, finder))
        regions.append(found | _assign_dots(example, found["places"], found["zoom"], 2 * radius))
    descriptions, cells, confidence = (
        np.concatenate([found[name] for found in regions]) for name in ("descriptions", "cells", "confidence")
    )
    region = np.repeat(np.arange(len(examples)), [len(found["places"]) for found in regions])
    untrained = CandidateScorer.untrained(descriptions, settings.seed)
    inputs, dotted = untrained.expand(descriptions), confidence > 0
    scorer = untrained.fitted(inputs[dotted], cells[dotted], confidence[dotted])
    return DotTrainingSet(finder, scorer, inputs, region, cells, confidence)


def _find_candidates(
    region: Region, tissue_of: Callable[[Region], Tissue], norm: Normalisation, finder: CandidateFinder
) -> Arrays:
    """One region's entry in the cache: its `Candidates`, placed in its own pixels, and its zoom."""

    def describe(_: Filter, stain: StainImage, image: np.ndarray) -> Candidates:
        return finder.describe(stain, image)

    tissue = tissue_of(region)
    tiles = [Candidates(np.zeros((0, 2)), np.zeros((0, finder.description_length)))]
    tiles += [tile for _, tile in scan(tissue, norm, [finder.filter], describe, extra_halo=finder.extra_halo)]
    return {
        "places": np.concatenate([tile.places for tile in tiles]) + tissue.origin,
        "descriptions": np.concatenate([tile.descriptions for tile in tiles]),
        "zoom": np.array(norm.zoom(tissue)),
    }


def _assign_dots(example: Example, places: np.ndarray, zoom: np.ndarray, radius: float) -> Arrays:
    """Give each dot to the nearest of (n, 2) `places` within `radius` model pixels, averaging the experts."""
    from scipy.spatial import KDTree

    hits, confidence = np.zeros(len(places)), 0.0
    for label in example.labels:
        if label.dots is not None and len(places):
            positions, probability = label.dots[:, :2], label.dots[:, 2]
            distance, nearest = KDTree(places / zoom).query(positions / zoom)
            close = distance < radius
            hits += label.confidence * np.bincount(nearest[close], probability[close], len(places))
            confidence += label.confidence
    return {"cells": hits / (confidence or 1), "confidence": np.full(len(places), min(confidence, 1.0))}
