"""Evaluating a model on labelled regions."""

import math
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from kc_backend.errors import KCError
from kc_backend.io.text import name_key
from kc_backend.methods.contract import Estimate
from kc_backend.methods.label_rows import all_cells
from kc_backend.progress import Progress, part_of, silent
from kc_backend.region.example import Example
from kc_backend.validation.copies import merge_copies
from kc_backend.validation.evaluation import Evaluation, HeldOut
from kc_backend.validation.notes import WARNING, copy_notes, flag_notes, listed
from kc_backend.validation.outcomes import Outcomes
from kc_backend.workflow.model import Model
from kc_backend.workflow.recognising import TrainingRegions

_SAME_PIXEL_AREA = 0.01
"""Pixel areas within this share of each other are one calibration, rounded differently. A judgement."""

AS_IN_TRAINING = (
    "Keeping artefacts changes no training region's count, which is the one that it got in training."
)
"""The note for users who ask to keep artefacts where nothing is counted anew."""


def evaluate_on(model: Model, examples: Sequence[Example], progress: Progress = silent) -> Evaluation:
    """Compare the model's counts with the labels of `examples`, which were read as `Model.reading` says.

    A region that the model learned from keeps the estimate that it had when held out, since counting it
    again would flatter the model. One that overlaps such a region has no fair estimate, and is left out.
    """
    examples = merge_copies([example for example in examples if example.weight > 0], progress)
    if not examples:
        raise KCError("The labels hold no region with a confidence above 0. Add some counted regions.")
    training, own = TrainingRegions(model), model.evaluation
    learned = {
        # Of training regions with the same pixels, the one of the same name comes first.
        example: min(found, key=lambda index: model.records[index].name != example.name)
        for example in examples
        if (found := training.same(example.region, example.fingerprint))
    }
    others = [example for example in examples if example not in learned]
    shared = training.overlapping([example.fingerprint for example in others])
    left_out = [example.name for example, overlaps in zip(others, shared, strict=True) if overlaps]
    unseen = [example for example, overlaps in zip(others, shared, strict=True) if not overlaps]
    if not (learned or unseen):
        raise KCError(
            f"Every region shares pixels with a training region ({listed(left_out)}), so none is a fair "
            "test. Give regions that the model has not seen, best of all from new animals."
        )
    estimates = {
        example: model.estimate(
            example.region, part_of(progress, "Counting the labelled regions", done, len(unseen))
        )
        for done, example in enumerate(unseen)
    }
    regions = tuple(
        replace(own.regions[learned[example]], **_labelled(example))
        if example in learned
        else _tested(model, example, estimates[example])
        for example in examples
        if example in learned or example in estimates
    )
    notes = [*flag_notes(examples), *copy_notes(examples)]
    if any(example.region.keep_artefacts for example in learned):
        notes.append(AS_IN_TRAINING)
    if left_out:
        notes.append(
            f"Left out, for sharing pixels with a training region: {len(left_out)} of the {len(examples)} "
            f"regions ({listed(left_out)})."
        )
    if not unseen:
        return replace(own, regions=regions, notes=tuple(dict.fromkeys([*own.notes, *notes])))
    if learned:
        notes.append(
            f"{len(learned)} of them are training regions, shown with the counts that they got when held out."
        )
        notes += [note for note in own.notes if note.startswith(WARNING) and note not in notes]
    if not training.complete:
        notes.append(
            "This model is from an earlier release and its training images were not found, so regions that "
            "only overlap them would not be noticed."
        )
    notes += [*_pixel_size_notes(model, learned), *_unseen_notes(model, estimates)]
    return Evaluation(regions, "test", tuple(notes))


def _labelled(example: Example) -> dict[str, Any]:
    """The fields of `HeldOut` that come from the labels."""
    return {
        "image": example.image,
        "roi": example.roi,
        "group": example.group,
        "expert_count": example.count,
        "labels": tuple(replace(label, dots=None) for label in example.labels),
    }


def _tested(model: Model, example: Example, found: Estimate) -> HeldOut:
    """An unseen region, with the estimate that was `found` for it and that of the training density."""
    density = sum(record.count for record in model.records) / model.counter.validation_.tissue.sum()
    areas = [record.pixel_area for record in model.records if record.pixel_area]
    pixel_area = (example.pixel_area or statistics.median(areas)) if len(areas) == len(model.records) else 1
    baseline = float(density * found.tissue * pixel_area)
    dots, outcomes = all_cells(example), None
    if found.cells is not None and dots is not None:
        outcomes = Outcomes.of(found.cells, dots, found.diameter)
    return HeldOut(
        **_labelled(example),
        count=found.count,
        sd=found.sd,
        low=found.low,
        high=found.high,
        baseline=baseline,
        outcomes=outcomes,
    )


def _pixel_size_notes(model: Model, learned: dict[Example, int]) -> Iterator[str]:
    """A warning if training regions now have another pixel size, since the rest were read in the same way."""
    for example, index in learned.items():
        now, then = example.pixel_area, model.records[index].pixel_area
        if now and then and not math.isclose(now, then, rel_tol=_SAME_PIXEL_AREA):
            yield (
                f"{WARNING}the pixels of {example.name} are {math.sqrt(now):.4g} µm here, but were "
                f"{math.sqrt(then):.4g} µm in training, so the new regions may have been counted at the "
                "wrong scale. Give the same --pixel-size as in training."
            )
            return


def _unseen_notes(model: Model, estimates: dict[Example, Estimate]) -> Iterator[str]:
    """What makes the unseen regions an easier or a harder test than it seems."""
    groups = {name_key(record.group) for record in model.records if record.group}
    familiar = [example.group for example in estimates if name_key(example.group) in groups]
    if familiar:
        yield (
            f"{len(familiar)} of the {len(estimates)} new regions are of groups that the model was trained "
            f"on ({listed(sorted(set(familiar)))}). The error on a new animal is probably larger."
        )
    for flag, regions in Counter(flag for found in estimates.values() for flag in found.flags).items():
        yield f"{regions} of the {len(estimates)} new regions would be flagged: {flag}."
