"""What the paper's method learned about its thresholds, as plots and tables."""

from collections.abc import Sequence

import numpy as np

from kc_backend.methods.findings import DisplayPlot, DisplayTable, Series
from kc_backend.methods.paper.object_model import ObjectModel
from kc_backend.methods.paper.search import Search
from kc_backend.region.example import TrainingRecord


def search_plots(search: Search) -> tuple[DisplayPlot, DisplayPlot]:
    """The paper's two plots of the threshold search: false objects, and signal-to-noise ratio."""

    def thresholds(x: np.ndarray, y: np.ndarray) -> tuple[Series, Series]:
        chosen = Series("chosen", x[search.chosen], y[search.chosen], "rings")
        return Series("best threshold", x, y, "dots"), chosen

    percent = 100 * search.true / search.cells
    errors = DisplayPlot(
        "The fewest false objects with which any threshold found each share of the marked cells.",
        "Cells found (% of the dots)",
        "Fewest false objects",
        "symlog",
        (*thresholds(percent, search.false), Series("as many false as true", percent, search.true, "line")),
    )
    ratios = DisplayPlot(
        "The same thresholds by signal-to-noise ratio. Above the line, most objects are cells.",
        "Cells found",
        "SNR (true / false objects)",
        "log",
        (*thresholds(search.true, search.snr), Series("SNR = 1", search.true, np.ones(len(percent)), "line")),
    )
    return errors, ratios


def threshold_table(thresholds: np.ndarray, model: ObjectModel | None) -> DisplayTable:
    """A row for each of the (T, 3) `thresholds`, with alpha, v and s if the labels had dots."""
    header = ["Threshold", "Red", "Green", "Blue"]
    # As text, since tables round numbers to fewer digits than a threshold needs.
    rows: list[list[object]] = [
        [number, *(f"{level:.5f}" for level in levels)] for number, levels in enumerate(thresholds, 1)
    ]
    if model is not None:
        header += ["Cells found (alpha)", "Fewest others (v)", "Most others (s)"]
        for row, alpha, v, s in zip(rows, model.alpha, model.v, model.s, strict=True):
            row += [float(alpha), int(v), int(s)]
    return DisplayTable(header, rows)


def bounds_table(model: ObjectModel, features: np.ndarray, regions: Sequence[TrainingRecord]) -> DisplayTable:
    """The bounds that alpha, v and s put on the count of each training region, from its (D, T) `features`."""
    bounds = np.column_stack(model.bounds(features))
    known = [[int(bound) if np.isfinite(bound) else None for bound in row] for row in bounds.tolist()]
    return DisplayTable(
        ["Region", "Expert's count", "Lower bound", "Upper bound"],
        [[region.name, region.count, *row] for region, row in zip(regions, known, strict=True)],
    )
