"""Choosing the regions to count by hand next."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kc_backend.errors import KCError
from kc_backend.progress import Progress, silent
from kc_backend.region.fingerprint import Fingerprint
from kc_backend.region.result import Result
from kc_backend.validation.next_labels import most_informative
from kc_backend.workflow.counting import failed_row
from kc_backend.workflow.jobs import ImageJob
from kc_backend.workflow.model import Model
from kc_backend.workflow.recognising import TrainingRegions
from kc_backend.workflow.rows import result_row


class Suggestions(NamedTuple):
    """The rows of the `chosen` regions, best first, and those of the files that `failed`."""

    chosen: list[Result]
    failed: list[Result]


def suggest_regions(
    model: Model, jobs: Sequence[ImageJob], n: int, progress: Progress = silent
) -> Suggestions:
    """Choose the `n` unlabelled regions whose labels would improve `model` most.

    Those that share pixels with a training region are passed over, and so are copies of an earlier one.
    """
    training, seen = TrainingRegions(model), set()
    rows, features, failed = [], [], []
    for done, job in enumerate(jobs):
        progress("Looking at the regions", done, len(jobs))
        try:
            for named in job.regions_for(model):
                fingerprint = Fingerprint.of(named.region)
                content = fingerprint.content or named.region.digest
                if content in seen or training.same(named.region, fingerprint):
                    continue
                seen.add(content)
                if any(training.overlapping([fingerprint])):
                    continue
                tissue = model.counter.reference_.tissue(named.region)
                estimate = model.estimate(named.region, tissue=tissue)
                if estimate.tissue:
                    rows.append(
                        replace(result_row(named, tissue, estimate, job.name, model.label), marks=None)
                    )
                    features.append(estimate.features)
        except KCError as error:
            failed.append(failed_row(job.name, error))
    if not rows:
        why = f" {failed[0].image} was {failed[0].flag}" if failed else ""
        raise KCError(
            "None of the regions is both unlabelled and tissue; one that overlaps a training region counts "
            f"as labelled. Give others to choose among.{why}"
        )
    picks = most_informative(model.counter.features_, np.array(features), n)
    return Suggestions([rows[pick] for pick in picks], failed)
