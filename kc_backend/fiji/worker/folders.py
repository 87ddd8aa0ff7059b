"""The worker's tasks for KC Count Folder."""

from pathlib import Path

from kc_backend.errors import KCError
from kc_backend.fiji.worker.context import TaskContext
from kc_backend.fiji.worker.counting import Answer, result_of
from kc_backend.fiji.worker.saving import Saving
from kc_backend.fiji.worker.typed import pixel_size_from, whole_number
from kc_backend.io.images import FijiFormatError
from kc_backend.io.reading import Reading
from kc_backend.io.rois.nearby import NearbyRois
from kc_backend.io.rois.unused import Remedies
from kc_backend.io.tables import results
from kc_backend.workflow import counting, jobs
from kc_backend.workflow.outputs import Output, check_outputs


def list_folder(
    context: TaskContext,
    model: str,
    folder: str,
    rois: str,
    channel: str,
    output: str = "",
    whole: bool = False,
    pixel_size: str = "",
    cells: str = "",
    pictures: str = "",
) -> Answer:
    """The image `files` of `folder` with their `nearby` ROI files, and `notes` on any backups.

    The model and the options are checked first.
    """
    trained = context.model(model)
    if cells:
        trained.check_locates("a table of cells")
    Reading(pixel_size_from(pixel_size), channel=whole_number(channel, "channel"))
    for path in filter(None, (folder, rois)):
        if not Path(path).is_dir():
            raise KCError(f"{path} is not a folder. Check its name.")
    planned = jobs.plan(
        [Path(folder)],
        Path(rois) if rois else None,
        whole=whole,
        pictures=Path(pictures) if pictures else None,
    )
    tables = [Path(path) for path in (output, cells) if path]
    if pictures and Path(pictures).resolve() in [table.resolve() for table in tables]:
        raise KCError(f"{pictures} is named for both a table and the pictures. Give each a name of its own.")
    notes = check_outputs([Output(table, "a table") for table in tables], Path(model))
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
    pixel_size: str = "",
    saving: dict[str, str] | None = None,
) -> Answer:
    """The `rows` of one image of a folder; or `needs_fiji`, with its ROI file and the `flags` for its rows.

    `nearby` is as `list_folder` gave it, so that the folder is not read again for each image.
    `saving` has the fields of a `Saving`.
    """
    kept = Saving(**saving or {})
    reading = Reading(
        pixel_size=pixel_size_from(pixel_size),
        plane="all" if slices == "all" else None,
        channel=whole_number(channel, "channel"),
        keep_artefacts=keep_artefacts,
    )
    found = (
        NearbyRois(**{kind: tuple(map(Path, paths)) for kind, paths in nearby.items()}) if nearby else None
    )
    folder = Path(rois) if rois else None
    image = jobs.ImageJob(
        Path(path), Path(path).name, folder, reading, whole, found, Remedies.FIJI, kept.picture_folder
    )
    try:
        rows = image.run(context.model(model), progress=context.progress)
    except FijiFormatError:
        paired = image.roi_file()
        return {"needs_fiji": True, "rois": paired and str(paired), "flags": image.unused_file_flags()}
    kept.keep_cells(rows)
    return {"rows": [row.as_row() for row in rows]}


def failed_row(context: TaskContext, image: str, reason: str) -> Answer:
    """The row of a file that could not be counted."""
    return counting.failed_row(image, " ".join(reason.split())).as_row()


def write_results(
    context: TaskContext, path: str, rows: list[Answer], cells: str = "", parts: str = ""
) -> Answer:
    """Save rows as CSV, and as the table `cells` those that a `Saving` has kept in `parts`."""
    table = [result_of(row) for row in rows]
    results.write_results(Path(path), table)
    if cells:
        Saving(parts).write_cells(Path(cells), table)
    return {}
