"""The files of pictures that we write: their names, and how they are told from images to count."""

import hashlib
import os
import re
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from kc_backend.io.atomic import replacing

if TYPE_CHECKING:
    from PIL.Image import Image

_KEY, _VALUE = "kcoutput", "picture"
"""The PNG text entry that marks a picture as ours."""

SCENE = "kcscene"
"""The key, in a picture's `info` and its file, of the width and height of the part above the legend."""

_METADATA_BYTES = 256
"""How far into a file that entry is looked for. `save_picture` puts it right after the header."""

_DIGEST_DIGITS = 8
"""Hexadecimal digits that tell apart regions whose names are alike. A judgement."""

_IMAGE_BYTES, _ROI_BYTES = 80, 40
"""How much of each name a file's name keeps, in UTF-8. Judgements, to keep paths short."""

PICTURE_NAME = re.compile(rf".*-[0-9a-f]{{{_DIGEST_DIGITS}}}-counted\.png")
"""What every picture is called."""


def write_picture(folder: Path, image: str, roi: str, picture: "Image") -> None:
    """Save the picture of the region that results call `image` and `roi`, in place of any earlier one.

    If some other file has its name, that is left alone and the picture takes another.
    """
    save_picture(picture_of(folder, image, roi), picture)


def picture_of(folder: Path, image: str, roi: str) -> Path:
    """Where `write_picture` has put, or would put, the picture of a region."""
    paths = (folder / _file_name(image, roi, attempt) for attempt in count())
    return next(path for path in paths if not os.path.lexists(path) or is_picture(path))


def save_picture(path: Path, picture: "Image", compressed: bool = True) -> None:
    """Write a PNG that is marked as ours. Uncompressed, its size depends only on its shape."""
    from PIL.PngImagePlugin import PngInfo

    text = PngInfo()
    text.add_text(_KEY, _VALUE)
    if SCENE in picture.info:
        text.add_text(SCENE, picture.info[SCENE])
    with replacing(path) as temporary:
        picture.save(temporary, "png", pnginfo=text, compress_level=int(compressed))


def scene_size(picture: "Image") -> tuple[int, int]:
    """The width and height of a picture without its legend."""
    width, height = map(int, picture.info.get(SCENE, f"{picture.width} {picture.height}").split())
    return min(width, picture.width), min(height, picture.height)


def is_picture(path: Path) -> bool:
    """Whether `save_picture` wrote this file."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return f"tEXt{_KEY}\0{_VALUE}".encode() in file.read(_METADATA_BYTES)
    except OSError:
        return False


def _file_name(image: str, roi: str, attempt: int) -> str:
    """A name that every system accepts, and that no other region has, even where letter case is ignored.

    >>> _file_name("m1/a.tif", "CA1 (slice 2)", 0).split("-")[:2]
    ['m1_a_tif', 'CA1_slice_2']
    """
    digest = hashlib.sha256(ascii((image, roi, attempt)).encode()).hexdigest()[:_DIGEST_DIGITS]
    return f"{_safe(image, _IMAGE_BYTES)}-{_safe(roi, _ROI_BYTES)}-{digest}-counted.png"


def _safe(name: str, most_bytes: int) -> str:
    """The letters and digits of `name`. A long one keeps both its ends, where names usually differ."""
    data = re.sub(r"[^\w-]+", "_", name).encode()
    if len(data) > most_bytes:
        data = data[: most_bytes // 2] + b"_" + data[-most_bytes // 2 :]
    return data.decode(errors="ignore").strip("_-") or "_"
