"""The XML files of ImageJ's Cell Counter plugin."""

import html
import re
from pathlib import Path

import numpy as np

from kc_backend.io.access import parsing
from kc_backend.io.labels.dots.saved import FILE_KIND, Attribute, Role, SavedDots
from kc_backend.io.rois.roi import checked_coordinates
from kc_backend.io.text import clean, read_text

_FREE_TEXT = re.compile(r"<(Image_Filename|Name|Calibration_Unit)>([^\n]{0,2000}?)</\1>")
"""The elements that hold names, whose & and < Cell Counter does not escape. Their bound is a judgement."""

_CONTROL_CHARACTERS = re.compile(r"[\0-\x1f\ufffe\uffff]")
"""What XML does not allow in text."""


def read_cell_counter(path: Path) -> SavedDots:
    """The markers, with their types and their places in the stack."""
    from kc_backend.io.markup import parse_xml

    with parsing(path, "a Cell Counter file"):
        root = parse_xml(_FREE_TEXT.sub(_escaped, read_text(path, FILE_KIND)).lstrip())
        if root.tag != "CellCounter_Marker_File" or root.find("Marker_Data") is None:
            raise ValueError(f"it starts with <{root.tag}>")
        coordinates, positions, types, declared = [], [], [], {}
        for group in root.iterfind("Marker_Data/Marker_Type"):
            number, name = str(int(group.findtext("Type", ""))), clean(group.findtext("Name", ""))
            declared[number] = "" if name == f"Type {number}" else name
            for marker in group.iterfind("Marker"):
                coordinates.append([float(marker.findtext(f"Marker{axis}", "")) for axis in "YX"])
                positions.append(int(marker.findtext("MarkerZ", "0")))
                types.append(number)
        checked_coordinates(np.array(positions, np.float64))
        return SavedDots(
            path,
            checked_coordinates(np.array(coordinates, np.float64).reshape(-1, 2)),
            np.ones(len(types)),
            (
                Attribute("type", Role.CLASS, np.array(types, object), declared=declared),
                Attribute("slice", Role.POSITION, np.array([*map(str, positions)], object)),
            ),
        )


def _escaped(element: re.Match[str]) -> str:
    text = _CONTROL_CHARACTERS.sub("", html.unescape(element[2]))
    return f"<{element[1]}>{html.escape(text)}</{element[1]}>"
