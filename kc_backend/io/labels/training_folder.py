"""A training folder: labels.csv, with a copy of each region in images/, its dots in points/, and so on."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.folders import locate
from kc_backend.io.images import open_image
from kc_backend.io.labels.copies import COPY_ENDING, Copies, Entry
from kc_backend.io.labels.editing import LabelsEditor, Location, RegionKey
from kc_backend.io.labels.resolving import RowResolver
from kc_backend.io.labels.table import TABLE_NAME, WORKBOOK_NAME, check_label, open_labels, read_labels_of
from kc_backend.io.reading import AS_SAVED, Reading
from kc_backend.io.tables.table import Table
from kc_backend.region.channels import Channels
from kc_backend.region.example import Label, region_name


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
    begun = has_labels(folder)
    editor = LabelsEditor(
        open_labels(folder, reading) if begun else Table(folder / TABLE_NAME, [], [], ",", []), reading
    )
    copies, earlier, notes = Copies(editor), [], []
    for entry in entries:
        editor.notes.clear()
        earlier.append(editor.put(copies.store(entry), entry.label, entry.group))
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
    editor = LabelsEditor(open_labels(labels, reading), reading)
    row = next((row for row in editor.table.rows if editor.key(row) == (image, roi)), None)
    if row is None:
        raise KCError(f"{editor.table.path} no longer has a row for {image} {roi}. Train again first.")
    origin = RowResolver(editor.table, reading).region(row).named.origin
    replaced = editor.put(Location(RegionKey(image, roi), origin), label, "")
    editor.save()
    return replaced


def remove_label(labels: Path, image: str, roi: str, expert: str) -> None:
    """Delete the row with these cells. The files that it names stay, so that it can be put back."""
    editor = LabelsEditor(open_labels(labels), AS_SAVED)
    if not editor.remove(RegionKey(image, roi), expert):
        raise KCError(f"{editor.table.path} no longer has that label of {region_name(image, roi)}.")
    editor.save()


def regroup(labels: Path, images: Collection[str], group: str) -> None:
    """Put the regions with these `image` cells in `group`."""
    editor = LabelsEditor(open_labels(labels), AS_SAVED)
    editor.regroup(images, group)
    editor.save()


def has_labels(folder: Path) -> bool:
    """Whether a training folder has been begun."""
    return bool(locate(folder, TABLE_NAME) or locate(folder, WORKBOOK_NAME))


def labels_of(folder: Path, entry: Entry, reading: Reading = AS_SAVED) -> list[Label]:
    """The labels that a training folder already has for the region of `entry`."""
    if not has_labels(folder):
        return []
    found = Copies(LabelsEditor(open_labels(folder, reading), reading)).find(entry)
    return read_labels_of(folder, *found.key, reading) if found else []


def channels_of_copies(folder: Path) -> Channels:
    """Where the copies in a training folder were read from. Missing or damaged files are passed over."""
    planes = []
    with suppress(KCError):
        table = open_labels(folder)
        for image in filter(COPY_ENDING.search, {table.text(row, "image") for row in table.rows}):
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
