"""Annotations exported by QuPath as GeoJSON, in the pixels of the full-size image."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from kc_backend.io.markup import parse_json
from kc_backend.io.rois.masks import Polygons
from kc_backend.io.rois.roi import Area, Roi, checked_coordinates

_DETECTIONS = ("detection", "cell", "tile", "root")
"""QuPath's types of object that are not annotations."""

_OLD_DETECTIONS = ("PathDetectionObject", "PathCellObject", "PathTileObject", "PathRootObject")
"""The same, as older versions of QuPath name them."""

_BOOKKEEPING = ("classification", "measurements", "objectType", "object_type", "isLocked", "childObjects")
"""QuPath's properties that do not tell points apart, and the class, which is read on its own."""


def decode_geojson(text: str) -> list[Roi]:
    """One ROI for each annotation, under its name or else its class.

    QuPath's detections are left out, but for those that are points in a file that marks no others.
    """
    document = parse_json(text)
    features = document if isinstance(document, list) else document.get("features", [document])
    features = [item if item["type"] == "Feature" else {"geometry": item} for item in features]
    drawn = [item for item in features if item["geometry"]]
    features = [item for item in drawn if not _is_detection(item)]
    if not any(map(_is_points, features)):
        features += filter(_is_points, drawn)
    # QuPath leaves out the first plane, so it is implied only where others are named.
    stacked = any("plane" in item["geometry"] for item in features)
    return [_roi(item, stacked) for item in features]


def _is_points(feature: dict[str, Any]) -> bool:
    geometry = feature["geometry"]
    return any(part["type"] in ("Point", "MultiPoint") for part in geometry.get("geometries", [geometry]))


def _is_detection(feature: dict[str, Any]) -> bool:
    properties = feature.get("properties") or {}
    kind = properties.get("objectType", properties.get("object_type"))
    return kind in _DETECTIONS or feature.get("id") in _OLD_DETECTIONS


def _roi(feature: dict[str, Any], stacked: bool) -> Roi:
    properties = feature.get("properties") or {}
    kind = properties.get("classification") or {}
    kind = kind.get("name") or ": ".join(kind.get("names", ())) if isinstance(kind, dict) else kind
    plane = feature["geometry"].get("plane", {})
    z, t = (max(int(plane.get(axis, 0)), 0) + 1 if stacked else 0 for axis in "zt")
    rings = list(_parts(feature["geometry"], "Polygon"))
    marks = list(_parts(feature["geometry"], "Point"))
    points = np.concatenate(marks)[:, ::-1] - 0.5 if marks else None
    name = str(properties.get("name") or kind)
    described = _described(properties, str(kind), int(plane.get("c", -1))) if marks else {}
    return Roi(name, _area(rings) if rings else None, points, z=z, t=t, properties=described)


def _described(properties: dict[str, Any], classification: str, channel: int) -> dict[str, str]:
    """The properties of points as text, with those of any nested object, such as "metadata", among them."""
    found = {"classification": classification, "name": "", "channel": str(channel) if channel >= 0 else ""}
    for key, value in properties.items():
        if key not in _BOOKKEEPING:
            nested = value if isinstance(value, dict) else {"": value}
            for inner, text in nested.items():
                name = inner if key == "metadata" else f"{key} {inner}".strip()
                found[name] = "" if text is None else str(text)
    return found


def _parts(geometry: dict[str, Any], kind: str) -> Iterator[np.ndarray]:
    """The (n, 2) x, y of each ring, or of each point, according to `kind`."""
    if geometry["type"] == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _parts(member, kind)
    elif geometry["type"].removeprefix("Multi") not in ("Polygon", "Point", "LineString"):
        raise ValueError(f"the geometry '{geometry['type']}' is unknown")
    elif geometry["type"] in (kind, f"Multi{kind}"):
        for item in [geometry["coordinates"]] if geometry["type"] == kind else geometry["coordinates"]:
            for part in item if kind == "Polygon" else [[item]]:
                yield checked_coordinates(np.array([(x, y) for x, y, *_ in part], np.float64).reshape(-1, 2))


def _area(rings: list[np.ndarray]) -> Area:
    corners = checked_coordinates(np.concatenate(rings))
    origin = np.floor(corners.min(axis=0))
    width, height = np.ceil(corners.max(axis=0)) - origin
    outline = Polygons([ring - origin for ring in rings])
    return Area(int(origin[1]), int(origin[0]), int(height), int(width), outline)
