"""The training regions made ready for the network, and the fitting of one network to some of them."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from kc_backend.errors import KCError
from kc_backend.methods.detector.batches import Marks, Sampler
from kc_backend.methods.detector.bootstrap import STEPS, PlainPeaks, as_dots
from kc_backend.methods.detector.detection import detect
from kc_backend.methods.detector.inputs import Scale
from kc_backend.methods.detector.learning import Learner, measure_colours
from kc_backend.methods.detector.patches import Patch, cut_patches
from kc_backend.methods.detector.readout import Totals
from kc_backend.methods.detector.size import Cells, measure_cells
from kc_backend.methods.detector.view import View
from kc_backend.methods.label_rows import all_cells, has_all_dots, label_rows
from kc_backend.methods.normalisation import Normalisation
from kc_backend.methods.settings import Settings
from kc_backend.progress import Progress
from kc_backend.region.example import Example, Label
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.memo import TissueMemo
from kc_backend.tissue.reference import Reference, pixel_sizes

_MOST_PIXELS = 1 << 25
"""About the most working pixels that are held, at 17 bytes each. A limit on memory."""

_LEAST_DOTS = 10
"""With fewer dots, learning starts from the totals of the other regions too. Set by judgement."""

_MOST_DOTTED, _MOST_TOTALS = 200, 24
"""The network learns from at most so many regions with dots, and without. All count in the calibration and in
the intervals. Limits on memory and on time."""

_REMARK_AT = 0.35, 0.65
_GUESS_WEIGHT = 0.5
"""After these shares of the steps, the network's own strongest peaks become the dots of the regions that have
none, with this weight. Set by judgement."""


def usable_dots(examples: Sequence[Example]) -> int:
    """How many cells are marked in the regions whose dots are whole."""
    return sum(len(dots) for dots in map(all_cells, examples) if dots is not None)


class TrainingSet:
    """The D `examples` at the scale that suits their cells.

    Attributes
    ----------
    dots
        Each region's `all_cells`.
    cells, reference, scale
        What was found out about the cells and the images.
    """

    def __init__(self, examples: Sequence[Example], settings: Settings, progress: Progress) -> None:
        self.examples, self._settings, self._progress = examples, settings, progress
        self.find, self._regions = TissueMemo(), [example.region for example in examples]
        rows = label_rows(examples, settings)
        weight = np.bincount(rows.region, rows.weight)
        count, low, high = (
            np.bincount(rows.region, rows.weight * one) / weight for one in (rows.count, rows.low, rows.high)
        )
        self.totals = Totals(count, low, high, weight)
        labels = [tuple(one for one in e.labels if one.confidence and has_all_dots(one)) for e in examples]
        self.dots = [all_cells(example) for example in examples]
        self._marks = [_marks(example, own) for example, own in zip(examples, labels, strict=True)]
        is_dotted = np.array([bool(marks) for marks in self._marks])
        self._dotted, self._undotted = _thinned(is_dotted, _MOST_DOTTED), _thinned(~is_dotted, _MOST_TOTALS)

        progress("Looking at the images", 0, 1)
        self.cells = self._measure_cells()
        self.reference = self._learn_reference(self.cells.objects)
        self.scale = _scale(self.reference, self.cells.step)
        self._patches = self._cut_patches()
        self._colours = measure_colours(self._patches)

    def tissue(self, index: int) -> Tissue:
        """That of the region with this `index`."""
        return self.reference.tissue(self._regions[index], self.find)

    def view(self, index: int, scale: Scale | None = None, reference: Reference | None = None) -> View:
        """That of the region with this `index`: as the network sees it, unless other arguments are given."""
        region, reference = self._regions[index], reference or self.reference
        try:
            tissue = reference.tissue(region, self.find)
            return View.of(region, tissue, reference, scale or self.scale, self.find)
        except KCError as error:
            raise error.within(self.examples[index].name) from error

    def _learn_reference(self, objects: str) -> Reference:
        asked = self._settings.objects
        return Reference.learn(self._regions, objects if asked == "auto" else asked, self.find)

    def _measure_cells(self) -> Cells:
        marks = self.first_marks(np.ones(len(self.examples), bool))
        best = [max(own, key=lambda one: one.weight).dots if own else np.zeros((0, 3)) for own in marks]
        if not any(len(dots) for dots in best):
            raise KCError(
                "No objects of any size stand out in the training regions. Check that the images show the "
                "cells, and mark the cells of some regions with dots."
            )
        _, median, _ = pixel_sizes(self._regions) or (None, None, None)
        return measure_cells(self._regions, [dots[:, :2] for dots in best], median)

    def _cut_patches(self) -> list[Patch]:
        rng, patches = np.random.default_rng(self._settings.seed), []
        used = np.union1d(self._dotted, self._undotted).tolist()
        for done, index in enumerate(used):
            self._progress("Preparing the regions", done, len(used))
            patches += cut_patches(index, self.view(index), self.scale, _MOST_PIXELS // len(used), rng)
        if not patches:
            raise KCError("The training regions hold too little tissue. Label regions many cells wide.")
        return patches

    @cached_property
    def _plain_peaks(self) -> PlainPeaks:
        reference, undotted = self._learn_reference("auto"), self._undotted
        return PlainPeaks(
            view_of=lambda index, scale: self.view(int(undotted[index]), scale, reference),
            scales=[_scale(reference, step) for step in STEPS.tolist()],
            signs={"auto": (1, -1), "bright": (1,), "dark": (-1,)}[self._settings.objects],
            counts=self.totals.count[undotted],
            weights=self.totals.weight[undotted],
            progress=self._progress,
        )

    def first_marks(self, regions: np.ndarray) -> list[list[Marks]]:
        """What to start learning from in each region. It is empty outside the (D,) mask of `regions`."""
        marks = [own if used else [] for own, used in zip(self._marks, regions, strict=True)]
        guessed = regions[self._undotted]
        if guessed.any() and sum(len(one.dots) for own in marks for one in own[:1]) < _LEAST_DOTS:
            for index, dots in zip(self._undotted.tolist(), self._plain_peaks.dots(guessed), strict=True):
                marks[index] = self._guessed(index, dots) if regions[index] else []
        return marks

    def _guessed(self, index: int, dots: np.ndarray) -> list[Marks]:
        return [Marks(dots, _GUESS_WEIGHT * min(self.totals.weight[index], 1))]

    def learner(self, steps: int, rng: np.random.Generator) -> Learner:
        """A new network for these regions."""
        return Learner(self._colours, steps, rng)

    def teach(self, learner: Learner, regions: np.ndarray, marks: list[list[Marks]]) -> Iterator[None]:
        """Fit `learner` to the (D,) mask of `regions`, from their `first_marks`. It yields at each step."""
        guessed = self._undotted[regions[self._undotted]].tolist()
        for share in (*_REMARK_AT, 1) if guessed else (1,):
            if any(marks[patch.region] for patch in self._patches):
                sampler = Sampler(self._patches, marks, self._colours, learner.rng)
                yield from learner.learn(sampler, round(share * learner.steps))
            for index in guessed if share < 1 else ():
                (found,) = detect(self.view(index), self.scale, [learner.network])
                marks[index] = self._guessed(index, as_dots(found, self.totals.count[index]))
                yield


def _thinned(mask: np.ndarray, most: int) -> np.ndarray:
    """The indices where `mask` is true, thinned evenly to at `most` so many."""
    return np.flatnonzero(mask)[:: math.ceil(mask.sum() / most) or 1]


def _marks(example: Example, dotted: Sequence[Label]) -> list[Marks]:
    """What its `dotted` labels teach. They share the weight of one region. A total of 0 needs no dots."""
    if not dotted:
        return [] if example.count else [Marks(np.zeros((0, 3)), min(example.weight, 1))]
    confidence = max(sum(label.confidence for label in dotted), 1)
    return [Marks(np.asarray(label.dots, float), label.confidence / confidence) for label in dotted]


def _scale(reference: Reference, step: float) -> Scale:
    brightness = math.exp(reference.log_brightness) if reference.objects == "bright" else 1.0
    norm = Normalisation(reference.objects, reference.median_pixel_size, brightness)
    return Scale(norm, step, 1 if reference.all_grey else 3)
