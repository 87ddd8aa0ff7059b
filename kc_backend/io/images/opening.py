"""Opening an image of any format."""

from dataclasses import replace
from pathlib import Path

from kc_backend.errors import KCError
from kc_backend.io.access import parsing, read_start
from kc_backend.io.images.formats import FIJI_SUFFIXES, TIFF_STARTS, needs_fiji
from kc_backend.io.images.picture import Picture, Ruler
from kc_backend.io.images.pieces import SourceFile
from kc_backend.io.reading import AS_SAVED, Reading

_PLAIN_STARTS = {b"\x89PNG": "PNG", b"\xff\xd8\xff": "JPEG", b"BM": "BMP"}
"""The first bytes of each format, by its specification."""


def open_image(path: Path, reading: Reading = AS_SAVED) -> Picture:
    """What the header of an image says. Its pixels are read only when asked for."""
    suffix = path.suffix.lower()
    if suffix in FIJI_SUFFIXES and path.is_file():
        raise needs_fiji(path, f"in {suffix[1:].upper()} format")
    start = read_start(path, "an image")
    plain = [name for mark, name in _PLAIN_STARTS.items() if start.startswith(mark)]
    with parsing(path, "an image"):
        if start.startswith(TIFF_STARTS):
            from kc_backend.io.images.tiff import open_tiff

            picture = open_tiff(SourceFile.of(path))
        elif plain:
            from kc_backend.io.images.plain import open_plain

            picture = open_plain(SourceFile.of(path), plain[0])
        else:
            raise KCError(
                f"{path} is damaged, or is not a TIFF, PNG, JPEG or BMP image. Save it again as TIFF."
            )
    if reading.pixel_size is None:
        return picture
    side = reading.pixel_size
    return replace(picture, pixel_size=(side, side), unit="micron", ruler=picture.ruler or Ruler(side, side))
