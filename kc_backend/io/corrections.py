"""The counts that people have checked, kept beside their image: kc-corrections/a.tif.json for a.tif."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io import limits
from kc_backend.io.access import writing
from kc_backend.io.atomic import replacing
from kc_backend.io.documents import Format
from kc_backend.io.folders import locate

FOLDER = "kc-corrections"

_FORMAT = Format(None, 1, "a file of corrections", limits.TEXT_BYTES)


@dataclass(frozen=True, eq=False)
class Correction:
    """One person's count of one region, in place of a model's.

    Attributes
    ----------
    roi, box, channel
        The region's name in the results, its top, left, height and width, and its `Region.channel`.
    digests
        Of its pixels and mask. There are two if Fiji and `kc count` decode its JPEG a little differently.
    tissue
        The area that was counted, in pixels.
    who, date
        Who checked it, and on which day.
    model, lineage
        The `Model.label` of the model that was corrected, and digests of some of the labels that it learned.
    count, bounds
        The number of cells, and any range that was typed.
    marks
        (n, 2) the row and column of each cell in the image. None if the count was typed.
    """

    roi: str
    box: tuple[int, int, int, int]
    channel: int | None
    digests: tuple[str, ...]
    tissue: int
    who: str
    date: str
    model: str
    lineage: tuple[str, ...]
    count: float
    bounds: tuple[float, float] | None
    marks: np.ndarray | None


def corrections_path(image: Path) -> Path:
    """The file that has, or would have, the corrections of `image`."""
    name = f"{FOLDER}/{image.name}.json"
    return (locate(image.parent, name) if (image.parent / FOLDER).is_dir() else None) or image.parent / name


def read_corrections(image: Path) -> list[Correction]:
    """Those of the file `image`, oldest first."""
    path = corrections_path(image)
    if not path.exists():
        return []
    try:
        with _FORMAT.reading(path) as stored:
            return [_correction(one) for one in stored["corrections"]]
    except KCError as error:
        raise error.reworded(
            lambda text: f"{text} To count without its corrections, move it away."
        ) from error


def write_corrections(image: Path, corrections: Sequence[Correction]) -> None:
    """Make these all the corrections of `image`, atomically. Each has a line of the file."""
    path = corrections_path(image)
    if not corrections:
        with writing(path):
            path.unlink(missing_ok=True)
        return
    lines = ",\n".join(json.dumps(_stored(one)) for one in corrections)
    text = f'{{"format": {_FORMAT.version}, "corrections": [\n{lines}\n]}}\n'
    if len(text) > _FORMAT.most_bytes:
        raise KCError(f"{image.name} has too many checked cells to save. Correct smaller regions.")
    with replacing(path) as temporary:
        temporary.write_text(text, "ascii")


def _stored(correction: Correction) -> dict[str, Any]:
    top, left, height, width = map(int, correction.box)
    marks = correction.marks
    return {
        "roi": correction.roi,
        **{"x": left, "y": top, "width": width, "height": height},
        "channel": correction.channel,
        "digests": correction.digests,
        "tissue": int(correction.tissue),
        "checked": correction.who,
        "date": correction.date,
        "model": correction.model,
        "lineage": correction.lineage,
        "count": correction.count,
        "range": correction.bounds,
        "cells": None if marks is None else marks[:, ::-1].round(4).tolist(),
    }


def _correction(stored: dict[str, Any]) -> Correction:
    top, left, height, width = (int(stored[key]) for key in ("y", "x", "height", "width"))
    count, cells = float(stored["count"]), stored["cells"]
    low, high = map(float, stored["range"] or (count, count))
    marks = None if cells is None else np.array(cells, float).reshape(len(cells), 2)[:, ::-1]
    if not 0 <= low <= count <= high <= limits.COUNT or not stored["checked"]:
        raise ValueError("a count is impossible, or nobody checked it")
    if marks is not None:
        in_box = (marks >= (top - 0.5, left - 0.5)) & (marks <= (top + height - 0.5, left + width - 0.5))
        if len(marks) != count or not in_box.all():
            raise ValueError("its cells do not fit their count or region")
    return Correction(
        roi=str(stored["roi"]),
        box=(top, left, height, width),
        channel=stored["channel"],
        digests=tuple(map(str, stored["digests"])),
        tissue=int(stored["tissue"]),
        who=str(stored["checked"]),
        date=str(stored["date"]),
        model=str(stored["model"]),
        lineage=tuple(map(str, stored["lineage"])),
        count=count,
        bounds=(low, high) if stored["range"] else None,
        marks=marks,
    )
