"""What kind of file something is, by its content or else by its name."""

import zipfile
from codecs import BOM_UTF8
from contextlib import suppress
from pathlib import Path

from kc_backend.errors import KCError
from kc_backend.io.access import parsing
from kc_backend.io.folders import ROI_SUFFIXES
from kc_backend.io.images.formats import FIJI_SUFFIXES, SUFFIXES, TIFF_STARTS

MODEL, REPORT, TABLE, WORKBOOK = "a model", "a report", "a table", "a workbook"
_IMAGE, _ROIS = "an image", "a ROI or marker file"

_BY_SUFFIX = {
    _IMAGE: SUFFIXES | FIJI_SUFFIXES,
    _ROIS: {*ROI_SUFFIXES, ".xml"},
    WORKBOOK: {".xlsx", ".xls", ".ods"},
    MODEL: {".kcm"},
    REPORT: {".html", ".htm"},
    TABLE: {".csv", ".tsv", ".txt"},
}

_HEAD_BYTES = 1 << 13
"""Enough to reach a report's title or a marker file's root. A judgement."""


def kind_by_name(path: Path) -> str | None:
    """What the extension suggests, in words such as "a model"."""
    return next((kind for kind, suffixes in _BY_SUFFIX.items() if path.suffix.lower() in suffixes), None)


def kind_by_content(path: Path) -> str | None:
    """What a file holds, in the same words. None for tables, and for whatever else has no signature."""
    with parsing(path, "a file"), path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if head.startswith((*TIFF_STARTS, b"\x89PNG", b"\xff\xd8\xff")):
        return _IMAGE
    if head.startswith(b"PK\x03\x04"):
        return _kind_of_zip(path)
    if head.removeprefix(BOM_UTF8).startswith(b"<!doctype html") and b"<title>Kernel Counter" in head:
        return REPORT
    if head.startswith(b"Iout") or b"<CellCounter_Marker_File" in head or b'"coordinates"' in head:
        return _ROIS
    return None


def _kind_of_zip(path: Path) -> str | None:
    with suppress(KCError), parsing(path, "a zip file"), zipfile.ZipFile(path) as opened:
        names = opened.namelist()
        if "model.json" in names:
            return MODEL
        if "xl/workbook.xml" in names:
            return WORKBOOK
        return _ROIS if any(name.lower().endswith(ROI_SUFFIXES) for name in names) else "a zip file"
    return None
