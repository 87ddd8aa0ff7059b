"""A training folder: labels.csv, with a copy of each counted region in images/ and its dots in points/."""

import hashlib
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.folders import locate
from kc_backend.io.images import open_image
from kc_backend.io.images.channel_names import as_metadata
from kc_backend.io.images.picture import SOURCE_CHANNEL, Picture
from kc_backend.io.images.writing import write_tiff
from kc_backend.io.labels.resolving import ResolvedRegion, RowResolver
from kc_backend.io.labels.table import TABLE_NAME, WORKBOOK_NAME, check_label, open_labels
from kc_backend.io.listing import listing_once
from kc_backend.io.reading import AS_SAVED, Reading
from kc_backend.io.rois.imagej import DECORATIONS, encode_mask
from kc_backend.io.tables.table import Row, Table
from kc_backend.io.tables.writing import format_cell, format_cells, write_text
from kc_backend.io.text import clean, name_key
from kc_backend.region.channels import Channels
from kc_backend.region.example import Label, region_name
from kc_backend.region.region import Region
from kc_backend.region.result import WHOLE_IMAGE
from kc_backend.region.white_point import DEEPEST, depth_below_white, is_grey_16_bit, raised_to_white

_COLUMNS = ("image", "roi", "count", "low", "high", "points", "confidence", "expert", "group")

_DIGEST_DIGITS = 12
"""Hexadecimal digits of a digest in a file's name. A judgement; existing folders depend on it."""

_COPY = re.compile(rf"-[0-9a-f]{{{_DIGEST_DIGITS}}}\.tif$")
"""The end of the name of a region's copy."""

_LONGEST_STEM = 40
"""Characters of an image's title that a file's name keeps. A judgement, to keep paths short."""

_SAME_SIZE = 1e-3
"""Relative. Pixel sizes this near are one, which ImageJ rounded on saving it. A judgement."""


@dataclass(frozen=True, eq=False)
class Entry:
    """A region to add: the title of its image, its own name, one expert's label, and its animal or slide."""

    region: Region
    image: str
    roi: str
    label: Label
    group: str = ""


@dataclass(frozen=True)
class Added:
    """How many labels were `new`, how many `replaced` older ones, and the `regions` now in the folder.

    `notes` are sentences for the user, on whatever else became of a region that was there already.
    `earlier` has, for each entry, the label that it replaced in words, or else an empty text.
    """

    new: int
    replaced: int
    regions: int
    notes: tuple[str, ...] = field(default=(), compare=False)
    earlier: tuple[str, ...] = field(default=(), compare=False)


def add_regions(folder: Path, entries: Iterable[Entry], reading: Reading = AS_SAVED) -> Added:
    """Add labelled regions to a training folder, making it if need be.

    A region is known by its pixels and mask, so adding it again replaces that expert's label whatever it is
    called. It keeps its pixel size, channel and group unless the entry gives others. Other rows and columns
    stay as they are. The table is written last and atomically, and nothing that it refers to is lost before.
    """
    entries = list(entries)
    for entry in entries:
        where = _check(entry.label, entry.image, entry.roi)
        if not entry.region.area:
            raise KCError(f"{where}: the outline covers no pixel. Draw it again.")
    begun = locate(folder, TABLE_NAME) or locate(folder, WORKBOOK_NAME)
    editor = _LabelsEditor(
        open_labels(folder, reading) if begun else Table(folder / TABLE_NAME, [], [], ",", []), reading
    )
    earlier, notes = [], []
    for entry in entries:
        editor.notes.clear()
        earlier.append(editor.put(editor.store(entry), entry.label, entry.group))
        notes += [f"{region_name(entry.image, entry.roi)}: {note}" for note in editor.notes]
    editor.save()
    regions = len({editor.key(row) for row in editor.table.rows})
    replaced = sum(map(bool, earlier))
    return Added(len(entries) - replaced, replaced, regions, tuple(notes), tuple(earlier))


def relabel(labels: Path, image: str, roi: str, label: Label, reading: Reading = AS_SAVED) -> str:
    """Give one expert's `label` to the region that has these `image` and `roi` cells in a table or folder.

    Returns any earlier label of theirs that it replaced, in words. All else in the table stays as it is.
    """
    _check(label, image, roi)
    editor = _LabelsEditor(open_labels(labels, reading), reading)
    row = next((row for row in editor.table.rows if editor.key(row) == (image, roi)), None)
    if row is None:
        raise KCError(f"{editor.table.path} no longer has a row for {image} {roi}. Train again first.")
    origin = RowResolver(editor.table, reading).region(row).named.origin
    replaced = editor.put(_Location(_RegionKey(image, roi), origin), label, "")
    editor.save()
    return replaced


def channels_of_copies(folder: Path) -> Channels:
    """Where the copies in a training folder were read from. Missing or damaged files are passed over."""
    planes = []
    with suppress(KCError):
        table = open_labels(folder)
        for image in filter(_COPY.search, {table.text(row, "image") for row in table.rows}):
            with suppress(KCError):
                if path := locate(table.path.parent, image):
                    planes.append(open_image(path).read(1, AS_SAVED))
    return Channels.of((plane.channel for plane in planes), any(len(p.pixels.shape) > 2 for p in planes))


