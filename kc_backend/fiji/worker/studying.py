"""The worker's tasks for KC Audit and KC Summary, and the record of KC Count Folder."""

from pathlib import Path
from typing import Any

import numpy as np

from kc_backend.errors import KCError
from kc_backend.fiji.worker.context import TaskContext
from kc_backend.fiji.worker.counting import Answer
from kc_backend.fiji.worker.typed import number, pixel_size_from, whole_number
from kc_backend.io import limits
from kc_backend.io.audit import answers
from kc_backend.io.audit.storing import read_audit
from kc_backend.io.reading import Reading
from kc_backend.io.tables.results import read_results
from kc_backend.workflow.grouping import animals_in, by_table
from kc_backend.workflow.jobs import ImageJob, plan
from kc_backend.workflow.recording import save_record

_DEFAULT_BOXES = 40
"""Per group, as in `kc audit`."""


def write_record(context: TaskContext, path: str, model: str, pictures: str = "", **how: Any) -> Answer:
    """Save the record of the results at `path`. `how` is as for `_jobs`."""
    jobs = _jobs(Path(pictures) if pictures else None, **how)
    save_record(Path(path), context.model(model), jobs, read_results(Path(path)), context.progress)
    return {}


def draw_audit(
    context: TaskContext, audit: str, model: str, groups: str, boxes: str, seed: str, **how: Any
) -> Answer:
    """Make or extend an audit, and give the `lines` for the Log. `how` is as for `_jobs`."""
    from kc_backend.workflow.audit.making import Request, make_audit

    wanted = whole_number(boxes, "number of boxes")
    request = Request(
        folder=Path(audit),
        boxes=_DEFAULT_BOXES if wanted is None else wanted,
        seed=whole_number(seed, "seed"),
        grouping=by_table(Path(groups)),
        animals=animals_in(Path(groups)),
    )
    made = make_audit(context.model(model), _jobs(None, **how), request, context.progress)
    failed = [f"{row.image} was {row.flag}" for row in made.failed]
    return {"lines": [*made.sentences(request.folder), *failed]}


def audit_boxes(context: TaskContext, audit: str) -> Answer:
    """The `boxes` in the order shown, with only what the expert may know of each.

    That is its `name` and `picture`, its `edges` there as in `SampledBox.shown`, and any `count` and clicks
    (`x` and `y`, in the picture) so far.
    """
    folder, boxes = Path(audit), read_audit(Path(audit)).boxes
    counts, listed = answers.read_counts(folder, boxes), []
    for box in boxes:
        count = counts.get(box.name)
        clicks = None if count is None else answers.read_clicks(folder, box, count)
        y, x = box.in_picture(np.zeros((0, 2)) if clicks is None else clicks).T.tolist()
        picture = str(answers.picture_path(folder, box.name))
        listed.append(
            {"name": box.name, "picture": picture, "edges": box.shown, "count": count, "x": x, "y": y}
        )
    return {"boxes": listed}


def count_box(context: TaskContext, audit: str, box: str, count: str = "", dots: str = "") -> Answer:
    """Save a box's typed `count`, or its `dots` ("x,y x,y" in its picture). Says how many were `outside`."""
    folder, boxes = Path(audit), read_audit(Path(audit)).boxes
    found = next((one for one in boxes if one.name == box), None)
    if found is None:
        raise KCError(f"The audit in {audit} has no box '{box}'. Give a name from {answers.ANSWERS_NAME}.")
    if not (count or dots):
        raise KCError("Click each cell in the box, or type their number: 0 if there are none.")
    pairs = [pair.partition(",") for pair in dots.split()]
    places = np.array([(number(y, "dot"), number(x, "dot")) for x, _, y in pairs]).reshape(-1, 2)
    clicks = found.from_picture(places)
    total = number(count, "count") if count else len(clicks)
    if not 0 <= total <= limits.COUNT:
        raise KCError(f"A box cannot hold {count} cells. Type its count, 0 or more.")
    if dots and total != len(clicks):
        raise KCError(f"The box has {len(clicks)} clicks, and you typed {count}. Keep one of the two.")
    answers.write_counts(folder, boxes, {box: total})
    answers.write_clicks(folder, found, clicks if len(clicks) else None)
    return {"count": total, "outside": len(places) - len(clicks)}


def add_audit(context: TaskContext, audit: str, training: str, expert: str) -> Answer:
    """Add the counted boxes to a training folder, and give the `lines` for the Log."""
    from kc_backend.workflow.audit.teaching import add_to_training

    return {"lines": add_to_training(Path(audit), Path(training), expert.strip())}


def summarise(
    context: TaskContext,
    results: str,
    groups: str,
    pattern: str,
    audit: str,
    precision: str,
    by_roi: bool,
    output: str,
    animals: str,
    report: str,
) -> Answer:
    """Write what `kc summary` does. Gives the `totals`, any `animals`, and `lines` for the Log."""
    from kc_backend.io.tables.writing import write_table
    from kc_backend.report.study_outputs import StudyOutputs
    from kc_backend.workflow.study_summary import summarise_study

    percent = number(precision.removesuffix("%").strip(), "precision") if precision else None
    if percent is not None and not 0 < percent <= 100:
        raise KCError(f"The precision cannot be {precision}. Type a percentage, such as 10.")
    table, folder = (Path(path) if path else None for path in (groups, audit))
    outputs = StudyOutputs(Path(output), Path(animals), Path(report), by_roi, percent)
    backups = outputs.check(Path(results), table, folder)
    study = summarise_study(Path(results), table, pattern, folder)
    totals = study.totals(by_roi)
    lines = [*backups, *study.warnings(by_roi), *outputs.write_extras(study, context.progress)]
    write_table(Path(output), totals.header, totals.rows)
    return {
        "totals": totals.dicts(),
        "animals": study.animals().dicts() if study.animal_of else [],
        "lines": [*lines, f"Saved the totals in {output}"],
    }


def _jobs(
    pictures: Path | None,
    folder: str,
    rois: str = "",
    channel: str = "",
    slices: str = "",
    pixel_size: str = "",
    whole: bool = False,
    keep_artefacts: bool = False,
) -> list[ImageJob]:
    """The jobs that these options of KC Count Folder stand for."""
    reading = Reading(
        pixel_size=pixel_size_from(pixel_size),
        plane="all" if slices == "all" else None,
        channel=whole_number(channel, "channel"),
        keep_artefacts=keep_artefacts,
    )
    return plan([Path(folder)], Path(rois) if rois else None, reading, whole=whole, pictures=pictures)


TASKS = (write_record, draw_audit, audit_boxes, count_box, add_audit, summarise)
