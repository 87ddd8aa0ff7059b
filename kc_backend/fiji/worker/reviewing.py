"""The worker's tasks for KC Review."""

from dataclasses import replace
from pathlib import Path

from kc_backend.errors import KCError
from kc_backend.fiji.worker.context import TaskContext
from kc_backend.fiji.worker.counting import Answer, result_of
from kc_backend.fiji.worker.sources import RegionSource, entry_of, reading_of, regions_from
from kc_backend.fiji.worker.training import change_in_words, in_words, store, typed_label, with_dots
from kc_backend.fiji.worker.typed import (
    dots_from,
    label_without_count,
    pixel_size_from,
    whole_number,
)
from kc_backend.io import folders
from kc_backend.io.images import FijiFormatError, open_image
from kc_backend.io.labels.dots import dots_inside
from kc_backend.io.labels.table import read_labels
from kc_backend.io.labels.training_folder import relabel
from kc_backend.io.reading import Reading
from kc_backend.io.regions import NamedRegion
from kc_backend.io.tables.results import read_results
from kc_backend.region.example import Label
from kc_backend.region.result import WHOLE_IMAGE, Result
from kc_backend.validation.evaluation import HeldOut
from kc_backend.validation.review import results_to_review, with_current_labels
from kc_backend.workflow.jobs import ImageJob

_DEFAULT_TO_REVIEW = 10
"""How many regions are offered unless the user says. A judgement."""


def doubtful_labels(
    context: TaskContext,
    model: str,
    training: str,
    channel: str = "",
    marker: str = "",
    most: str = "",
    everything: bool = False,
) -> Answer:
    """The labels, as they now stand, that differ most from what the model counted without them."""
    trained = context.model(model)
    reading = trained.reading(Reading(channel=whole_number(channel, "channel"), marker_type=marker or None))
    channels = {
        "channel": reading.channel,
        "trained_channel": reading.trained_channel,
        "marker": marker or None,
    }
    evaluation = with_current_labels(trained.evaluation, read_labels(Path(training), reading))
    if not evaluation.regions:
        raise KCError(f"{model} was not trained on {training}. Choose the model made from that folder.")
    items = []
    for region in evaluation.doubtful(len(evaluation.regions) if everything else _number_to_review(most)):
        why = (
            f"Labelled {', '.join(map(in_words, region.labels))}; the model counts {_estimate_text(region)}."
        )
        source = {"kind": "label", "training": training, "image": region.image, "roi": region.roi}
        experts = [label.expert for label in region.labels]
        items.append({"row": _row(region, why), "source": source | channels | {"experts": experts}})
    return {"items": items}


def doubtful_results(
    context: TaskContext,
    rows: list[Answer] | None = None,
    path: str = "",
    most: str = "",
    everything: bool = False,
) -> Answer:
    """Of `rows` or the table at `path`: all the flagged, then the widest intervals for their counts.

    Rows that somebody has checked are passed over, unless `everything` is asked for.
    """
    results = read_results(Path(path)) if path else [result_of(row) for row in rows or ()]
    results = [result for result in results if everything or not result.checked]
    ranked = results_to_review(results, None if everything else _number_to_review(most))
    return {"items": [{"row": _row(result, _why(result)), "before": result.as_row()} for result in ranked]}


def locate(
    context: TaskContext,
    folder: str,
    rois: str,
    channel: str,
    image: str,
    roi: str,
    model: str = "",
    training: str = "",
    pixel_size: str = "",
) -> Answer:
    """Find the `RegionSource` of a row of KC Count Folder, with `needs_fiji` if only Fiji can open it.

    Results do not say which channel was counted. Without a `channel`, the `model` or `training` folder does.
    """
    path = folders.locate(Path(folder), image)
    if path is None:
        raise KCError(f"{folder} has no {image}. Choose the folder that was counted.")
    whole = roi.partition(" (")[0] == WHOLE_IMAGE
    paired = None if whole else ImageJob(path, path.name, Path(rois) if rois else None).roi_file()
    source: Answer = {
        "kind": "file",
        "path": str(path),
        "rois": paired and str(paired),
        "image": image,
        "roi": roi,
    }
    try:
        open_image(path)
    except FijiFormatError:
        return source | {"needs_fiji": True}
    trained_channel = context.trained_channel(model, training)
    source["pixel_size"] = pixel_size_from(pixel_size)
    return source | {"channel": whole_number(channel, "channel"), "trained_channel": trained_channel}


def correct(
    context: TaskContext,
    source: RegionSource,
    training: str,
    expert: str,
    count: str,
    confidence: str,
    dots: str = "",
    animal: str = "",
    from_marks: bool = False,
) -> Answer:
    """Label a region with a typed `count`, or with `dots` ("x,y x,y" from its own corner)."""
    named = regions_from(source, context.folder)[0]
    earlier = source.get("experts", ())
    if len(earlier) == 1 and not (expert and earlier[0]):
        expert = earlier[0]  # Unless two experts are named, this corrects the label rather than joining it.
    uncounted = replace(label_without_count(expert, confidence), from_marks=from_marks)
    label, warnings = entered_label(uncounted, named, count, dots)
    if source["kind"] == "label":
        replaced = relabel(Path(training), source["image"], source["roi"], label, reading_of(source))
        what = "replaces the earlier label" if replaced else "stands beside the other experts' labels"
        lines = [f"{source['image']}: {change_in_words(replaced, label)} {what}. Train again to use it."]
    else:
        lines = store(training, [entry_of(source, named, label, animal)])
    return {"lines": lines + warnings, "count": label.count}


def entered_label(uncounted: Label, named: NamedRegion, count: str, dots: str) -> tuple[Label, list[str]]:
    """A label with a typed `count` or with `dots`, as for `correct`, and a warning on any dots outside."""
    if bool(count) == bool(dots):
        raise KCError("Give the region's count, or else click its cells; one of the two.")
    if count:
        return typed_label(uncounted, count, named.name or "The region"), []
    points = dots_from(dots)
    inside = dots_inside(points, named.region, (0, 0))
    if not len(inside):
        raise KCError("No dot is inside the region. Click its cells, or type 0 if it has none.")
    stray = len(points) - len(inside)
    warning = f"Not used, being outside the region: {stray} of the {len(points)} marks."
    return with_dots(uncounted, inside), [warning] * bool(stray)


def _number_to_review(text: str) -> int:
    most = whole_number(text, "number to review")
    return _DEFAULT_TO_REVIEW if most is None else most


def _why(result: Result) -> str:
    if result.flag:
        return f"Flagged: {result.flag}. The model counts {_estimate_text(result)}."
    return f"Uncertain: the model counts {_estimate_text(result)}."


def _estimate_text(region: Result | HeldOut) -> str:
    return f"{region.count:.1f} ({region.low or 0:.1f} to {region.high or 0:.1f})"


def _row(region: Result | HeldOut, why: str) -> Answer:
    return {"Image": region.image, "ROI": region.roi, "Count": region.count, "Corrected": None, "Why": why}
