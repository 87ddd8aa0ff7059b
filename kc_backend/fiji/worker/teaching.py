"""The worker's tasks for KC Teach."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from kc_backend.errors import KCError
from kc_backend.fiji.scene import Scene
from kc_backend.fiji.worker.context import TaskContext
from kc_backend.fiji.worker.counting import Answer
from kc_backend.fiji.worker.naming import section_name, source_of, summary_by_section
from kc_backend.fiji.worker.reviewing import correct
from kc_backend.fiji.worker.sources import Block, RegionSource
from kc_backend.fiji.worker.typed import pixel_size_from
from kc_backend.io.access import parsing, writing
from kc_backend.io.atomic import replacing
from kc_backend.io.folders import find_images, locate, rois_for
from kc_backend.io.images import FijiFormatError, open_image
from kc_backend.io.labels.table import TABLE_NAME, began_from_marks, open_labels, read_labels
from kc_backend.io.labels.training_folder import has_labels, regroup, remove_label
from kc_backend.io.regions import regions_in
from kc_backend.io.tables.table import Row, Table
from kc_backend.methods.contract import MINIMUM_REGIONS
from kc_backend.methods.registry import QUICK
from kc_backend.methods.settings import Settings
from kc_backend.region.raster import bands
from kc_backend.workflow.boxes import Box, box_side, place_box
from kc_backend.workflow.outputs import check_output
from kc_backend.workflow.training import train_on


def taught(context: TaskContext, training: str, pixel_size: str = "") -> Answer:
    """The `labels` of a folder, which may be new; the `least` that training needs; any `pixel_size`."""
    folder = Path(training)
    if folder.is_file():
        raise KCError(f"{folder} is a file. Choose a folder for the training regions.")
    table = open_labels(folder) if has_labels(folder) else None
    if table is not None and not table.delimiter:
        raise KCError(f"{table.path} is a workbook, which is never changed. Save it as {TABLE_NAME} first.")
    labels = [_listed(table, row) for row in table.rows] if table else []
    return {"labels": labels, "least": MINIMUM_REGIONS, "pixel_size": pixel_size_from(pixel_size)}


def _listed(table: Table, row: Row) -> Answer:
    """A label as the window lists it. Its `source` is a `surroundings.Source`, if one was kept."""
    cells = {
        name: table.text(row, name) for name in ("image", "roi", "expert", "group", "count", "low", "high")
    }
    source, count = source_of(table.path.parent, cells["image"]), None
    with suppress(KCError):
        count = table.number(row, "count", "count")
    return cells | {
        "section": section_name(cells["image"], source),
        "source": source and asdict(source),
        "number": count,
        "clicked": bool(table.text(row, "points")),
        "from_marks": began_from_marks(table, row),
    }


def sections(context: TaskContext, folder: str) -> Answer:
    """The `paths` of a study's images, in an order whose every beginning is spread over their names.

    There are `notes` on any that are damaged, which ImageJ would open as far as they go.
    """
    if not Path(folder).is_dir():
        raise KCError(f"{folder} is not a folder. Check its name.")
    paths, notes = [], []
    for path in find_images([Path(folder)]):
        try:
            with suppress(FijiFormatError):
                open_image(path)
            paths.append(str(path.absolute()))
        except KCError as error:
            notes.append(f"KC Teach passes over {path.name}: {error.in_fiji}")
    by_reversed_bits = sorted(range(len(paths)), key=lambda index: f"{index:032b}"[::-1])
    return {"paths": [paths[index] for index in by_reversed_bits], "notes": notes}


def next_box(
    context: TaskContext,
    scene: dict[str, Any],
    overview: dict[str, Any],
    taken: list[list[int]],
    density: float | None,
    side: int | None,
    share: int,
) -> Answer:
    """The next `box` on an image, or None; and whether the image `has_scale`.

    Fiji has written an RGB `overview` of it. If it has a ROI file, boxes go inside those ROIs. Unless
    the user chose its `side`, it suits the labels' `density`, and leaves room for the image's `share`.
    """
    image = Scene(**scene)
    grey = Block.of(context.folder / "parcel", overview)[:, :].mean(axis=2)
    side, room_for = (side, 1) if side else (box_side(image.shape, image.picture.pixel_size, density), share)
    box = place_box(
        grey, image.shape, side, [Box(*one) for one in taken], _outlined(image, grey.shape), room_for
    )
    return {"box": box, "has_scale": image.picture.pixel_size is not None}


def _outlined(image: Scene, shape: tuple[int, ...]) -> np.ndarray | None:
    """The ROIs of the image's own ROI file as a mask of this smaller `shape`; None if it has none."""
    with suppress(KCError):
        if image.path and (rois := rois_for(Path(image.path))):
            mask = np.zeros(shape, bool)
            places = [
                ((np.arange(n) + 0.5) * size / n).astype(int)
                for n, size in zip(shape, image.shape, strict=True)
            ]
            for named in regions_in(image.picture, rois, image.reading("current", image.plane)):
                region, (rows, columns) = named.region, map(np.subtract, places, named.origin)
                across = (columns >= 0) & (columns < region.shape[1])
                for band in bands(region.shape):
                    down = (rows >= band.start) & (rows < band.stop)
                    inside = np.ix_(rows[down] - band.start, columns[across])
                    mask[np.ix_(down, across)] |= (
                        True if region.mask is None else region.mask[band, :][inside]
                    )
            return mask
    return None


