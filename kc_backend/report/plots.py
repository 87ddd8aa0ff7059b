"""The report's pictures. They use no pyplot, so they need no display and keep no global state."""

import io
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image, ImageDraw

from kc_backend.methods.contract import Validation
from kc_backend.methods.findings import DisplayPlot
from kc_backend.region.display import thinned
from kc_backend.region.region import Region
from kc_backend.report.words import format_value
from kc_backend.validation.evaluation import Evaluation
from kc_backend.validation.outcomes import EXTRA, FOUND, MISSED, Outcomes
from kc_backend.workflow.drawing import draw_marks

BLUE, ORANGE = "#0072b2", "#d55e00"
"""From the Okabe-Ito palette, whose colours colour-blind readers can tell apart."""

_OUTCOME_COLOURS = {FOUND: "#56b4e9", MISSED: "#f0e442", EXTRA: "#ff5fd0"}
"""Light, to show on any stain inside a black rim. Each kind has its own shape too."""

_LEAST_SYMBOL, _MOST_SYMBOL = 3, 11
"""The radius of those shapes, in pixels. They shrink where cells are many. Judgements."""

_SERIES_STYLES: dict[str, dict[str, Any]] = {
    "dots": {"marker": ".", "linestyle": "", "color": BLUE, "markersize": 4},
    "rings": {"marker": "o", "linestyle": "", "color": ORANGE, "fillstyle": "none"},
    "line": {"color": "black", "linewidth": 1},
}

_PICTURE_SIDE = 640
"""The longest side of a region's picture, in pixels. A judgement."""


def new_plot(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    """An empty plot in the report's style."""
    figure = Figure(figsize=(5, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def predictions(evaluation: Evaluation) -> Figure:
    """Held-out counts against the experts', with their intervals."""
    figure, axes = new_plot("Expert's count", "Model's count, held out")
    top = 1.05 * max(1, *(max(r.expert_count, r.count, r.low, r.high) for r in evaluation.regions))
    axes.plot([0, top], [0, top], color="0.6", linewidth=1, label="perfect agreement")
    for covered, colour, label in (
        (True, BLUE, "interval holds the expert's count"),
        (False, ORANGE, "it does not"),
        (None, BLUE, "interval not tested"),
    ):
        if regions := [
            r for r in evaluation.regions if (r.covered if r.interval_held_out else None) == covered
        ]:
            expert, count = [r.expert_count for r in regions], [r.count for r in regions]
            reach = np.maximum([[r.count - r.low for r in regions], [r.high - r.count for r in regions]], 0)
            axes.errorbar(
                expert, count, reach, fmt="o", color=colour, markersize=4, elinewidth=1, label=label
            )
    axes.set(xlim=(0, top), ylim=(0, top))
    axes.legend(frameon=False, fontsize=9)
    return figure


def eta_curve(validation: Validation) -> Figure:
    """The kernel counter's leave-one-out error by width, and the width in use."""
    figure, axes = new_plot("Kernel width, eta", "Score for choosing eta (lower is better)")
    axes.set_title("Only for comparing widths: not the count's error in cells", fontsize=9)
    axes.semilogx(validation.etas, validation.eta_errors, color=BLUE)
    shown = float(np.clip(validation.eta, validation.etas[0], validation.etas[-1]))
    axes.axvline(shown, color=ORANGE, linestyle="--", label=f"in use: {format_value(validation.eta)}")
    axes.legend(frameon=False, fontsize=9)
    return figure


def drawn(plot: DisplayPlot) -> Figure:
    """Draw a `DisplayPlot` from a method's findings."""
    figure, axes = new_plot(plot.x_label, plot.y_label)
    for series in plot.series:
        axes.plot(series.x, series.y, label=series.label, **_SERIES_STYLES[series.style])
    if plot.y_scale == "symlog":
        axes.set_yscale("symlog", linthresh=10)
        axes.set_ylim(bottom=0)
    else:
        axes.set_yscale(plot.y_scale)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.legend(frameon=False, fontsize=9)
    return figure


def figure_png(figure: Figure) -> bytes:
    """A plot as a PNG file's bytes."""
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=130, metadata={"Software": None})
    return stream.getvalue()


def view_png(view: np.ndarray) -> bytes:
    """A filtered image, with what passed the filter in black."""
    return _encode(Image.fromarray(np.uint8(255 * (1 - view.astype(float)))), "png")


def region_jpeg(region: Region, cells: np.ndarray | None = None) -> bytes:
    """A small picture of a region of any size, grey outside its mask, with any `Estimate.cells` marked."""
    picture, step = _region_picture(region)
    if cells is not None:
        draw_marks(picture, cells[:, :2], region.shape, step)
    return _encode(picture, "jpeg")


def outcomes_jpeg(region: Region, outcomes: Outcomes) -> bytes:
    """A region with a ring on each cell that was found, a square if missed, and a cross if extra."""
    picture, step = _region_picture(region)
    zoom = _PICTURE_SIDE / max(picture.size)
    picture = picture.resize((round(zoom * picture.width) or 1, round(zoom * picture.height) or 1))
    pen, spacing = ImageDraw.Draw(picture), math.sqrt(math.prod(picture.size) / max(len(outcomes.kinds), 1))
    r = min(max(spacing / 4, _LEAST_SYMBOL), _MOST_SYMBOL)
    for (y, x), kind in zip(((outcomes.places / step + 0.5) * zoom).tolist(), outcomes.kinds, strict=True):
        for colour, grown, width in (("black", 1, 4), (_OUTCOME_COLOURS[kind], 0, 2)):
            box = x - r - grown, y - r - grown, x + r + grown, y + r + grown
            if kind == EXTRA:
                pen.line(box, colour, width + 1)
                pen.line((box[0], box[3], box[2], box[1]), colour, width + 1)
            else:
                (pen.ellipse if kind == FOUND else pen.rectangle)(box, None, colour, width)
    return _encode(picture, "jpeg")


def _region_picture(region: Region) -> tuple[Image.Image, int]:
    """Every so many of a region's pixels, and how many."""
    step = math.ceil(max(region.shape) / _PICTURE_SIDE)
    pixels = thinned(region.pixels, step)
    if pixels.dtype != np.uint8:
        pixels = np.nan_to_num(pixels, posinf=0, neginf=0)
        pixels = (255 * np.clip(pixels / (np.quantile(pixels, 0.999) or 1), 0, 1)).astype(np.uint8)
    if region.mask is not None:
        pixels[~thinned(region.mask, step)] = 200
    return Image.fromarray(pixels).convert("RGB"), step


def _encode(image: Image.Image, kind: str) -> bytes:
    stream = io.BytesIO()
    image.thumbnail((_PICTURE_SIDE, _PICTURE_SIDE))
    image.save(stream, kind, quality=85)
    return stream.getvalue()
