"""What a training folder keeps around each copy of a region: where it was cut from, and a margin of pixels.

For images/NAME.tif they are surroundings/NAME.json and surroundings/NAME.tif. A copy needs neither.
"""

import json
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io import limits
from kc_backend.io.atomic import replacing
from kc_backend.io.documents import Format, LaterReleaseError
from kc_backend.io.folders import locate
from kc_backend.io.images import open_image
from kc_backend.io.images.writing import write_tiff
from kc_backend.io.reading import Reading
from kc_backend.region.margin import PartOfPlane
from kc_backend.region.region import Context, Region

STORED_COPY = re.compile(r"images/[^/]*-[0-9a-f]{12}\.tif")
"""The image of a row that Fiji's commands wrote."""

MARGIN = 384
"""In pixels. It is all that the detector sees around cells up to 30 pixels wide, and the reach of its network
around cells of 150. Beyond it, the margin's mirror image stands in."""

_FORMAT = Format(None, 1, "a region's surroundings", limits.TEXT_BYTES)

_ROWS_COMPARED = 8
"""Of a copy, to tell whether it was edited after its margin was stored. A judgement."""


@dataclass(frozen=True)
class Source:
    """Where a copy was cut from. The fields are the keys of its JSON file.

    Attributes
    ----------
    image, path
        The title of the image, and its file if it had one.
    plane, size
        The plane, from 1, and its (rows, columns).
    origin, shape
        The (row, column) of the copy in the plane, and its (rows, columns).
    corner
        The (row, column) of the stored margin in the plane.
    """

    image: str
    path: str
    plane: int
    size: tuple[int, int]
    origin: tuple[int, int]
    shape: tuple[int, int]
    corner: tuple[int, int]


def write_surroundings(
    folder: Path, copy: str, region: Region, image: str, path: str, plane: int, metadata: Mapping[str, Any]
) -> None:
    """Keep what lies around `region`, if anything does, for its `copy`, which has this TIFF `metadata`."""
    if region.context is None or region.context.pixels.shape[:2] == region.shape:
        return
    pixels, origin = region.context
    rows, columns = (
        slice(max(start - MARGIN, 0), start + size + MARGIN)
        for start, size in zip(origin, region.shape, strict=True)
    )
    write_tiff(
        folder / _name(copy, ".tif"), pixels[rows, columns], region.pixel_size, region.unit, **metadata
    )
    size = pixels.shape[0], pixels.shape[1]
    source = Source(image, path, plane, size, origin, region.shape, (rows.start, columns.start))
    with replacing(folder / _name(copy, ".json")) as temporary:
        temporary.write_text(json.dumps({**_FORMAT.header, **asdict(source)}, default=int) + "\n", "ascii")


def read_source(folder: Path, copy: str) -> Source | None:
    """Where the `copy` that a row names was cut from; None if that was not kept."""
    path = locate(folder, _name(copy, ".json")) if STORED_COPY.fullmatch(copy) else None
    if path is None:
        return None
    with _FORMAT.reading(path) as stored:
        size, origin, shape, corner = (_pair(stored[key]) for key in ("size", "origin", "shape", "corner"))
        return Source(
            str(stored["image"]), str(stored["path"]), int(stored["plane"]), size, origin, shape, corner
        )


def with_surroundings(region: Region, folder: Path, copy: str, reading: Reading) -> Region:
    """The `region` of a `copy`, in the context that was kept for it. If that is unfit, it is flagged."""
    try:
        source = read_source(folder, copy)
        path = locate(folder, _name(copy, ".tif")) if source else None
        if source is None or path is None or source.shape != region.shape:
            return region
        plane = PartOfPlane(open_image(path).read(1, reading).pixels, source.corner, source.size, True)
        (top, left), (height, width) = source.origin, region.shape
        rows = min(height, _ROWS_COMPARED)
        first = plane[top : top + rows, left : left + width]
        if first.dtype == region.pixels.dtype and np.array_equal(
            first, region.pixels[:rows, :], equal_nan=True
        ):
            return replace(region, context=Context(plane, source.origin))
    except LaterReleaseError:
        raise
    except KCError:
        pass
    flag = f"its surroundings are damaged, or do not fit it, and were not used. Delete {_name(copy, '.json')}"
    return replace(region, flags=(*region.flags, flag))


def _name(copy: str, suffix: str) -> str:
    return f"surroundings/{PurePosixPath(copy).stem}{suffix}"


def _pair(stored: Any) -> tuple[int, int]:
    rows, columns = map(int, stored)
    if min(rows, columns) < 0:
        raise ValueError("it has a negative place")
    return rows, columns
