"""What the paper method learned about its thresholds, as plots and tables. Other methods give empty ones."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from kc_backend.counters.contract import Counter
from kc_backend.counters.paper import PaperCounter
from kc_backend.features.search import Search

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Table = tuple[list[str], list[list[str | float | None]]]


def search_figures(counter: Counter) -> list[tuple[str, "Figure"]]:
    """The two plots of the threshold search, each with its caption."""
    if not isinstance(counter, PaperCounter) or counter.search_ is None:
        return []
    search = counter.search_
    share = 100 * search.true / search.cells
    first, errors = _plot(search, share, search.false, "Cells found (% of the dots)", "Fewest false objects")
    errors.plot(share, search.true, color="black", linewidth=1, label="as many false as true")
    errors.set_yscale("symlog", linthresh=10)
    errors.set_ylim(bottom=0)
    errors.yaxis.set_major_formatter("{x:g}")
    errors.legend()
    second, ratio = _plot(search, search.true, search.snr, "Cells found", "SNR (true / false objects)")
    ratio.axhline(1, color="black", linewidth=1, label="SNR = 1")
    ratio.set_yscale("log")
    ratio.yaxis.set_major_formatter("{x:g}")
    ratio.legend()
    return [
        ("The fewest false objects with which any threshold found each share of the marked cells.", first),
        ("The same thresholds by signal-to-noise ratio. Above the line, most objects are cells.", second),
    ]


def _plot(
    search: Search, x: np.ndarray, y: np.ndarray, x_label: str, y_label: str
) -> tuple["Figure", "Axes"]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.plot(x, y, ".", color="#0072b2", markersize=4, label="best threshold")
    axes.plot(x[search.chosen], y[search.chosen], "o", color="#d55e00", fillstyle="none", label="chosen")
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def threshold_table(counter: Counter) -> Table:
    """The header and a row for each threshold, with alpha, v and s if the labels had dots."""
    header = ["Threshold", "Red", "Green", "Blue"]
    if not isinstance(counter, PaperCounter):
        return header, []
    # As text, since tables round numbers to fewer digits than a threshold needs.
    rows: list[list[str | float | None]] = [
        [number, *(f"{level:.5f}" for level in levels)]
        for number, levels in enumerate(counter.thresholds_, 1)
    ]
    if (model := counter.object_model_) is not None:
        header += ["Cells found (alpha)", "Fewest others (v)", "Most others (s)"]
        for row, alpha, v, s in zip(rows, model.alpha, model.v, model.s, strict=True):
            row += [float(alpha), int(v), int(s)]
    return header, rows


def bounds_table(counter: Counter, names: Sequence[str], counts: Sequence[float]) -> Table:
    """The header and, for each training region, the bounds that alpha, v and s put on its count."""
    header = ["Region", "Expert's count", "Lower bound", "Upper bound"]
    if not isinstance(counter, PaperCounter) or counter.object_model_ is None:
        return header, []
    bounds = np.column_stack(counter.object_model_.bounds(counter.features_))
    known = [[int(bound) if np.isfinite(bound) else None for bound in row] for row in bounds.tolist()]
    return header, [[name, count, *row] for name, count, row in zip(names, counts, known, strict=True)]
