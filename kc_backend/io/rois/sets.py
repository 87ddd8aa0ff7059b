"""All the ROIs in a file: a .roi, a RoiSet.zip, QuPath's GeoJSON (also compressed), or ImageJ's TIFF."""

import re
import zipfile
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from kc_backend.errors import KCError
from kc_backend.io import limits
from kc_backend.io.access import (
    BOUNDED_ZIP_METHODS,
    GZIP_START,
    archive,
    check_expanded,
    parsing,
    read_bytes,
    read_gzip,
    read_member,
    read_start,
)
from kc_backend.io.images import open_image
from kc_backend.io.images.formats import TIFF_STARTS
from kc_backend.io.images.picture import Picture
from kc_backend.io.rois.imagej import decode_roi
from kc_backend.io.rois.roi import Roi, unique_names
from kc_backend.io.text import clean, decodings

SELECTION = "selection"
"""What an image's selection is called if it has no name."""

GEOJSON_START_BYTES = 1 << 16
"""How much of a JSON file is looked at to tell whether it is GeoJSON. A judgement."""

_GEOJSON_SIGN = re.compile(
    rb'"type"\s*:\s*"(Feature|FeatureCollection|GeometryCollection)"|"coordinates"\s*:(\s*\[){3}'
    rb'|"geometry"\s*:\s*\{\s*"coordinates"'
)
"""What GeoJSON has near its start, in whichever order its keys were written."""

_KIND = "a ROI file"
_GEOJSON = "GeoJSON"


class RoiMembers(NamedTuple):
    """The members of a zip file that are ImageJ's ROIs, and those that are GeoJSON."""

    imagej: list[zipfile.ZipInfo]
    geojson: list[zipfile.ZipInfo]


def holds_rois(path: Path, start: bytes) -> bool:
    """Whether a file that begins with `start` is of a kind that `read_rois` takes."""
    named = path.name.lower().endswith((".roi", ".zip", ".geojson", ".json", ".geojson.gz", ".json.gz"))
    return named or start.startswith((b"Iout", *TIFF_STARTS))


def read_rois(path: Path) -> list[Roi]:
    """The ROIs in the order saved, under the names that the ROI Manager shows, numbered where they repeat."""
    start = read_start(path, _KIND)
    with parsing(path, _KIND):
        if start.startswith(b"Iout"):
            roi = decode_roi(read_bytes(path, _KIND))
            rois = [replace(roi, name=roi.name or path.stem)]
        elif start.startswith(b"PK"):
            rois = _from_zip(path)
        elif start.startswith(TIFF_STARTS):
            return rois_inside(open_image(path))
        elif start.startswith(GZIP_START):
            rois = _from_geojson(read_gzip(path, _GEOJSON, limits.TEXT_BYTES), path)
        elif _is_json(start):
            rois = _from_geojson(read_bytes(path, _KIND), path)
        else:
            raise KCError(
                f"{path} is damaged, or holds no ROIs. "
                "Give a .roi or RoiSet.zip from ImageJ, a TIFF with an overlay, or GeoJSON from QuPath."
            )
    return _named(rois)


def rois_inside(picture: Picture) -> list[Roi]:
    """The overlay and then the selection that ImageJ saved in a TIFF, named as by `read_rois`."""
    rois = [decode_roi(data) for data in picture.overlay]
    if picture.selection and picture.selection not in picture.overlay:
        roi = decode_roi(picture.selection)
        rois.append(replace(roi, name=roi.name or SELECTION))
    return _named(rois)


def is_geojson(start: bytes) -> bool:
    """Whether a file that begins with `start` is GeoJSON, rather than other JSON or none."""
    return _is_json(start) and bool(_GEOJSON_SIGN.search(start.replace(b"\0", b"")))


def roi_members(opened: zipfile.ZipFile) -> RoiMembers:
    """The members that hold ROIs. GeoJSON is looked for only if none is ImageJ's."""
    members = [m for m in opened.infolist() if not PurePosixPath(m.filename).name.startswith("._")]
    if imagej := [member for member in members if member.filename.lower().endswith(".roi")]:
        return RoiMembers(imagej, [])
    return RoiMembers([], [member for member in members if _is_geojson_member(opened, member)])


def _is_geojson_member(opened: zipfile.ZipFile, member: zipfile.ZipInfo) -> bool:
    name = member.filename.lower()
    if name.endswith(".json") and member.compress_type in BOUNDED_ZIP_METHODS:
        with opened.open(member) as file:
            return is_geojson(file.read(GEOJSON_START_BYTES))
    return name.endswith(".geojson")


def _is_json(start: bytes) -> bool:
    return start.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith((b"{", b"["))


def _named(rois: list[Roi]) -> list[Roi]:
    names = unique_names(clean(roi.name) or f"ROI {number}" for number, roi in enumerate(rois, 1))
    return [replace(roi, name=name) for roi, name in zip(rois, names, strict=True)]


def _from_zip(path: Path) -> list[Roi]:
    with archive(path, "a ROI set", limits.ROI_SET_BYTES) as opened:
        members = roi_members(opened)
        if len(members.geojson) > 1:
            raise KCError(
                f"{path} holds {len(members.geojson)} GeoJSON files, which may be of different images. "
                "Unzip it, and name each after its image."
            )
        if members.geojson:
            (member,) = members.geojson
            check_expanded(path, _GEOJSON, member.file_size, limits.TEXT_BYTES)
            return _from_geojson(read_member(opened, member), path)
        return [
            replace(decode_roi(read_member(opened, member)), name=member.filename[: -len(".roi")])
            for member in members.imagej
        ]


def _from_geojson(data: bytes, path: Path) -> list[Roi]:
    from kc_backend.io.rois.geojson import decode_geojson

    text, _ = next(decodings(data, path, "UTF-8"))
    return decode_geojson(text)
