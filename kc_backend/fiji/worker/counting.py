"""The worker's tasks for KC Count and KC Count Folder."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from kc_backend.errors import KCError
from kc_backend.fiji.scene import Outline, Scene
from kc_backend.fiji.worker.job import Job
from kc_backend.fiji.worker.sources import Source, regions_from
from kc_backend.fiji.worker.typed import whole
from kc_backend.io.folders import find_images
from kc_backend.io.images import FijiFormatError
from kc_backend.io.reading import Reading
from kc_backend.io.tables import results
from kc_backend.region.result import COLUMNS, Result
from kc_backend.workflow import counting
from kc_backend.workflow.jobs import ImageJob
from kc_backend.workflow.outputs import check_output

Answer = dict[str, Any]

_MOST_DOTS = 50_000
"""In one request's evidence. ImageJ draws more too slowly, so an even share of them is shown."""


def plan(
    job: Job, scene: dict[str, Any], outlines: list[dict] | None, rois: str | None, slices: str
) -> Answer:
    """Which pixels Fiji must send, for its own `outlines` or for the file `rois`."""
    seen = replace(Scene(**scene), channel=whole(scene["channel"], "channel"))
    if rois:
        pieces, notes = seen.plan_file(Path(rois), slices), list[str]()
    else:
        pieces, notes = seen.plan(None if outlines is None else [Outline(**o) for o in outlines], slices)
    return {
        "channel": seen.channel,
        "channels": seen.wanted_channels,
        "regions": [asdict(piece) for piece in pieces],
        "notes": notes,
    }


def count(job: Job, model: str, source: Source, evidence: bool = False) -> Answer:
    """For each region that was sent, its `row`, and if asked the `x` and `y` of its evidence in the image."""
    counter, regions = job.model(model), regions_from(source, job.folder)
    rows = counting.count_regions(counter, source["scene"]["title"], regions, job.progress)
    answers: list[Answer] = [{"row": row.as_row()} for row in rows]
    for done, named in enumerate(regions if evidence else ()):
        job.progress("Finding the evidence", done, len(regions))
        points = counter.evidence(named.region).points + named.origin
        y, x = points[:: 1 + len(points) * len(regions) // _MOST_DOTS].T.tolist()
        answers[done].update(x=x, y=y)
    return {"regions": answers}


def list_folder(job: Job, model: str, folder: str, rois: str, channel: str, output: str = "") -> Answer:
    """The images of `folder`. What would spoil every row, or the `output`, is refused now."""
    job.model(model)
    check_output(Path(output) if output else None, "a table", Path(model))
    Reading(channel=whole(channel, "channel"))
    for path in filter(None, (folder, rois)):
        if not Path(path).is_dir():
            raise KCError(f"{path} is not a folder. Check its name.")
    return {"files": [{"name": path.name, "path": str(path)} for path in find_images([Path(folder)])]}


def count_file(job: Job, model: str, path: str, rois: str, channel: str, slices: str) -> Answer:
    """The `rows` of one image of a folder; or `needs_fiji`, with the ROI file that goes with it."""
    reading = Reading(plane="all" if slices == "all" else None, channel=whole(channel, "channel"))
    image = ImageJob(Path(path), Path(path).name, Path(rois) if rois else None, reading)
    try:
        rows = image.run(job.model(model), progress=job.progress)
    except FijiFormatError:
        paired = image.roi_file()
        return {"needs_fiji": True, "rois": paired and str(paired)}
    return {"rows": [row.as_row() for row in rows]}


def failed_row(job: Job, image: str, reason: str) -> Answer:
    """The row of a file that could not be counted."""
    return counting.failed_row(image, " ".join(reason.split())).as_row()


def write_results(job: Job, path: str, rows: list[Answer]) -> Answer:
    """Save rows as CSV."""
    results.write_results(Path(path), map(result_of, rows))
    return {}


def result_of(row: Answer) -> Result:
    """The reverse of `Result.as_row`."""
    return Result(*(row[column] for column in COLUMNS))
