"""Finding files: the images in a folder, their ROI files, and files named in a table."""

import os
import re
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path

from kc_backend.errors import KCError
from kc_backend.io.density import is_density
from kc_backend.io.images.formats import FIJI_SUFFIXES, SUFFIXES
from kc_backend.io.listing import folded, is_hidden_name, kept_with_listing, listing_of
from kc_backend.io.pictures import is_picture

ROI_SUFFIXES = (".roi", ".zip", ".geojson", ".json", ".gz")

_TRAINING_COPY = re.compile(r"(images|surroundings)/.*-[0-9a-f]{12}\.tif")
"""How a training folder names its copy of a region, and of what lies around that."""


def find_images(paths: Iterable[Path], recursive: bool = False) -> list[Path]:
    """Each file as it is given, and the images of each folder in natural order (2 before 10), once each.

    Formats that only Fiji opens are included. Hidden files, and our maps and pictures, in folders are not.
    Nor are the copies in a training folder that a `recursive` search comes across.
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
    from kc_backend.io.rois.nearby import rois_in, rois_near

    return (rois_near(image) if folder is None else rois_in(folder, image)).chosen(image)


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
            alike = _by_folded_name(path).get(folded(part), []) if os.path.isdir(path) else []  # noqa: PTH112
            if len(alike) != 1:
                return None
            part = alike[0]
        path = path / part
    return path


def _images_in(folder: Path, recursive: bool) -> Iterator[Path]:
    listing = listing_of(folder)
    for name in sorted(listing.files + listing.folders, key=_natural_order):
        path = folder / name
        suffix = path.suffix.lower()
        if is_hidden_name(name) or _is_hidden(path):
            continue
        if path.is_dir():
            if recursive and not path.is_symlink():
                inner = _images_in(path, recursive)
                yield from (
                    one for one in inner if not _TRAINING_COPY.fullmatch(f"{one.parent.name}/{one.name}")
                )
        elif suffix in FIJI_SUFFIXES or (suffix in SUFFIXES and not _is_output(path)):
            yield path


def _is_output(path: Path) -> bool:
    """Whether an image is one that `kc count` wrote."""
    return path.is_file() and (is_picture if path.suffix.lower() == ".png" else is_density)(path)


def _is_hidden(path: Path) -> bool:
    """Windows hides a file by an attribute rather than by its name."""
    return os.name == "nt" and bool(
        getattr(path.lstat(), "st_file_attributes", 0) & stat.FILE_ATTRIBUTE_HIDDEN
    )


@kept_with_listing
def _by_folded_name(folder: Path) -> dict[str, list[str]]:
    listing = listing_of(folder)
    names: dict[str, list[str]] = {}
    for name in listing.files + listing.folders:
        names.setdefault(folded(name), []).append(name)
    return names


def _natural_order(name: str) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", folded(Path(name).stem))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name
