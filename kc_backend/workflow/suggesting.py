"""Choosing the regions to count by hand next."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kc_backend.errors import KCError
from kc_backend.progress import Progress, silent
from kc_backend.region.result import Result
from kc_backend.validation.next_labels import most_informative
from kc_backend.workflow.counting import failed_row
from kc_backend.workflow.jobs import ImageJob
from kc_backend.workflow.model import Model, result_row


class Suggestions(NamedTuple):
    """The rows of the `chosen` regions, best first, and those of the files that `failed`."""

    chosen: list[Result]
    failed: list[Result]


def suggest_regions(
    model: Model, jobs: Sequence[ImageJob], n: int, progress: Progress = silent
) -> Suggestions:
    """Choose the `n` unlabelled regions whose labels would improve `model` most."""
    seen = {record.digest for record in model.records}
    rows, features, failed = [], [], []
    for done, job in enumerate(jobs):
        progress("Looking at the regions", done, len(jobs))
        try:
            for named in job.regions():
                if named.region.digest in seen:
                    continue
                seen.add(named.region.digest)
                estimate = model.counter.count(named.region)
                if estimate.tissue:
                    rows.append(result_row(named.region, estimate, job.name, named.name))
                    features.append(estimate.features)
        except KCError as error:
            failed.append(failed_row(job.name, error))
    if not rows:
        why = f" {failed[0].image} was {failed[0].flag}" if failed else ""
        raise KCError(f"None of the regions is both unlabelled and tissue. Give others to choose among.{why}")
    picks = most_informative(model.counter.features_, np.array(features), n)
    return Suggestions([rows[pick] for pick in picks], failed)