def teach(
    context: TaskContext, training: str, source: RegionSource, siblings: list[str], **label: Any
) -> Answer:
    """Save a `label`, as `correct` does, and give its animal to its image's other copies, the `siblings`."""

    def save() -> list[str]:
        lines: list[str] = correct(context, source, training, **label)["lines"]
        if siblings and label["animal"].strip():
            regroup(Path(training), siblings, label["animal"].strip())
        return lines

    return _change(context, training, save)


def unteach(context: TaskContext, training: str, image: str, roi: str, expert: str) -> Answer:
    """Remove a label."""
    return _change(context, training, lambda: remove_label(Path(training), image, roi, expert))


def undo(context: TaskContext, training: str, before: str, after: str) -> Answer:
    """Put the labels table back as it was `before` a change, if it is still as that left it."""
    path = _table_path(training)
    if hashlib.sha256(_content(path)).hexdigest() != after:
        raise KCError(f"{path} has since been changed elsewhere, so this cannot be undone.")
    if before:
        with replacing(path) as temporary:
            temporary.write_bytes(bytes.fromhex(before))
    else:
        with writing(path):
            path.unlink()
    return taught(context, training)


def _change(context: TaskContext, training: str, work: Callable[[], list[str] | None]) -> Answer:
    """Do `work` on the labels. Gives its `lines`, all that `taught` does, and the arguments to `undo` it."""
    before = _content(_table_path(training))
    lines = work()
    after = hashlib.sha256(_content(_table_path(training))).hexdigest()
    return taught(context, training) | {
        "lines": lines or [],
        "undo": {"before": before.hex(), "after": after},
    }


def _table_path(training: str) -> Path:
    return locate(Path(training), TABLE_NAME) or Path(training, TABLE_NAME)


def _content(path: Path) -> bytes:
    with parsing(path, "a table"):
        return path.read_bytes() if path.exists() else b""


def learn(context: TaskContext, training: str, model: str, quick: bool) -> Answer:
    """Train with the default settings and save the `model`. Gives its held-out error."""
    notes = [] if quick else check_output(Path(model), "a model", Path(training))
    trained = train_on(read_labels(Path(training)), Settings(), context.progress, QUICK if quick else 1.0)
    trained.labels_path = Path(training).absolute()
    trained.save(model)
    evaluation = trained.evaluation
    return {
        "regions": len(evaluation.regions),
        "error": evaluation.error,
        "typical": float(np.mean([region.expert_count for region in evaluation.regions])),
        "beats_area": evaluation.beats_area,
        "held_out": evaluation.held_out,
        "counts": [[region.image, region.roi, region.count] for region in evaluation.regions],
        "from_marks": sum(any(label.from_marks for label in region.labels) for region in evaluation.regions),
        "summary": "\n".join([*notes, summary_by_section(evaluation, Path(training))]),
    }
