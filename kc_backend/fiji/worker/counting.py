"""The worker's tasks for KC Count and KC Count Folder."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from kc_backend.errors import KCError
from kc_backend.fiji.scene import Outline, Scene
from kc_backend.fiji.worker.boundaries import left_out_polygons
from kc_backend.fiji.worker.context import TaskContext
from kc_backend.fiji.worker.sources import RegionSource, regions_from
from kc_backend.fiji.worker.typed import whole_number
from kc_backend.io.images import FijiFormatError
from kc_backend.io.reading import Reading
from kc_backend.io.rois.nearby import NearbyRois
from kc_backend.io.rois.unused import Remedies
from kc_backend.io.tables import results
from kc_backend.progress import part_of
from kc_backend.region.result import COLUMNS, Result
from kc_backend.workflow import counting, jobs
from kc_backend.workflow.outputs import check_output

Answer = dict[str, Any]
"""What a task returns, to be sent to Fiji as JSON."""

_MOST_DOTS = 50_000
"""The most dots of evidence in one answer; of more, an even selection. A judgement: ImageJ draws slowly."""

_MOST_CORNERS, _LEAST_CORNERS = 50_000, 500
"""The corners that the regions' outlines of one kind share, and the least share. Judgements, likewise."""


def plan(
    context: TaskContext,
    scene: dict[str, Any],
    outlines: list[dict] | None,
    rois: str | None,
    slices: str,
    model: str | None = None,
    reviewed: str | None = None,
) -> Answer:
    """Which pixels Fiji must send, for its own `outlines` or for the file `rois`.

    They are for a `model` to count, or for KC Review to put in the training folder `reviewed`, if either is
    given. The answer's `scene` has the fields that Fiji must send back changed.
    """
    settled: dict[str, Any] = {
        "channel": whole_number(scene["channel"], "channel"),
        "trained_channel": context.trained_channel(model, reviewed),
    }
    image = Scene(**scene | settled)
    if rois:
        plans, notes = image.plan_file(Path(rois), slices), list[str]()
    else:
        plans, notes = image.plan(None if outlines is None else [Outline(**o) for o in outlines], slices)
    return {
        "scene": settled,
        "channels": image.wanted_channels,
        "regions": [asdict(planned) for planned in plans],
        "notes": notes,
    }


def count(context: TaskContext, model: str, source: RegionSource, evidence: bool = False) -> Answer:
    """For each region that was sent, its `row`; and if asked, the `x` and `y` of its dots, and `left_out`.

    The dots are the marked cells or, for a method that marks none, the objects that its count rests on.
    """
    trained, regions = context.model(model), regions_from(source, context.folder)
    answers: list[Answer] = []
    dots: list[np.ndarray] = []
    for counted in counting.count_each(trained, source["scene"]["title"], regions, context.progress):
        answer: Answer = {"row": counted.row.as_row()}
        if evidence:
            named, corners = counted.named, max(_MOST_CORNERS // len(regions), _LEAST_CORNERS)
            progress = part_of(context.progress, "Finding the evidence", len(answers), len(regions))
            if (marks := counted.row.marks) is not None:
                dots.append(np.c_[marks["y"], marks["x"]])
            else:
                dots.append(trained.evidence(named.region, tissue=counted.tissue).points + named.origin)
            answer["left_out"] = left_out_polygons(counted, corners, progress)
        answers.append(answer)
    stride = 1 + sum(map(len, dots)) // _MOST_DOTS
    for answer, points in zip(answers, dots, strict=False):
        answer["y"], answer["x"] = points[::stride].T.tolist()
    return {"regions": answers}


def list_folder(
    context: TaskContext,
    model: str,
    folder: str,
    rois: str,
    channel: str,
    output: str = "",
    whole: bool = False,
) -> Answer:
    """The image `files` of `folder` with their `nearby` ROI files, and `notes` on any backup of `output`.

    The model and the options are checked first.
    """
    context.model(model)
    Reading(channel=whole_number(channel, "channel"))
    for path in filter(None, (folder, rois)):
        if not Path(path).is_dir():
            raise KCError(f"{path} is not a folder. Check its name.")
    planned = jobs.plan([Path(folder)], Path(rois) if rois else None, whole=whole)
    notes = check_output(Path(output) if output else None, "a table", Path(model))
    return {"files": [_listed(job) for job in planned], "notes": notes}


def _listed(job: jobs.ImageJob) -> Answer:
    nearby = job.nearby and {kind: list(map(str, paths)) for kind, paths in vars(job.nearby).items()}
    return {"name": job.image.name, "path": str(job.image), "nearby": nearby}


def count_file(
    context: TaskContext,
    model: str,
    path: str,
    rois: str,
    channel: str,
    slices: str,
    whole: bool = False,
    nearby: dict[str, list[str]] | None = None,
    keep_artefacts: bool = False,
) -> Answer:
    """The `rows` of one image of a folder; or `needs_fiji`, with its ROI file and the `flags` for its rows.

    `nearby` is as `list_folder` gave it, so that the folder is not read again for each image.
    """
    reading = Reading(
        plane="all" if slices == "all" else None,
        channel=whole_number(channel, "channel"),
        keep_artefacts=keep_artefacts,
    )
    found = (
        NearbyRois(**{kind: tuple(map(Path, paths)) for kind, paths in nearby.items()}) if nearby else None
    )
    folder = Path(rois) if rois else None
    image = jobs.ImageJob(Path(path), Path(path).name, folder, reading, whole, found, Remedies.FIJI)
    try:
        rows = image.run(context.model(model), progress=context.progress)
    except FijiFormatError:
        paired = image.roi_file()
        return {"needs_fiji": True, "rois": paired and str(paired), "flags": image.unused_file_flags()}
    return {"rows": [row.as_row() for row in rows]}


def failed_row(context: TaskContext, image: str, reason: str) -> Answer:
    """The row of a file that could not be counted."""
    return counting.failed_row(image, " ".join(reason.split())).as_row()


def write_results(context: TaskContext, path: str, rows: list[Answer]) -> Answer:
    """Save rows as CSV."""
    results.write_results(Path(path), map(result_of, rows))
    return {}


def result_of(row: Answer) -> Result:
    """The reverse of `Result.as_row`."""
    return Result(*(row[column] for column in COLUMNS))