def _check(label: Label, image: str, roi: str) -> str:
    """Refuse a label that could not be read back. Returns what messages call its region."""
    where = region_name(image, roi)
    if np.isnan(label.count):
        raise KCError(f"{where}: there is no count. Give one, 0 if there are no cells.")
    check_label(label, where)
    return where


class _RegionKey(NamedTuple):
    """The image and roi columns that name a region in the table."""

    image: str
    roi: str


class _Location(NamedTuple):
    """How the table names a region, and the (row, column) of its corner in that image."""

    key: _RegionKey
    origin: tuple[int, int]


class _LabelsEditor:
    """A labels table, open for changes."""

    def __init__(self, old: Table, reading: Reading) -> None:
        if not old.delimiter:
            raise KCError(f"{old.path} is a workbook, which is never changed. Save it as {TABLE_NAME} first.")
        header = old.header + [column for column in _COLUMNS if column not in old.columns]
        rows = [Row(row.number, (row.cells + [""] * len(header))[: len(header)]) for row in old.rows]
        self.folder = old.path.parent
        self.table = replace(old, header=header, rows=rows)
        self.reading = reading
        self.notes: list[str] = []

    def key(self, row: Row) -> _RegionKey:
        return _RegionKey(self.table.text(row, "image"), self.table.text(row, "roi"))

    def put(self, location: _Location, label: Label, group: str) -> str:
        """Put in a label for the region at `location`, and give any that it replaced, in words."""
        key, origin = location
        siblings = self._rows_of(key)
        own = [row for row in siblings if name_key(self.table.text(row, "expert")) == name_key(label.expert)]
        replaced = self._in_words(own[0]) if own else ""
        if not own:
            self.table.rows.append(Row(0, [""] * len(self.table.header)))
        earlier = next(filter(None, (self.table.text(row, "group") for row in siblings)), "")
        group = group or earlier
        if earlier and name_key(group) != name_key(earlier):
            self.notes.append(f"its group was '{earlier}', and is now '{group}'.")
        if label.dots is None and (
            dots := next(filter(None, (self.table.text(r, "points") for r in own)), "")
        ):
            self.notes.append(f"the typed count takes the place of its dots, which are still in {dots}.")
        low, high = label.bounds or (None, None)
        midpoint = label.bounds is not None and label.dots is None and label.count == sum(label.bounds) / 2
        for row in own or self.table.rows[-1:]:
            self._set(row, image=key.image, roi=key.roi, expert=label.expert, group=group, low=low, high=high)
            self._set(row, count=None if midpoint else label.count)
            self._set(row, points=self._store_dots(key.image, label, origin))
            self._set(row, confidence=None if label.confidence == 1 else label.confidence)
        for row in siblings:
            self._set(row, group=group)
        return replaced

    def _in_words(self, row: Row) -> str:
        """A row's label as it was typed, such as "75 cells by Ann". It need not be a valid one."""
        count, low, high, points, expert = (
            self.table.text(row, column) for column in ("count", "low", "high", "points", "expert")
        )
        bounds = f"{low} to {high}" if low or high else ""
        typed = f"{count} ({bounds})" if count and bounds else count or bounds
        cells = f"{typed} cells" if typed else f"the dots in {points}" if points else "no count"
        return cells + f" by {expert}" * bool(expert)

    def save(self) -> None:
        table = self.table
        cells = [*(row.cells for row in table.title), table.header, *(row.cells for row in table.rows)]
        write_text(table.path, format_cells(cells, table.delimiter), table.encoding)

    def _set(self, row: Row, **values: str | float | None) -> None:
        for column, value in values.items():
            cell = format_cell(value)
            if not isinstance(value, str):
                cell += "0" * bool(re.search(r"\.\d{3}$", cell))  # Else it could be read as thousands.
                cell = cell.replace(".", ",") if self.table.delimiter == ";" else cell
            row.cells[self.table.columns.index(column)] = cell

    def store(self, entry: Entry) -> _Location:
        """Find the region of `entry` in the folder, or else save a copy of it there."""
        region = entry.region
        if is_grey_16_bit(region):
            region = raised_to_white(region, self._depth_of_copies)
        digest = _digest(region)
        ending = f"-{digest}.tif"
        key = next((self.key(row) for row in self.table.rows if self.key(row).image.endswith(ending)), None)
        if key is None and (listed := self._among_users_rows(entry)):
            return listed
        if key is None:
            name = clean(" ".join(entry.roi.split()))
            plain = region.mask is None and name in ("", WHOLE_IMAGE)
            name = "region" if name.casefold() in ("", WHOLE_IMAGE) or name.startswith(DECORATIONS) else name
            key = _RegionKey(f"images/{_file_stem(entry.image)}{ending}", "" if plain else name)
        path = locate(self.folder, key.image) or self.folder / key.image
        with suppress(KCError):  # There may be no earlier copy, or a damaged one.
            earlier = open_image(path)
            region = self._with_known_channel(self._with_known_scale(region, earlier), earlier)
        mask = None if region.mask is None else region.mask[:, :]
        selection = {"ROI": encode_mask(key.roi, region.shape, mask)} if key.roi else {}
        channel = (
            {SOURCE_CHANNEL: region.channel, **as_metadata(region.channel_names)} if region.channel else {}
        )
        write_tiff(path, region.pixels[:, :], region.pixel_size, region.unit, **selection, **channel)
        return _Location(key, (0, 0))

    @cached_property
    def _depth_of_copies(self) -> float:
        """How far below the white of 16 bits the folder's copies reach; infinite unless all lie near it."""
        resolver, depths = RowResolver(self.table, self.reading), []
        for row in self.table.rows:
            if _COPY.search(self.key(row).image):
                with suppress(KCError):
                    region = resolver.region(row).named.region
                    depths.append(depth_below_white(region) if is_grey_16_bit(region) else math.inf)
                    if depths[-1] > DEEPEST:
                        break
        return max(depths, default=math.inf)

    def _with_known_scale(self, region: Region, earlier: Picture) -> Region:
        """`region` with the pixel size and unit of its `earlier` copy, unless it has another size."""
        old, new = earlier.pixel_size, region.pixel_size
        if old and new and not _same_size(old, new):
            self.notes.append(f"its pixel size was {_size_text(old)}, and is now {_size_text(new)}.")
            return region
        if old and not new:
            self.notes.append(f"this image has no pixel size, so the region keeps its {_size_text(old)}.")
        return replace(region, pixel_size=old, unit=earlier.unit) if old else region

    def _with_known_channel(self, region: Region, earlier: Picture) -> Region:
        """`region` with the channel of its `earlier` copy, unless it has another."""
        old, new = earlier.source_channel, region.channel
        if old and new and old != new:
            self.notes.append(f"its channel was {old}, and is now {new}.")
        names = region.channel_names
        if old and (not new or (new == old and len(names) == len(earlier.channel_names) and not any(names))):
            names = earlier.channel_names
        return replace(region, channel=new or old, channel_names=names)

    def _among_users_rows(self, entry: Entry) -> _Location | None:
        """The same region among the rows that users wrote themselves, for an image of the same name."""
        for row, resolved in self._resolved_rows(entry.image):
            with suppress(KCError):
                listed, key = resolved.named.region, self.key(row)
                if listed.shape == entry.region.shape and _digest(listed) == _digest(entry.region):
                    old, new = listed.pixel_size, entry.region.pixel_size
                    if new and not (old and _same_size(old, new)):
                        self.notes.append(
                            f"its pixel size here is {_size_text(new)}, but training reads {key.image}, "
                            f"where it is {_size_text(old)}. If that is wrong, save the image with its scale."
                        )
                    return _Location(key, resolved.named.origin)
        return None

    def _rows_of(self, key: _RegionKey) -> list[Row]:
        """The rows of one region, however each spells its image and roi."""
        found = self._resolved_rows(key.image)
        identities = {resolved.identity for row, resolved in found if self.key(row) == key}
        return [row for row, resolved in found if resolved.identity in identities]

    @listing_once()
    def _resolved_rows(self, image: str) -> list[tuple[Row, ResolvedRegion]]:
        """The readable rows whose image has this file name."""
        name, found = PureWindowsPath(image).name.casefold(), []
        resolver = RowResolver(self.table, self.reading)
        for row in self.table.rows:
            cell = self.table.text(row, "image")
            if cell.casefold().endswith(name) and PureWindowsPath(cell).name.casefold() == name:
                with suppress(KCError):
                    found.append((row, resolver.region(row)))
        return found

    def _store_dots(self, image: str, label: Label, origin: tuple[int, int]) -> str | None:
        """Save the dots under a name made from their content, so that no earlier label's are overwritten."""
        if label.dots is None:
            return None
        columns = 2 if (label.dots[:, 2] == 1).all() else 3
        values = np.add(label.dots, (*origin, 0.0))[:, [1, 0, 2][:columns]]
        text = format_cells([["x", "y", "p"][:columns], *([*map(repr, row)] for row in values.tolist())])
        name = f"points/{_file_stem(image)}-{hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_DIGITS]}.csv"
        write_text(self.folder / name, text)
        return name


def _digest(region: Region) -> str:
    mask = None if region.mask is None or region.area == region.shape[0] * region.shape[1] else region.mask
    return Region(region.pixels, mask).digest[:_DIGEST_DIGITS]


def _same_size(one: tuple[float, float], other: tuple[float, float]) -> bool:
    return bool(np.allclose(one, other, rtol=_SAME_SIZE, atol=0))


def _size_text(pixel_size: tuple[float, float] | None) -> str:
    if pixel_size is None:
        return "unknown"
    height, width = pixel_size
    return f"{width:g} µm" if width == height else f"{width:g} x {height:g} µm"


def _file_stem(title: str) -> str:
    """The title of an image as part of a file name that every system accepts."""
    return re.sub(r"[^\w-]+", "_", PureWindowsPath(title).stem)[:_LONGEST_STEM].strip("_-") or "image"
