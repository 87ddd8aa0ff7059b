"""Making the record of a run of counting."""

import statistics
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from kc_backend.errors import KCError
from kc_backend.io.corrections import corrections_path
from kc_backend.io.digests import InputFile
from kc_backend.io.record import ModelFacts, Record, RecordedImage, write_record
from kc_backend.progress import Progress, silent
from kc_backend.region.overlapping import Overlap, find_overlaps
from kc_backend.region.result import Result
from kc_backend.validation.from_marks import begun_from_marks
from kc_backend.validation.notes import group_count
from kc_backend.version import __version__
from kc_backend.workflow.jobs import ImageJob
from kc_backend.workflow.methods_paragraph import counting_sentences
from kc_backend.workflow.model import Model


def save_record(
    output: Path,
    model: Model,
    jobs: Sequence[ImageJob],
    results: Sequence[Result],
    progress: Progress = silent,
) -> None:
    """Write the record of the `results` of `jobs` beside the table `output`, if that is an ordinary file."""
    if not output.is_file() or output.absolute().is_relative_to("/dev"):
        return
    rows = defaultdict(list)
    for result in results:
        rows[result.image].append(result)
    images = {}
    for done, job in enumerate(jobs):
        progress("Writing the record", done, len(jobs))
        images[job.name] = _recorded(model, job, rows[job.name])
    record = Record(
        release=__version__,
        created=datetime.now().astimezone().isoformat(timespec="seconds"),
        model=_facts(model),
        options=_options(model, jobs[0]),
        pictures=jobs[0].pictures,
        images=images,
    )
    write_record(output, record, " ".join(counting_sentences(record, results)))


def _facts(model: Model) -> ModelFacts:
    return ModelFacts(
        label=model.label,
        method=model.settings.method,
        regions=len(model.records),
        mean_count=round(statistics.fmean(record.count for record in model.records), 3),
        held_out=model.evaluation.held_out,
        error=round(model.evaluation.error, 3),
        folds=len(set(model.counter.validation_.fold.tolist())),
        from_marks=begun_from_marks(model.records),
        groups=group_count(model.records),
    )


def _options(model: Model, job: ImageJob) -> dict[str, Any]:
    reading = model.reading(job.reading)
    return {
        "whole": job.whole,
        "pixel_size": reading.pixel_size,
        "plane": reading.plane,
        "channel": reading.channel,
        "trained_channel": reading.trained_channel,
        "keep_artefacts": reading.keep_artefacts,
    }


def _recorded(model: Model, job: ImageJob, rows: Sequence[Result]) -> RecordedImage:
    """What is known of a job's files. One that could not be counted may not even be readable."""
    file = rois = corrections = None
    overlaps: list[Overlap] | None = None
    with suppress(KCError):
        file = InputFile.of(job.image)
        if any(row.checked for row in rows):
            corrections = InputFile.of(corrections_path(job.image))
        if (roi_file := job.roi_file()) is not None:
            rois = InputFile.of(roi_file)
        overlaps = find_overlaps(job.regions_for(model)) if rois and len(rows) > 1 else []
    return RecordedImage(file, rois, corrections, {row.roi: row.count for row in rows}, overlaps)
