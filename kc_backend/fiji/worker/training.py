"""The worker's tasks for KC Add Training Regions, KC Train and KC Setup."""

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from kc_backend.errors import KCError
from kc_backend.fiji.scene import Scene
from kc_backend.fiji.worker.context import TaskContext
from kc_backend.fiji.worker.counting import Answer
from kc_backend.fiji.worker.naming import summary_by_section
from kc_backend.fiji.worker.sources import RegionSource, entry_of, regions_from
from kc_backend.fiji.worker.typed import label_without_count, settings_from, whole_number, with_count
from kc_backend.io.labels.copies import Entry
from kc_backend.io.labels.dots import read_dots
from kc_backend.io.labels.table import check_label
from kc_backend.io.labels.training_folder import add_regions, channels_of_copies
from kc_backend.io.reading import Reading
from kc_backend.region.example import Example, Label
from kc_backend.region.region import Region
from kc_backend.workflow.outputs import Output, check_outputs
from kc_backend.workflow.training import train_model, train_on


def add(
    context: TaskContext,
    training: str,
    source: RegionSource,
    counts: list[str] | None,
    points: str | None,
    expert: str,
    animal: str,
    confidence: str,
    marker: str = "",
    from_marks: bool = False,
) -> Answer:
    """Put the regions that were sent in a training folder, with typed `counts` or the `points` of a file.

    Gives `lines` that say what was done, and among them the `warnings` on what was left out.
    """
    regions = regions_from(source, context.folder)
    uncounted, warnings = replace(label_without_count(expert, confidence), from_marks=from_marks), []
    if points:
        try:
            picture, reading = Scene(**source["scene"]).picture, Reading(marker_type=marker or None)
            on_image = read_dots(Path(points), reading, picture=picture, expert=uncounted.expert)
            marked = [on_image.cells(named) for named in regions]
        except KCError as error:
            sent = str(context.folder / "clicks.zip")
            raise error.reworded(lambda text: text.replace(sent, "The multi-point ROI")) from error
        labels = [with_dots(uncounted, dots) if len(dots) else None for dots in marked]
        inside = np.logical_or.reduce([on_image.within(named) for named in regions])
        if stray := int(np.count_nonzero(on_image.chosen & ~inside)):
            warnings.append(
                f"Not added, being outside the regions: {stray} of the {len(on_image.points)} marks."
            )
    else:
        labels = [
            typed_label(uncounted, text, named.name) if text.strip() else None
            for text, named in zip(counts or (), regions, strict=True)
        ]
    pairs = list(zip(regions, labels, strict=True))
    # A region without clicks is far more often one not yet counted than one without cells.
    skipped = [named.name for named, label in pairs if label is None]
    lacking = f"no {'marks' if points else 'count'} (type 0 for a region without cells)"
    if len(skipped) == len(regions):
        raise KCError(" ".join([f"Nothing was added: the regions have {lacking}.", *warnings]))
    lines = store(training, [entry_of(source, named, label, animal) for named, label in pairs if label])
    lines += [f"Not added, having {lacking}: {', '.join(skipped)}."] * bool(skipped)
    return {"lines": lines + warnings, "warnings": warnings}


def check_counts(context: TaskContext, names: list[str], counts: list[str]) -> Answer:
    """The `problems` of the `counts` that were typed for the regions with these `names`."""
    uncounted, problems = Label(0), []
    for name, text in zip(names, counts, strict=True):
        try:
            if text.strip():
                typed_label(uncounted, text, name)
        except KCError as error:
            problems.append(error.in_fiji)
    return {"problems": problems}


def typed_label(uncounted: Label, text: str, where: str) -> Label:
    """`uncounted` with a typed total or range. An error names the region, `where`."""
    try:
        label = with_count(uncounted, text)
    except KCError as error:
        raise error.within(where) from error
    check_label(label, where)
    return label


def store(training: str, entries: Sequence[Entry]) -> list[str]:
    """Add `entries` to a training folder, and say what was done."""
    for entry in entries:
        if not entry.region.area:
            raise KCError(f"The region '{entry.roi}' covers no pixel of {entry.image}. Draw it again.")
    added = add_regions(Path(training), entries)
    channels = channels_of_copies(Path(training))
    mixed = (
        f"Warning: the regions in {training} are of {channels}. If those show different stains, "
        "delete the wrong ones' rows from its labels.csv."
    )
    return [
        *map(_entry_in_words, entries, added.earlier),
        *(f"Warning: {e.image} [{e.roi}]: {flag}." for e in entries for flag in e.region.flags),
        *added.notes,
        *[mixed] * channels.mixed,
        f"Labels added: {added.new}; replaced: {added.replaced}. Regions now in {training}: {added.regions}.",
    ]


def _entry_in_words(entry: Entry, earlier: str) -> str:
    channel = f", in channel {entry.region.channel}" if entry.region.channel else ""
    return f"{entry.image} [{entry.roi}]: {change_in_words(earlier, entry.label)}{channel}"


def change_in_words(earlier: str, label: Label) -> str:
    """A label as text, after any `earlier` one that it replaced."""
    return f"{earlier} -> " * bool(earlier) + in_words(label)


def with_dots(label: Label, dots: np.ndarray) -> Label:
    """`label` with marked cells as its count."""
    return replace(label, count=float(dots[:, 2].sum()), dots=dots)


def in_words(label: Label) -> str:
    """A label as text, such as "10 to 14 cells"."""
    cells = "{:g} to {:g}".format(*label.bounds) if label.bounds else f"{label.count:g}"
    return f"{cells} cells" + (f" by {label.expert}" if label.expert else "")


def train(
    context: TaskContext,
    training: str,
    model: str,
    settings: dict[str, Any],
    report: bool = False,
    channel: str = "",
    marker: str = "",
    keep_artefacts: bool = False,
) -> Answer:
    """Train and save a model. Gives its `summary` and the held-out counts to plot."""
    page = Path(model).with_suffix(".html") if report and Path(model).name else None
    notes = check_outputs([Output(Path(model), "a model"), Output(page, "a report")], Path(training))
    reading = Reading(
        channel=whole_number(channel, "channel"), marker_type=marker or None, keep_artefacts=keep_artefacts
    )
    trained = train_model(Path(training), settings_from(settings), reading, context.progress)
    context.progress("Saving the model", 1, 1)
    trained.save(model)
    if page:
        from kc_backend.report.page import write_report

        context.progress("Writing the report", 0, 1)
        write_report(page, trained, Path(training), reading=reading)
    regions = trained.evaluation.regions
    return {
        "summary": "\n".join([*notes, summary_by_section(trained.evaluation, Path(training))]),
        "report": str(page) if page else None,
        "expert": [region.expert_count for region in regions],
        **{name: [getattr(region, name) for region in regions] for name in ("count", "low", "high")},
    }


def self_test(context: TaskContext) -> Answer:
    """Train on simulated sections and count another."""
    from kc_backend.simulate.sections import simulate_section

    start = time.perf_counter()
    (pixels, cells), *others = [simulate_section((320, 320), seed) for seed in range(7)]
    examples = [Example(Region(image), (Label(len(dots)),)) for image, dots in others]
    result = train_on(examples, settings_from({}), context.progress).count(pixels)
    seconds = time.perf_counter() - start
    return {
        "words": f"It works: in {seconds:.1f} s it trained on simulated sections, and counted "
        f"{result.count:.0f} cells in another that has {len(cells)}."
    }
