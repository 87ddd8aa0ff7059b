"""Finding files: the images in a folder, their ROI files, and files named in a table."""

import os
import re
import stat
import time
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

from kc_backend.errors import KCError
from kc_backend.io.access import parsing
from kc_backend.io.density import is_density
from kc_backend.io.images.formats import FIJI_SUFFIXES, SUFFIXES
from kc_backend.io.text import clean

ROI_SUFFIXES = (".roi", ".zip", ".geojson", ".json")

_ROI_ENDINGS = [
    word + suffix
    for word in ("", *(gap + word for gap in ("", " ", "_", "-", ".") for word in ("roi", "rois", "roiset")))
    for suffix in (".roi", ".zip", ".geojson")
]
"""What may follow an image's name in that of its ROI file, such as ".roi" or "_roiset.zip"."""

_SETTLED_NS = 3 * 10**9
"""A folder's listing is cached once it has been unchanged for this long.

A judgement: FAT drives keep times only to 2 seconds, so a newer listing could go stale unnoticed.
"""


def find_images(paths: Iterable[Path], recursive: bool = False) -> list[Path]:
    """Each file as it is given, and the images of each folder in natural order (2 before 10), once each.

    Formats that only Fiji opens are included. Hidden files and density maps in folders are not.
    """
    found: dict[str, Path] = {}
    for path in paths:
        if not os.path.lexists(path):
            raise KCError(f"{path} does not exist. Check its name and folder.")
        images = list(_images_in(path, recursive)) if path.is_dir() else [path]
        if not images:
            raise KCError(f"{path} holds no images. Give the folder that has the TIFF, PNG or JPEG files.")
        for image in images:
            found.setdefault(os.path.normpath(image.absolute()), image)
    return list(found.values())


def rois_for(image: Path, folder: Path | None = None) -> Path | None:
    """The ROI file named after `image`, in `folder` or else beside it: a.zip, a.tif.roi, a_RoiSet.zip..."""
    folder = folder or image.parent
    stem, listing = _folded(image.stem), _listing(folder)
    stems = {_folded(image.name), stem, stem.removesuffix(".ome")}
    matches = sorted({name for s in stems for ending in _ROI_ENDINGS for name in listing.get(s + ending, ())})
    if len(matches) > 1:
        raise KCError(
            f"{image.name} has several ROI files in {folder} ({', '.join(matches)}). Keep only the right one."
        )
    return folder / matches[0] if matches else None


def locate(folder: Path, written: str) -> Path | None:
    """The file that a table in `folder` names, or None.

    The table may come from another system, so either slash separates folders, and a name that differs
    only in letter case or in how its accents are stored is the same name.
    """
    written = written.strip('"')
    if "\0" in written:
        return None
    if os.path.lexists(folder / written):
        return folder / written
    path = folder
    for part in Path(written.replace("\\", "/")).parts:
        if not os.path.lexists(path / part):
            alike = _listing(path).get(_folded(part), []) if os.path.isdir(path) else []  # noqa: PTH112
            if len(alike) != 1:
                return None
            part = alike[0]
        path = path / part
    return path


def _images_in(folder: Path, recursive: bool) -> Iterator[Path]:
    for name in sorted(_names(folder), key=_natural_order):
        path = folder / name
        suffix = path.suffix.lower()
        if name.startswith((".", "~$")) or name == "__MACOSX" or _is_hidden(path):
            continue
        if path.is_dir():
            if recursive and not path.is_symlink():
                yield from _images_in(path, recursive)
        elif suffix in FIJI_SUFFIXES or (suffix in SUFFIXES and not (path.is_file() and is_density(path))):
            yield path


def _is_hidden(path: Path) -> bool:
    """Windows hides a file by an attribute rather than by its name."""
    return os.name == "nt" and bool(
        getattr(path.lstat(), "st_file_attributes", 0) & stat.FILE_ATTRIBUTE_HIDDEN
    )


def _listing(folder: Path) -> dict[str, list[str]]:
    """The names in a folder, by their folded form. It is listed once, unless it has only just changed."""
    with parsing(folder, "a folder"):
        changed = folder.stat().st_mtime_ns
    settled = time.time_ns() - changed > _SETTLED_NS
    return (_cached_listing if settled else _cached_listing.__wrapped__)(folder.absolute(), changed)


@lru_cache(maxsize=8)
def _cached_listing(folder: Path, stamp: int) -> dict[str, list[str]]:
    listing: dict[str, list[str]] = {}
    for name in _names(folder):
        listing.setdefault(_folded(name), []).append(name)
    return listing


def _names(folder: Path) -> list[str]:
    with parsing(folder, "a folder"):
        return os.listdir(folder)  # noqa: PTH208


def _folded(name: str) -> str:
    return clean(name).casefold()


def _natural_order(name: str) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", _folded(Path(name).stem))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name
