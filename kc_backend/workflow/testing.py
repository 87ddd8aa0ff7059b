"""Putting a model to the test on labelled regions."""

import statistics
from collections.abc import Sequence
from dataclasses import replace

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
    sizes = [record.pixel_area for record in model.records if record.pixel_area]
    regions, seen = [], 0
    for done, example in enumerate(examples):
        inner = part_of(progress, "Counting the labelled regions", done, len(examples))
        record = TrainingRecord.of(example)
        about = record.image, record.roi, record.group, record.count, record.labels
        if known := learned.get(record.digest):
            seen += 1
            estimate = known.count, known.sd, known.low, known.high
            regions.append(HeldOut(*about, *estimate, known.baseline, known.smoothed, known.smoothed_sd))
            continue
        found = model.counter.count(example.region, inner)
        pixel = (record.pixel_area or statistics.median(sizes)) if len(sizes) == len(model.records) else 1
        baseline = float(density * found.tissue * pixel)
        regions.append(HeldOut(*about, found.count, found.sd, found.low, found.high, baseline))
    if seen == len(regions):
        return replace(own, regions=tuple(regions))
    note = f"{seen} of them are training regions, shown with the counts that they got when held out."
    return Evaluation(tuple(regions), "test", (note,) if seen else ())
