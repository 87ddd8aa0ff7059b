"""The worker's tasks for KC Count."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from kc_backend.fiji.scene import Outline, Scene
from kc_backend.fiji.worker.boundaries import left_out_polygons
from kc_backend.fiji.worker.context import TaskContext
from kc_backend.fiji.worker.saving import Saving
from kc_backend.fiji.worker.sources import RegionSource, regions_from
from kc_backend.fiji.worker.typed import pixel_size_from, whole_number
from kc_backend.io.regions import NamedRegion
from kc_backend.io.tables.cells import cell_values
from kc_backend.progress import part_of
from kc_backend.region.result import COLUMNS, Result
from kc_backend.workflow import counting
from kc_backend.workflow.model import Model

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
        "pixel_size": pixel_size_from(scene.get("pixel_size")),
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


def count(
    context: TaskContext,
    model: str,
    source: RegionSource,
    evidence: bool = False,
    cells: bool = False,
    saving: dict[str, str] | None = None,
) -> Answer:
    """For each region that was sent, its `row`, its `place`, and what else is asked for.

    With `evidence` that is `left_out`, and the `x` and `y` of its dots: the marked cells or, for a method
    that marks none, the objects that its count rests on. With `cells` it is the x, y, p and Nearest of each
    mark. `saving` has the fields of a `Saving`.
    """
    trained, regions = context.model(model), regions_from(source, context.folder)
    if cells:
        trained.check_locates("a list of the cells")
    scene, kept = Scene(**source["scene"]), Saving(**saving or {})
    answers: list[Answer] = []
    dots: list[np.ndarray] = []
    rows = []
    for counted in counting.count_each(
        trained, scene.title, regions, context.progress, None, scene.corrections
    ):
        answer: Answer = {"row": counted.row.as_row(), "place": place_of(counted.named)}
        rows.append(counted.row)
        kept.keep_picture(counted)
        if cells:
            answer["cells"] = cell_values(counted.row)
        if evidence:
            corners = max(_MOST_CORNERS // len(regions), _LEAST_CORNERS)
            progress = part_of(context.progress, "Finding the evidence", len(answers), len(regions))
            dots.append(_dots(trained, counted))
            answer["left_out"] = left_out_polygons(counted, corners, progress)
        answers.append(answer)
    kept.keep_cells(rows)
    stride = 1 + sum(map(len, dots)) // _MOST_DOTS
    for answer, points in zip(answers, dots, strict=False):
        answer["y"], answer["x"] = points[::stride].T.tolist()
    return {"regions": answers}


def place_of(named: NamedRegion) -> list[int]:
    """What tells a region from the others of its image: its box, area, plane and channel."""
    region = named.region
    return [int(n) for n in (*named.origin, *region.shape, region.area, named.plane, region.channel or 0)]


def _dots(model: Model, counted: counting.Counted) -> np.ndarray:
    """(n, 2) rows and columns in the image."""
    if (marks := counted.row.marks) is not None:
        return np.c_[marks["y"], marks["x"]]
    if counted.row.checked:
        return np.zeros((0, 2))
    return model.evidence(counted.named.region, tissue=counted.tissue).points + counted.named.origin


def result_of(row: Answer) -> Result:
    """The reverse of `Result.as_row`."""
    return Result(*(row[column] for column in COLUMNS))
