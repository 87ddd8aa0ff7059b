"""The steps of training the detector, in order."""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, wait
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kc_backend.methods.contract import Validation
from kc_backend.methods.detector.detection import Detections, detect
from kc_backend.methods.detector.fitted import FittedDetector
from kc_backend.methods.detector.held_out import HeldOutDetections
from kc_backend.methods.detector.network import Network
from kc_backend.methods.detector.notes import training_notes
from kc_backend.methods.detector.readout import Readout
from kc_backend.methods.detector.training_set import TrainingSet
from kc_backend.methods.settings import Settings
from kc_backend.progress import Progress, part_of
from kc_backend.region.example import Example
from kc_backend.threads import pool
from kc_backend.validation.folds import RegionGrouping
from kc_backend.validation.notes import artefact_notes, overlap_notes
from kc_backend.validation.outcomes import Outcomes

_STEPS = 3000
"""The steps of the network that is kept. The folds' networks share as many again, so that two cores finish
together. A limit on time."""

_STEPS_PER_CELL = 16
"""Few cells get fewer steps. With a hundred, 1,500 steps did no better than 500 on four public sets."""

_MOST_FOLDS, _LEAST_FOLDS = 4, 2
_LEAST_STEPS = 500
"""So many steps give most of the accuracy. There are as many folds as the effort leaves that many for."""

_REPORT_EVERY = 0.2
"""In seconds: how often progress is reported, and so how soon learning can be cancelled."""


class Networks(NamedTuple):
    """The `final` network, what it `found` in each training region, and what the folds' networks found."""

    final: Network
    found: list[Detections]
    held_out: HeldOutDetections


class Training:
    """One training run, of at most the share `effort` of the usual steps. `run` does it."""

    def __init__(
        self,
        examples: Sequence[Example],
        settings: Settings,
        effort: float,
        progress: Progress,
    ) -> None:
        budget, cells = max(round(effort * _STEPS), 1), sum(example.count for example in examples)
        self.seed, self.progress = settings.seed, progress
        self.data, self.grouping = TrainingSet(examples, settings, progress), RegionGrouping.of(examples)
        self.folds = self.grouping.folds(min(max(budget // _LEAST_STEPS, _LEAST_FOLDS), _MOST_FOLDS))
        folds = int(self.folds.number.max()) + 1
        self.steps = min(budget, max(round(_STEPS_PER_CELL * cells), _LEAST_STEPS))
        self._fold_steps = max(min(budget // folds, max(self.steps // folds, _LEAST_STEPS)), 1)
        tissues, norm = map(self.data.tissue, range(len(examples))), self.data.scale.norm
        measures = np.array([(norm.area(t), t.area, t.excluded, *norm.zoom(t)) for t in tissues])
        (self._areas, self._kept, self._excluded), self._zooms = measures.T[:3], measures[:, 3:]

    def run(self) -> FittedDetector:
        """Fit a network to all the regions, and its intervals to the errors of the folds' networks."""
        return self.fitted(self.networks())

    def fitted(self, networks: Networks, counts: np.ndarray | None = None) -> FittedDetector:
        """The detector of these `networks`. Its held-out marks are for (D,) `counts`, by default its own."""
        self.progress("Testing the intervals", 0, 1)
        data, norm, areas = self.data, self.data.scale.norm, self._areas
        (final, found, held_out), everything = networks, np.ones(len(areas), bool)
        share, errors = held_out.share(everything), held_out.errors(everything)
        readout = replace(Readout.fit(found, data.totals, everything), density_share=share)
        interval = held_out.intervals()
        counts = interval.count if counts is None else counts
        marks = held_out.marks(counts)
        outcomes = tuple(
            None if dots is None else Outcomes.of(marked, dots, data.cells.diameter * zoom)
            for marked, dots, zoom in zip(marks, data.dots, self._zooms, strict=True)
        )
        densities = data.totals.count[areas > 0] / areas[areas > 0]
        calibrated = all(example.region.pixel_size for example in data.examples)
        notes = (
            *training_notes(data, sum(map(len, marks)), float(counts.sum())),
            *artefact_notes(data.examples, self._kept, self._excluded),
            *overlap_notes(self.grouping, [example.name for example in data.examples]),
        )
        return FittedDetector(
            reference=data.reference,
            scale=data.scale,
            diameter=data.cells.diameter,
            network=final,
            readout=readout,
            errors=errors,
            density_range=np.array([densities.min(), densities.max()]),
            features=np.array([readout.features(one, area) for one, area in zip(found, areas, strict=True)]),
            validation=Validation(
                *interval,
                tissue=areas * ((norm.pixel_size or 1) ** 2 if calibrated else 1),
                fold=self.folds.number,
                by_group=self.folds.by_group,
                notes=notes,
                outcomes=outcomes,
            ),
        )

    def _learn(self) -> list[Network]:
        """The network that is kept, and then that of each fold."""
        data, fold = self.data, self.folds.number
        folds = int(fold.max()) + 1
        masks = [fold >= 0, *(fold != held for held in range(folds))]
        steps = [self.steps, *[self._fold_steps] * folds]
        learners = [data.learner(n, np.random.default_rng([self.seed, i])) for i, n in enumerate(steps)]
        jobs = [
            data.teach(one, mask, data.first_marks(mask)) for one, mask in zip(learners, masks, strict=True)
        ]
        stop = threading.Event()

        def work(job: Iterator[None]) -> None:
            while not stop.is_set() and next(job, stop) is None:
                pass

        with pool(len(jobs)) as threads:
            try:
                running = {threads.submit(work, job) for job in jobs}
                while running:  # Progress is only ever called from the caller's own thread.
                    self.progress("Learning the filter", sum(one.done for one in learners), sum(steps))
                    finished, running = wait(running, _REPORT_EVERY, FIRST_EXCEPTION)
                    for future in finished:
                        future.result()
            finally:
                stop.set()
        return [learner.network for learner in learners]

    def networks(self) -> Networks:
        """Fit every network, and run them all over every region."""
        data, fold, networks = self.data, self.folds.number, self._learn()
        by_region = [
            detect(
                data.view(index), data.scale, networks, part_of(self.progress, "Validating", index, len(fold))
            )
            for index in range(len(fold))
        ]
        found, *by_fold = map(list, zip(*by_region, strict=True))
        return Networks(
            networks[0],
            found,
            HeldOutDetections(fold, by_fold, data.totals, self._areas > 0, data.cells.overlap),
        )
