"""The report: one HTML file that needs nothing else."""

import base64
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from kc_backend.errors import KCError
from kc_backend.io.labels.table import read_labelled_regions
from kc_backend.io.reading import AS_SAVED, Reading
from kc_backend.io.tables.writing import write_text
from kc_backend.methods.settings import Settings
from kc_backend.region.region import Region
from kc_backend.report import plots, tables, words
from kc_backend.report.templates import render
from kc_backend.validation.evaluation import Evaluation, HeldOut
from kc_backend.validation.outcomes import MATCH_RADIUS
from kc_backend.workflow.model import Model

_DOUBTFUL_SHOWN = 3
"""How many of the most doubtful regions are pictured. A judgement."""

_OUTCOMES_SHOWN = 12
"""How many regions are pictured with their found, missed and extra cells: all of a usual training set."""

CaptionedImage = tuple[str, str]
"""A caption and a data URL."""


def write_report(
    path: Path,
    model: Model,
    labels: Path | None,
    evaluation: Evaluation | None = None,
    reading: Reading = AS_SAVED,
) -> None:
    """Write the report on `evaluation`, by default the model's own. Its pictures come from `labels`."""
    evaluation = evaluation or model.evaluation
    validation, findings = model.counter.validation_, model.findings
    figures = [("Each region's held-out count, with its 95% interval.", plots.predictions(evaluation))]
    if len(validation.etas):
        caption = "The kernel's error by width: narrow follows the nearest region, wide the average."
        figures.append((caption, plots.eta_curve(validation)))
    figures += [(plot.caption, plots.drawn(plot)) for plot in findings.plots]
    try:
        ranked = _ranked_regions(model, labels, evaluation, reading)
        regions, outcomes, no_pictures = _region_pictures(model, ranked), _outcome_pictures(ranked), ""
    except KCError as error:
        regions, outcomes, no_pictures = [], [], str(error)
    agreement = tables.expert_agreement(evaluation)
    defaults = asdict(Settings())
    page = render(
        "page.html",
        sentences=words.summary(evaluation).splitlines(),
        warnings=words.warnings(evaluation),
        accuracy=tables.accuracy(evaluation),
        figures=[(caption, _data_url(plots.figure_png(figure), "png")) for caption, figure in figures],
        second_look=tables.second_look(evaluation.doubtful()),
        detections=tables.detections(evaluation),
        match_radius=MATCH_RADIUS,
        outcomes=outcomes,
        regions=regions,
        no_pictures=no_pictures,
        marked=model.counter.locates,
        agreement=agreement,
        expert_pairs=agreement and tables.expert_pairs(agreement),
        method_tables=findings.tables,
        revisions=tables.revisions(evaluation),
        settings={k: v for k, v in asdict(model.settings).items() if k == "method" or v != defaults[k]},
    )
    write_text(path, page)


def _ranked_regions(
    model: Model, labels: Path | None, evaluation: Evaluation, reading: Reading
) -> list[tuple[HeldOut, Region]]:
    """The regions of `evaluation` that `labels` has the pixels of, the most doubtful first."""
    if labels is None:
        raise KCError("A model holds no images. Give kc evaluate the labels table too.")
    regions = read_labelled_regions(labels, model.reading(reading))
    ranked = [r for r in evaluation.doubtful(len(evaluation.regions)) if (r.image, r.roi) in regions]
    if not ranked:
        raise KCError(f"{labels} no longer names these regions. Give kc evaluate their labels table.")
    return [(held_out, regions[held_out.image, held_out.roi]) for held_out in ranked]


def _outcome_pictures(ranked: Sequence[tuple[HeldOut, Region]]) -> list[CaptionedImage]:
    """The held-out marks against the dots, in the first regions that have both."""
    pictures: list[CaptionedImage] = []
    for held_out, region in ranked:
        if (outcomes := held_out.outcomes) and len(pictures) < _OUTCOMES_SHOWN:
            cells = outcomes.detection
            caption = f"{held_out.name}: {cells.found} found, {cells.missed} missed, {cells.extra} extra"
            pictures.append((caption, _data_url(plots.outcomes_jpeg(region, outcomes), "jpeg")))
    return pictures


def _region_pictures(
    model: Model, ranked: list[tuple[HeldOut, Region]]
) -> list[tuple[HeldOut, list[CaptionedImage]]]:
    """The most doubtful regions and the best counted one, with pictures, marks and filtered images."""
    shown = []
    for held_out, region in ranked[:_DOUBTFUL_SHOWN] + ranked[_DOUBTFUL_SHOWN:][-1:]:
        pictures = [("The region", _data_url(plots.region_jpeg(region), "jpeg"))]
        tissue = model.counter.reference_.tissue(region)
        if model.counter.locates and (cells := model.estimate(region, tissue=tissue).cells) is not None:
            pictures.append(
                (f"Marked cells: {len(cells)}", _data_url(plots.region_jpeg(region, cells), "jpeg"))
            )
        views = model.evidence(region, views=True, tissue=tissue).views
        pictures += [(caption, _data_url(plots.view_png(view), "png")) for caption, view in views]
        shown.append((held_out, pictures))
    return shown


def _data_url(data: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
