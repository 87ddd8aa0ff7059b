"""Whether a file that was found near an image holds ROIs to count, or something else."""

import gzip
import zipfile
from enum import Enum, auto
from functools import lru_cache
from pathlib import Path

from kc_backend.errors import KCError
from kc_backend.io.access import GZIP_START, parsing, read_start
from kc_backend.io.images.formats import TIFF_STARTS
from kc_backend.io.rois.imagej import DECORATIONS
from kc_backend.io.rois.naming import mentions_rois
from kc_backend.io.rois.sets import GEOJSON_START_BYTES, is_geojson, read_rois, roi_members

_KIND = "a ROI file"

_OWN_SUFFIXES = (".roi", ".geojson", ".geojson.gz")
"""The suffixes that only ROI files have."""

_FILES_REMEMBERED = 1 << 16
"""A judgement: more than lie in one folder, and a few MB."""


class Contents(Enum):
    """What was found in a file."""

    AREAS = auto()
    MARKS = auto()
    """Only dots, scale bars or the evidence of KC Count."""
    NO_AREA = auto()
    """Lines, text, QuPath's detections, or nothing."""
    DAMAGED = auto()
    """ROIs that cannot be read."""
    UNKNOWN = auto()
    """It cannot be opened, and only its suffix suggests ROIs."""
    UNRELATED = auto()
    """A sound zip, gzip or JSON file of something else."""


def contents_of(path: Path) -> Contents:
    """What the file at `path` holds. It is read again only if it has changed."""
    try:
        with parsing(path, _KIND):
            status = path.stat()
            return _contents(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except KCError:
        by_name = path.name.lower().endswith(_OWN_SUFFIXES) or mentions_rois(path.name)
        return Contents.DAMAGED if by_name else Contents.UNKNOWN


def may_outline(path: Path) -> bool:
    """Whether a file has areas, or ROIs that cannot be read."""
    return contents_of(path) in (Contents.AREAS, Contents.DAMAGED)


@lru_cache(_FILES_REMEMBERED)
def _contents(path: Path, *stamp: int) -> Contents:
    """`stamp` is only part of the cache's key."""
    if _is_unrelated(path):
        return Contents.UNRELATED
    try:
        rois = read_rois(path)
    except KCError:
        return Contents.DAMAGED
    if any(roi.area for roi in rois):
        return Contents.AREAS
    marks = rois and all(roi.points is not None or roi.name.startswith(DECORATIONS) for roi in rois)
    return Contents.MARKS if marks else Contents.NO_AREA


def _is_unrelated(path: Path) -> bool:
    """Judged by a file's start or its list of members, so that a large one costs little."""
    start, name = read_start(path, _KIND), path.name.lower()
    if name.endswith(_OWN_SUFFIXES) or start.startswith((b"Iout", *TIFF_STARTS)):
        return False
    if start.startswith(b"PK"):
        with zipfile.ZipFile(path) as opened:
            return bool(opened.infolist()) and not any(roi_members(opened))
    with gzip.open(path) if start.startswith(GZIP_START) else path.open("rb") as file:
        if is_geojson(file.read(GEOJSON_START_BYTES)):
            return False
    if name.endswith(".zip"):
        raise ValueError("it is no zip file")
    return True
