"""The cells and pictures that KC Count Folder saves, image by image."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from kc_backend.io.pictures import write_picture
from kc_backend.io.tables.cells import CellParts
from kc_backend.region.result import Result
from kc_backend.workflow.counting import Counted


@dataclass(frozen=True)
class Saving:
    """The folder in which the cells wait as `parts`, and that for `pictures`. Each is empty if not wanted."""

    parts: str = ""
    pictures: str = ""

    @property
    def picture_folder(self) -> Path | None:
        return Path(self.pictures).absolute() if self.pictures else None

    def keep_picture(self, counted: Counted) -> None:
        """Save the picture of a region."""
        if self.picture_folder is not None:
            from kc_backend.workflow.drawing import draw_counted

            write_picture(self.picture_folder, counted.row.image, counted.row.roi, draw_counted(counted))

    def keep_cells(self, rows: Sequence[Result]) -> None:
        """Keep the marks of `rows` as one part, which is known by the first of them."""
        if self.parts and rows:
            self._cell_parts.add(_key(rows[0]), rows)

    def write_cells(self, path: Path, rows: Sequence[Result]) -> None:
        """Write the cells table of all the folder's `rows`."""
        parts = self._cell_parts
        parts.join(path, [key for key in map(_key, rows) if key in parts], rows)

    @property
    def _cell_parts(self) -> CellParts:
        return CellParts(Path(self.parts), "")


def _key(row: Result) -> str:
    return ascii((row.image, row.roi))
