"""Finding the regions and dots that the `image`, `roi` and `points` columns of a labels table name."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from kc_backend.errors import KCError
from kc_backend.io.folders import ROI_SUFFIXES, locate, rois_for
from kc_backend.io.images import open_image
from kc_backend.io.images.picture import Picture
from kc_backend.io.labels.dots.opening import open_dots
from kc_backend.io.labels.dots.saved import AbsentDotsError
from kc_backend.io.labels.dots.selection import Dots, select_dots
from kc_backend.io.labels.dots.tables import ON_SLICE
from kc_backend.io.labels.surroundings import with_surroundings
from kc_backend.io.reading import Reading
from kc_backend.io.regions import NamedRegion, areas_among, planes_of, regions_of, whole_image
from kc_backend.io.rois.roi import Roi
from kc_backend.io.rois.sets import read_rois
from kc_backend.io.rois.unused import unused_by_label
from kc_backend.io.tables.table import Row, Table
from kc_backend.region.result import WHOLE_IMAGE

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
        self._names_rois = any(table.text(row, "roi") for row in table.rows)
        self._areas = lru_cache(64)(_areas_by_name)
        self._saved = lru_cache(8)(lambda path: open_dots(path, reading.encoding))
        self._dots = lru_cache(64)(
            lambda path, image, expert: select_dots(self._saved(path), self._picture(image), reading, expert)
        )
        self._images_named: dict[tuple[Path, str], Path] = {}

    def region(self, row: Row) -> ResolvedRegion:
        """The one region that a row names."""
        image, cell = self._table.text(row, "image"), self._table.text(row, "roi")
        with self.errors_at(row):
            if not image:
                raise KCError("the image is empty. Name it on every row, or delete the row.")
            picture = self._picture(self._file(image))
            reading = self._reading
            if picture.planes > 1 and (found := ON_SLICE.fullmatch(cell)):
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
            if not cell:
                # In a table that names ROIs, a file such as RoiSet.zip is for the rows that do.
                named = named.with_flags(unused_by_label(picture, ownerless=not self._names_rois))
            if named.region.shape == picture.shape:
                region = with_surroundings(named.region, self._table.path.parent, image, reading)
                named = replace(named, region=region)
        return ResolvedRegion(
            picture, named, (picture.path.resolve(), source and source.resolve(), named.name)
        )

    def dots(self, row: Row, resolved: ResolvedRegion) -> Dots | None:
        """The dots that a row's expert marked on its image; None if it names no points."""
        cell, image = self._table.text(row, "points"), resolved.picture.path
        if not cell:
            return None
        with self.errors_at(row):
            path = self._file(cell)
            dots = self._dots(path, image, self._table.text(row, "expert"))
            other = self._images_named.setdefault((path.resolve(), dots.image_name), image)
            if dots.image_name and not other.samefile(image):
                raise KCError(
                    f"the dots of '{dots.image_name}' in {path} would serve both {other} and {image}. "
                    "Name each image in it with its folder, or give each a file of its own."
                )
        return dots

    @contextmanager
    def errors_at(self, row: Row) -> Iterator[None]:
        """Have any error inside say which row it is about."""
        try:
            yield
        except AbsentDotsError as error:
            raise AbsentDotsError(f"{self._table.where(row)}: {error}") from error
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
