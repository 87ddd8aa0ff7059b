"""The flags for ROIs that lie beside an image or inside it, and were not used."""

import os
from collections.abc import Sequence
from dataclasses import replace
from enum import Enum
from pathlib import Path
from typing import NamedTuple

from kc_backend.errors import KCError
from kc_backend.io.access import parsing
from kc_backend.io.images.picture import Picture
from kc_backend.io.rois.coverage import coverage
from kc_backend.io.rois.nearby import NAMES_LISTED, rois_near
from kc_backend.io.rois.roi import Area, Roi
from kc_backend.io.rois.sets import rois_inside


class _Remedies(NamedTuple):
    """How to use a `file`, or the ROIs `inside` an image, and how to say that the `whole` image is meant."""

    file: str
    inside: str
    whole: str


class Remedies(Enum):
    """What to do about unused ROIs, for each way of naming regions."""

    COMMAND_LINE = _Remedies(
        "give --rois, or save the ROIs beside the image as {name}",
        "give the image or its folder as --rois",
        "add --whole",
    )
    FIJI = _Remedies(
        "save the ROIs beside the image as {name}",
        "give the folder of images as the folder of ROI files too",
        "tick 'Count whole images' (the whole option)",
    )
    LABELS = _Remedies(
        "name the ROI in the roi column", "name the ROI in the roi column", "write 'whole image' there"
    )


def unused_files(image: Path, files: Sequence[Path], used: Path | None, remedies: Remedies) -> list[str]:
    """The flag, if there are such `files`, for an image that was counted in `used`, or else whole."""
    if not files:
        return []
    several = len(files) > 1
    them = "them" if several else "it"
    start = f"ROI file{'s' * several} not used: {_listed([_from_image(image, file) for file in files])}"
    if used:
        return [_as_flag(f"{start}. Only {used.name} was. Add the ROIs to that file, or move {them} away")]
    remedy = remedies.value.file.format(name=image.stem + _usual_suffix(files))
    return [
        _as_flag(f"{start}. To use {them}, {remedy}. If the whole image is meant, {remedies.value.whole}")
    ]


def unused_inside(
    picture: Picture, used: Path | None, counted: Sequence[Roi], remedies: Remedies
) -> list[str]:
    """The flag, if a TIFF's selection or overlay has areas other than those `counted`, which are of `used`.

    An area is known by its box. One that covers the whole image, as after Select All, is no other.
    """
    boxes = {_box(roi.area) for roi in counted if roi.area}
    try:
        with parsing(picture.path, "an image"):
            names = [
                roi.name
                for roi in rois_inside(picture)
                if roi.area and not (used and _box(roi.area) in boxes) and not _covers(roi.area, picture)
            ]
    except KCError:
        return ["ROIs inside the image not used: they are damaged. Save the image again from ImageJ"]
    if not names:
        return []
    start = f"ROIs inside the image not used: {_listed(names)}"
    if used:
        return [_as_flag(f"{start}. Only {used.name} was. Add them to that file, or save the image without")]
    remedy = remedies.value
    return [_as_flag(f"{start}. To use them, {remedy.inside}. If the whole image is meant, {remedy.whole}")]


def unused_by_label(picture: Picture, ownerless: bool) -> list[str]:
    """The flags for a row of labels with an empty roi. `ownerless` includes files named after no image."""
    try:
        nearby = rois_near(picture.path)
        files = (nearby if ownerless else replace(nearby, ownerless=())).unused(None)
    except KCError:  # A table may name an image in a folder that cannot be listed.
        files = []
    return [
        *unused_files(picture.path, files, None, Remedies.LABELS),
        *unused_inside(picture, None, (), Remedies.LABELS),
    ]


def _box(area: Area) -> Area:
    return replace(area, outline=None)


def _covers(area: Area, picture: Picture) -> bool:
    rows, columns = picture.shape
    return area.height >= rows and area.width >= columns and coverage(area, picture.shape) == rows * columns


def _usual_suffix(files: Sequence[Path]) -> str:
    """The suffix to suggest for saving `files` as one."""
    suffixes = {file.suffix.lower() for file in files}
    if suffixes == {".roi"} and len(files) == 1:
        return ".roi"
    return ".zip" if suffixes & {".roi", ".zip"} else ".geojson"


def _from_image(image: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file, image.parent)).as_posix()
    except ValueError:  # On Windows there is no relative path to another drive.
        return str(file)


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:NAMES_LISTED]) + " and others" * (len(names) > NAMES_LISTED)


def _as_flag(text: str) -> str:
    """On one line, and without the "; " that separates flags, whatever names it quotes."""
    return " ".join(text.split()).replace("; ", ";")
