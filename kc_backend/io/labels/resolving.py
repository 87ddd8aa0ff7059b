"""Finding the regions and dots that the `image`, `roi` and `points` columns of a labels table name."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.folders import ROI_SUFFIXES, locate, rois_for
from kc_backend.io.images import open_image
from kc_backend.io.images.picture import Picture
from kc_backend.io.labels.dots import check_on_image, dots_inside, read_dots
from kc_backend.io.reading import Reading
from kc_backend.io.regions import NamedRegion, areas_among, planes_of, regions_of, whole_image
from kc_backend.io.rois.roi import Roi
from kc_backend.io.rois.sets import read_rois
from kc_backend.io.tables.table import Row, Table
from kc_backend.region.result import WHOLE_IMAGE

_ON_SLICE = re.compile(r"(.*?) ?\(slice ([1-9][0-9]{0,8})\)", re.IGNORECASE)
"""A roi that ends as `result.roi_label` writes it for a stack."""

_NAMES_LISTED = 8
"""The most ROI names that a message lists. A judgement."""


@dataclass(frozen=True)
class ResolvedRegion:
    """A region and its image. Rows mean the same region when they have the same `identity`."""

    picture: Picture
    named: NamedRegion
    identity: tuple[object, ...]


class RowResolver:
    """Opens what the rows of one table name. Recently used files are not opened again."""

    def __init__(self, table: Table, reading: Reading) -> None:
        self._table, self._reading = table, reading
        self._picture = lru_cache(64)(lambda path: open_image(path, reading))
        self._areas = lru_cache(64)(_areas_by_name)
        self._dots = lru_cache(64)(lambda path, image: read_dots(path, reading, self._picture(image)))

    def region(self, row: Row) -> ResolvedRegion:
        """The one region that a row names."""
        image, cell = self._table.text(row, "image"), self._table.text(row, "roi")
        with self._errors_at(row):
            if not image:
                raise KCError("the image is empty. Name it on every row, or delete the row.")
            picture = self._picture(self._file(image))
            reading = self._reading
            if picture.planes > 1 and (found := _ON_SLICE.fullmatch(cell)):
                cell, reading = found[1], replace(reading, plane=int(found[2]))
            source, roi = self._roi(cell, picture)
            if (
                not isinstance(reading.plane, int)
                and picture.planes > 1
                and len(planes_of(picture, roi) or ()) != 1
            ):
                problem = (
                    f"{image} is a stack of {picture.planes} planes. Say which was counted: write "
                    f"'{cell or WHOLE_IMAGE} (slice 1)' in the roi column"
                )
                raise KCError(f"{problem}, or use --plane.", in_fiji=f"{problem}.")
            (named,) = regions_of(picture, [roi], reading)
            if not named.region.area:
                raise KCError(f"the ROI '{roi.name}' covers no pixel of {image}. Draw it again.")
        return ResolvedRegion(
            picture, named, (picture.path.resolve(), source and source.resolve(), named.name)
        )

    def dots(self, row: Row, resolved: ResolvedRegion) -> np.ndarray | None:
        """The dots of a row that lie in its region, as `Label` has them; None if it names no points."""
        cell = self._table.text(row, "points")
        if not cell:
            return None
        picture, named = resolved.picture, resolved.named
        with self._errors_at(row):
            path = self._file(cell)
            dots = self._dots(path, picture.path)
            points = check_on_image(dots.points, picture.shape, path)
            if picture.planes > 1:
                planes = picture.plane_of(dots.positions)
                if (planes > picture.planes).any():
                    raise KCError(f"{path} has dots on a slice that the image lacks. Check that they match.")
                points = points[(planes == 0) | (planes == named.plane)]
        return dots_inside(points, named.region, named.origin)

    @contextmanager
    def _errors_at(self, row: Row) -> Iterator[None]:
        try:
            yield
        except KCError as error:
            raise error.within(self._table.where(row)) from error

    def _file(self, cell: str) -> Path:
        folder = self._table.path.parent
        path = locate(folder, cell)
        if path is None:
            advice = "" if cell.isascii() else " If its letters look wrong, save the table as CSV UTF-8."
            raise KCError(
                f"{cell} does not exist. Give its path from the table's folder, {folder.absolute()}.{advice}"
            )
        return path

    def _roi(self, cell: str, picture: Picture) -> tuple[Path | None, Roi]:
        """The ROI that a cell names, and the file that it is in."""
        if not cell or cell.casefold() == WHOLE_IMAGE:
            return None, whole_image(picture)
        inside = [picture.path] if picture.selection or picture.overlay else []
        if inside and cell in self._areas(picture.path):
            return picture.path, self._area_named(picture.path, cell)
        for cut in [len(cell), *(found.start() for found in re.finditer("#", cell))]:
            file, name = cell[:cut].strip(), cell[cut + 1 :].strip()
            path = locate(self._table.path.parent, file) if file else None
            if path and path.is_file():
                return path, self._area_named(path, name)
        file = cell if cell.lower().endswith(ROI_SUFFIXES) else cell.rpartition("#")[0].strip()
        if file.lower().endswith(ROI_SUFFIXES):
            self._file(file)
        path = rois_for(picture.path) or next(iter(inside), None)
        if path is None:
            raise KCError(
                f"the roi '{cell}' is no file, and {picture.path.name} has no ROIs in it or beside it. "
                "Name a .roi file, or a set and a ROI in it as in RoiSet.zip#cortex, or clear the cell."
            )
        return path, self._area_named(path, cell)

    def _area_named(self, path: Path, name: str) -> Roi:
        areas = self._areas(path)
        if name in areas:
            return areas[name]
        rois = areas_among(list(areas.values()), path)
        if not name and len(rois) == 1:
            return rois[0]
        names = ", ".join(roi.name for roi in rois[:_NAMES_LISTED]) + ", ..." * (len(rois) > _NAMES_LISTED)
        if name:
            raise KCError(f"{path.name} has no area named '{name}'. Name one that it has: {names}.")
        raise KCError(
            f"{path.name} holds {len(rois)} areas ({names}). "
            f"Name the one that was counted, as in {path.name}#{rois[0].name}."
        )


def _areas_by_name(path: Path) -> dict[str, Roi]:
    return {roi.name: roi for roi in read_rois(path) if roi.area}
