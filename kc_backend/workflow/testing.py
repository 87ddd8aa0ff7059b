"""Evaluating a model on labelled regions."""

import statistics
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from kc_backend.errors import KCError
from kc_backend.progress import Progress, part_of, silent
from kc_backend.region.example import Example, TrainingRecord
from kc_backend.validation.evaluation import Evaluation, HeldOut
from kc_backend.workflow.model import Model


def evaluate_on(model: Model, examples: Sequence[Example], progress: Progress = silent) -> Evaluation:
    """Compare the model's counts with the labels of `examples`.

    A region that the model learned from keeps the estimate that it had when held out, since counting it
    again would flatter the model.
    """
    examples = [example for example in examples if example.weight > 0]
    if not examples:
        raise KCError("The labels hold no region with a confidence above 0. Add some counted regions.")
    own = model.evaluation
    learned = {record.digest: region for record, region in zip(model.records, own.regions, strict=True)}
    density = sum(record.count for record in model.records) / model.counter.validation_.tissue.sum()
    areas = [record.pixel_area for record in model.records if record.pixel_area]
    calibrated = len(areas) == len(model.records)
    regions, seen = [], 0
    for done, example in enumerate(examples):
        inner = part_of(progress, "Counting the labelled regions", done, len(examples))
        record = TrainingRecord.of(example)
        labelled: dict[str, Any] = {
            "image": record.image,
            "roi": record.roi,
            "group": record.group,
            "expert_count": record.count,
            "labels": record.labels,
        }
        if known := learned.get(record.digest):
            seen += 1
            regions.append(replace(known, **labelled))
            continue
        found = model.counter.count(example.region, inner)
        pixel_area = (record.pixel_area or statistics.median(areas)) if calibrated else 1
        baseline = float(density * found.tissue * pixel_area)
        regions.append(
            HeldOut(
                **labelled, count=found.count, sd=found.sd, low=found.low, high=found.high, baseline=baseline
            )
        )
    if seen == len(regions):
        return replace(own, regions=tuple(regions))
    note = f"{seen} of them are training regions, shown with the counts that they got when held out."
    return Evaluation(tuple(regions), "test", (note,) if seen else ())
