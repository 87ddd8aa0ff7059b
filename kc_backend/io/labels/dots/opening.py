"""Reading a file of dots, whichever program wrote it."""

from pathlib import Path

from kc_backend.io.access import read_start
from kc_backend.io.labels.dots.cell_counter import read_cell_counter
from kc_backend.io.labels.dots.point_rois import read_point_rois
from kc_backend.io.labels.dots.saved import FILE_KIND, SavedDots
from kc_backend.io.labels.dots.tables import read_dot_table
from kc_backend.io.rois.sets import holds_rois


def open_dots(path: Path, encoding: str | None = None) -> SavedDots:
    """Every dot in the file at `path`. The `encoding` is that of a table that is not Unicode."""
    start = read_start(path, FILE_KIND)
    if holds_rois(path, start):
        return read_point_rois(path)
    if path.suffix.lower() == ".xml" or start.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
        return read_cell_counter(path)
    return read_dot_table(path, encoding)
