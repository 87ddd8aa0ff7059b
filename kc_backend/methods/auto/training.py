"""Training `auto`: the ensemble, and the detector too if there are dots enough."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kc_backend.methods.auto.blending import Blending
from kc_backend.methods.auto.fitted import FittedBlend
from kc_backend.methods.contract import Cache
from kc_backend.methods.detector import training as detector
from kc_backend.methods.detector.training_set import usable_dots
from kc_backend.methods.ensemble import training as ensemble
from kc_backend.methods.ensemble.fitted import FittedEnsemble
from kc_backend.methods.ensemble.notes import edge_notes
from kc_backend.methods.settings import Settings
from kc_backend.progress import Progress
from kc_backend.region.example import Example

_LEAST_DOTS = 30
"""With fewer the ensemble counts alone. It is the least that the ensemble learns from, too."""


def train(
    examples: Sequence[Example], settings: Settings, effort: float, progress: Progress, cache: Cache
) -> FittedEnsemble | FittedBlend:
    """What `auto` learns from `examples`. A detector takes the share `effort` of its usual steps."""
    if usable_dots(examples) < _LEAST_DOTS:
        return ensemble.Training(examples, settings, progress, cache).run()

    detecting = detector.Training(examples, settings, effort, progress)
    data, folds = detecting.data, detecting.folds
    averaged = ensemble.Training(examples, settings, progress, cache, data.find).fit(data.reference)
    networks = detecting.networks()

    progress("Blending the counts", 0, 1)
    blending = Blending(
        ensemble=averaged.held_out,
        detector=networks.held_out.predict,
        counts=data.totals.count,
        confidence=np.minimum(data.totals.weight, 1) * networks.held_out.has_tissue,
        unit=detecting.grouping.tuning_units(),
    )
    share, errors = blending.choose(np.ones(len(examples), bool))
    interval = blending.intervals(folds)
    detected = detecting.fitted(networks, interval.count)
    note = f"By held-out errors, {share:.0%} of each count is the detector's and the rest the ensemble's."
    validation = replace(
        averaged.fitted.validation,
        **interval._asdict(),
        fold=folds.number,
        by_group=folds.by_group,
        notes=(*detected.validation.notes, *edge_notes(averaged.fitted.edges), note),
        outcomes=detected.validation.outcomes,
    )
    detected = replace(detected, validation=replace(detected.validation, notes=(), outcomes=()))
    return FittedBlend(averaged.fitted, detected, share, errors, validation)
