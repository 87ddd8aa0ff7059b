"""All the ROIs in a file: a .roi, a RoiSet.zip, QuPath's GeoJSON, or a TIFF saved by ImageJ."""

from dataclasses import replace
from pathlib import Path, PurePosixPath

from kc_backend.errors import KCError
from kc_backend.io import limits
from kc_backend.io.access import archive, parsing, read_bytes, read_member, read_start
from kc_backend.io.images import open_image
from kc_backend.io.images.formats import TIFF_STARTS
from kc_backend.io.rois.imagej import decode_roi
from kc_backend.io.rois.roi import Roi, unique_names
from kc_backend.io.text import clean, read_text

SELECTION = "selection"
"""What an image's selection is called if it has no name."""

_KIND = "a ROI file"


def holds_rois(path: Path, start: bytes) -> bool:
    """Whether a file that begins with `start` is of a kind that `read_rois` takes."""
    named = path.suffix.lower() in (".roi", ".zip", ".geojson", ".json")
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
            rois = _from_tiff(path)
        elif start.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith((b"{", b"[")):
            from kc_backend.io.rois.geojson import decode_geojson

            rois = decode_geojson(read_text(path, _KIND, "UTF-8"))
        else:
            raise KCError(
                f"{path} is damaged, or holds no ROIs. "
                "Give a .roi or RoiSet.zip from ImageJ, a TIFF with an overlay, or GeoJSON from QuPath."
            )
    names = unique_names(clean(roi.name) or f"ROI {number}" for number, roi in enumerate(rois, 1))
    return [replace(roi, name=name) for roi, name in zip(rois, names, strict=True)]


def _from_zip(path: Path) -> list[Roi]:
    with archive(path, "a ROI set", limits.ROI_SET_BYTES) as opened:
        return [
            replace(decode_roi(read_member(opened, member)), name=member.filename[: -len(".roi")])
            for member in opened.infolist()
            if member.filename.lower().endswith(".roi")
            and not PurePosixPath(member.filename).name.startswith("._")
        ]


def _from_tiff(path: Path) -> list[Roi]:
    picture = open_image(path)
    rois = [decode_roi(data) for data in picture.overlay]
    if picture.selection and picture.selection not in picture.overlay:
        roi = decode_roi(picture.selection)
        rois.append(replace(roi, name=roi.name or SELECTION))
    return rois
