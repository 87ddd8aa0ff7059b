"""Choosing the paper method's thresholds from some of the training regions, and applying them."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from kc_backend.errors import KCError
from kc_backend.methods.contract import Arrays, Cache
from kc_backend.methods.label_rows import marked_cells
from kc_backend.methods.paper.matching import Matches, match_objects
from kc_backend.methods.paper.objects import pixel_limits
from kc_backend.methods.paper.search import Search, draw_candidates, search
from kc_backend.methods.paper.thresholds import (
    intensities_of,
    quantile_thresholds,
    shares_kept,
    thresholds_at,
)
from kc_backend.methods.settings import Settings
from kc_backend.progress import Progress
from kc_backend.region.example import Example
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.memo import TissueMemo
from kc_backend.tissue.reference import Reference

_POOLED_PIXELS = 1 << 18
"""The pooled histogram is of about this many pixels, drawn equally from the regions. A judgement."""

_LEAST_PIXELS = 16
"""Drawn from each region, however many regions there are. A judgement."""

_MOST_SEARCHED = 200
"""The most regions that the search looks at; of more, an even selection. A judgement, to bound its time."""


@dataclass(frozen=True, eq=False)
class Thresholds:
    """(T, 3) `levels` and, if they are adaptive, the `shares` of the training pixels that they keep."""

    levels: np.ndarray
    shares: np.ndarray | None
    bright: bool

    def limits(self, tissue: Tissue) -> np.ndarray:
        """`objects.pixel_limits` for `tissue`. A level that kept no training pixel stays where it is."""
        levels = self.levels
        if self.shares is not None and len(tissue.sample):
            levels = np.where(
                self.shares > 0, thresholds_at(intensities_of(tissue), self.shares, self.bright), levels
            )
        return pixel_limits(levels, tissue.pixels, tissue.full_scale, self.bright)

    def match(self, tissue: Tissue, dots: np.ndarray) -> Matches:
        """The true and false positives in `tissue`, given (n, 2) `dots` in its region's pixels."""
        mask = None if tissue.mask is None else tissue.mask[:, :]
        return match_objects(
            tissue.pixels[:, :], mask, self.limits(tissue), dots - tissue.origin, self.bright
        )


class ThresholdChoice(NamedTuple):
    """The chosen thresholds, and the search that found them, if one did."""

    thresholds: Thresholds
    search: Search | None


class ThresholdChooser:
    """Chooses thresholds from any subset of the training regions, having read each region only once."""

    def __init__(
        self,
        examples: Sequence[Example],
        reference: Reference,
        find: TissueMemo,
        settings: Settings,
        progress: Progress,
        cache: Cache,
    ) -> None:
        self._settings, self._bright = settings, reference.objects == "bright"
        self._tissue_of = partial(reference.tissue, find=find)
        self._intensities = []
        for done, example in enumerate(examples):
            progress("Reading the regions", done, len(examples))
            self._intensities.append(
                intensities_of(
                    self._tissue_of(example.region), max(_LEAST_PIXELS, _POOLED_PIXELS // len(examples))
                )
            )
        if settings.threshold_method == "search":
            self._try_candidates(examples, progress, cache)

    def _try_candidates(self, examples: Sequence[Example], progress: Progress, cache: Cache) -> None:
        """Draw the search's candidates, and match each one's objects to the dots of each region."""
        dotted = [(i, dots) for i, dots in enumerate(map(marked_cells, examples)) if dots is not None]
        if not any(len(dots) for _, dots in dotted):
            raise KCError(
                "The threshold search needs dots, and no region has any. "
                "Add a points column to the labels, or choose thresholds by quantiles."
            )
        dotted = dotted[:: -(-len(dotted) // _MOST_SEARCHED)]
        levels = draw_candidates(
            np.concatenate(self._intensities), self._settings.candidates, self._settings.seed
        )
        self._candidates = Thresholds(levels, None, self._bright)
        self._searched: dict[int, Arrays] = {}
        for done, (index, dots) in enumerate(dotted):
            progress("Searching for thresholds", done, len(dotted))
            self._searched[index] = self._matched(examples[index], dots, cache)

    def _matched(self, example: Example, dots: np.ndarray, cache: Cache) -> Arrays:
        """The fields of the candidates' `Matches` in one region, with its `area` and number of `cells`."""
        tissue = self._tissue_of(example.region)
        identity = repr((example.region.digest, tissue.key, self._bright))
        key = hashlib.sha256(
            identity.encode() + dots.tobytes() + self._candidates.levels.tobytes()
        ).hexdigest()
        found = cache(f"search-1-{key}", lambda: vars(self._candidates.match(tissue, dots)))
        return {**found, "area": np.array(tissue.area), "cells": np.array(len(dots))}

    def choose(self, regions: np.ndarray) -> ThresholdChoice:
        """Thresholds from the regions where (D,) `regions` is true.

        Where a search finds nothing in these regions, the thresholds are at quantiles.
        """
        settings = self._settings
        intensities = np.concatenate([self._intensities[i] for i in np.flatnonzero(regions)])
        if not len(intensities):  # Only blank regions are left, and those have no objects at any threshold.
            intensities = np.zeros((1, 3))
        found = self._search(regions) if settings.threshold_method == "search" else None
        if settings.thresholds is not None:
            levels = np.array(settings.thresholds)
        elif found is not None:
            levels = found.thresholds[found.chosen]
        else:
            levels = quantile_thresholds(intensities, settings.threshold_count, self._bright)
        shares = shares_kept(intensities, levels, self._bright) if settings.adaptive else None
        return ThresholdChoice(Thresholds(levels, shares, self._bright), found)

    def _search(self, regions: np.ndarray) -> Search | None:
        """The search over the matches in `regions`; None if it finds no cell."""
        searched = [arrays for index, arrays in self._searched.items() if regions[index]]
        if not searched:
            return None
        total = {name: np.sum([arrays[name] for arrays in searched], axis=0) for name in searched[0]}
        found = search(
            self._candidates.levels,
            total["true"],
            total["false"],
            total["kept"] / max(total["area"], 1),
            int(total["cells"]),
            self._settings.threshold_count,
            self._settings.payoff,
        )
        return found if len(found.chosen) else None
