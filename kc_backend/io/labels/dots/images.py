"""Which of a file's dots were marked on a given image."""

import re
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.folders import locate
from kc_backend.io.labels.dots.classes import CONFIRM_EMPTY
from kc_backend.io.labels.dots.roles import FILE_NAME, all_numbers
from kc_backend.io.labels.dots.saved import AbsentDotsError, Attribute, Role
from kc_backend.io.text import name_key

_NAMES_TRIED = 8
"""So many of a column's values are looked for on disk, or listed in a message. A judgement."""


class ImageDots(NamedTuple):
    """The dots of one image as a `mask`, the `attribute` that said so, and its `name` for the image."""

    mask: np.ndarray
    attribute: Attribute | None = None
    name: str = ""


def dots_of_image(attributes: Sequence[Attribute], count: int, image: Path, path: Path) -> ImageDots:
    """Those of the `count` dots in the file at `path` that belong to `image`: all, if it names no images."""
    folders = (image.parent, path.parent)
    naming = [a for a in attributes if _names_images(a, image, folders)]
    naming.sort(key=lambda a: -len(a.distinct))
    for attribute in naming:
        names = _best_names(attribute.distinct, image)
        if len(names) > 1:
            raise KCError(
                f"{path} has dots of several images that could be {image.name} ({_listed(names)}). "
                "Keep the dots of each in a file of their own."
            )
        if names and len(attribute.distinct) == 1:
            return ImageDots(np.ones(count, bool), attribute, names[0])
        if names and not all(attribute.values):
            raise KCError(
                f"{path} has dots of several images, and some with no {attribute.name}. Fill it in."
            )
        if names:
            return ImageDots(attribute.values == names[0], attribute, names[0])
    if not naming:
        return ImageDots(np.ones(count, bool))
    attribute, names = naming[0], naming[0].distinct
    # The one image that a file names may since have been renamed, or be the source of this one.
    if len(names) == 1 and (_is_derived(names[0], image) or not _exists(names[0], image, folders)):
        return ImageDots(np.ones(count, bool), attribute, names[0])
    raise AbsentDotsError(
        f"{path} has no dots of {image.name}: its {attribute.name} names only {_listed(names)}. "
        f"Give the right file, or correct the name in it. {CONFIRM_EMPTY}"
    )


def _names_images(attribute: Attribute, image: Path, folders: Sequence[Path]) -> bool:
    if attribute.role not in (Role.IMAGE, Role.UNKNOWN, Role.CATEGORY, Role.IDENTIFIER):
        return False
    names = attribute.distinct[:_NAMES_TRIED]
    if attribute.role is Role.IMAGE:
        return bool(names)
    # Numbers and single letters are as likely to be classes, whatever the images are called.
    names = [name for name in names if len(name) > 1]
    return not all_numbers(names) and sum(_exists(name, image, folders) for name in names) > 1


def _exists(name: str, image: Path, folders: Sequence[Path]) -> bool:
    """Whether `name` is that of an image, of the same format as `image` if it does not say."""
    file = name if FILE_NAME.fullmatch(name) else name + image.suffix
    return any(locate(folder, file.partition(" - ")[0]) or locate(folder, file) for folder in folders)


def _parts(name: str) -> list[str]:
    """The folders and file name. A series' name, which may hold slashes, stays with the file's."""
    found = FILE_NAME.fullmatch(name)
    series = (found and found[2]) or ""
    *folders, file = PureWindowsPath(name.removesuffix(series)).parts or ("",)
    return [*map(name_key, folders), name_key(file + series)]


def _stem(file: str) -> str:
    found = FILE_NAME.fullmatch(file)
    return found[1] if found else file


def _best_names(names: Sequence[str], image: Path) -> list[str]:
    """The `names` that fit `image` best: by folders, then by the whole file name, then by its stem."""
    *own_folders, own = _parts(str(image.absolute() if image.is_file() else image))
    split = [_parts(name) for name in names]
    # The folders that all share may have moved since, and tell no image from another.
    levels = zip(*(parts[:-1] for parts in split), strict=False)
    shared = len(list(takewhile(lambda level: len(set(level)) == 1, levels)))
    fits = {}
    for name, (*folders, file) in zip(names, split, strict=True):
        pairs = list(zip(reversed(folders[shared:]), reversed(own_folders), strict=False))
        if _stem(file) == _stem(own) and all(theirs == ours for theirs, ours in pairs):
            fits[name] = (len(pairs), file in (own, _stem(own)))
    return [name for name, fit in fits.items() if fit == max(fits.values())]


def _is_derived(name: str, image: Path) -> bool:
    """Whether one name is the other with something added, as in ImageJ's "C1-a.tif" and "MAX_a.tif"."""
    short, long = sorted((_stem(_parts(name)[-1]), _stem(name_key(image.name))), key=len)
    return bool(re.search(rf"(?<![^\W_]){re.escape(short)}(?![^\W_])", long))


def _listed(names: Sequence[str]) -> str:
    return ", ".join([*names[:_NAMES_TRIED], *["..."] * (len(names) > _NAMES_TRIED)])
