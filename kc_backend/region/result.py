"""One row of the results table, the same in Fiji, in CSV and in Python."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

COLUMNS = (
    "Image",
    "ROI",
    "Count",
    "SD",
    "Low",
    "High",
    "Area",
    "Tissue",
    "Density",
    "Unit",
    "Flag",
    "Excluded",
    "Cells",
    "Nearest",
    "Checked",
    "Model",
)
CELL_COLUMNS = ("Image", "ROI", "x", "y", "p", "Nearest")
"""Of the cells table, which has a row for each mark."""

MARK_FIELDS = ("x", "y", "p", "nearest")
"""Of `Result.marks`."""

WHOLE_IMAGE = "whole image"


def roi_label(name: str, plane: int | None = None) -> str:
    """The ROI column for a region called `name` (empty for the whole image) on a stack's `plane`, from 1."""
    name = name or WHOLE_IMAGE
    return name if plane is None else f"{name} (slice {plane})"


@dataclass(frozen=True)
class Result:
    """The count of one region. A number that is not known is None, and an empty cell in a table.

    Attributes
    ----------
    image, roi
        The image's file name and the region's name.
    count, sd, low, high
        The estimate, its standard deviation and its 95% interval.
    area, tissue
        The region's area, and the same less canvas, glass and artefacts, in `unit` squared.
    density
        Cells per mm² of tissue; None when the image is not calibrated.
    unit
        The image's length unit, such as "micron" or "mm"; "pixel" when it is not calibrated.
    flag
        Empty, or why not to trust the row.
    excluded
        The area that was left out as artefact, in `unit` squared.
    cells
        How many cells are marked; None for a method that marks none.
    nearest
        The mean distance from a mark to the nearest other, in `unit`, allowing for the tissue's edge.
    checked
        Who corrected the marks, or empty.
    model
        The model's file name and a short digest.
    marks
        No column: a structured array with a record for each mark, as in the cells table. `x` and `y` are in
        the image's pixels, `p` is from 0 to 1, and `nearest` is NaN if a nearer cell could lie beyond the
        edge. None for a method that marks none, and in a row that was read from a table.
    """

    image: str
    roi: str
    count: float | None = None
    sd: float | None = None
    low: float | None = None
    high: float | None = None
    area: float | None = None
    tissue: float | None = None
    density: float | None = None
    unit: str = ""
    flag: str = ""
    excluded: float | None = None
    cells: int | None = None
    nearest: float | None = None
    checked: str = ""
    model: str = ""
    marks: "np.ndarray | None" = field(default=None, repr=False, compare=False)

    def as_row(self) -> dict[str, str | float | None]:
        """The values under their column headings."""
        return {column: getattr(self, column.lower()) for column in COLUMNS}
