"""Sentences for the methods section of a paper. They claim only what a record, results and audit show.

What only the authors know is left for them in square brackets.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from kc_backend.io.record import ModelFacts, Record
from kc_backend.region.result import Result
from kc_backend.region.units import MICRONS

if TYPE_CHECKING:
    from kc_backend.workflow.audit.findings import Findings

_PAPER = "Martino et al., 2026, arXiv:2602.22974"

_ROUNDED = 0.51
"""In cells. A count that is no further from the recorded one was only rounded, by a spreadsheet."""


def several(number: int, noun: str, plural: str = "") -> str:
    """A number with its noun.

    >>> several(1, "region"), several(1200, "box", "boxes")
    ('1 region', '1,200 boxes')
    """
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def counting_sentences(record: Record | None, results: Sequence[Result]) -> list[str]:
    """How `results` were counted. Without their `record`, the release and training are not known."""
    counted = [row for row in results if row.count is not None]
    images = several(len({row.image for row in counted}), "image")
    start = f"Cells were counted in {several(len(counted), 'region')} of {images} with Kernel Counter"
    if record is None:
        models = ", ".join(dict.fromkeys(row.model for row in counted if row.model)) or "[name]"
        sentences = [f"{start} [release], using the model {models}, trained on [the training regions]."]
    else:
        model, options = record.model, record.options
        basis = "the method of" if model.method == "paper" else "which builds on"
        sentences = [
            f"{start} {record.release} (method '{model.method}', {basis} {_PAPER}).",
            *_training(model),
        ]
        if channel := options.get("channel") or options.get("trained_channel"):
            sentences.append(f"Of images with several channels, channel {channel} was counted.")
        if options.get("pixel_size"):
            sentences.append(f"The pixel size was set to {options['pixel_size']:g} µm.")
        sentences += [_exclusion(counted, bool(options.get("keep_artefacts"))), *_changes(record, results)]
    if checked := sum(bool(row.checked) for row in counted):
        sentences.append(f"In {several(checked, 'region')}, a count checked by hand replaced the model's.")
    if flagged := sum(bool(row.flag) for row in counted):
        sentences.append(f"The software flagged {several(flagged, 'region')} among these for checking.")
    if failed := len(results) - len(counted):
        sentences.append(f"Another {several(failed, 'file')} could not be counted.")
    return sentences


def _training(model: ModelFacts) -> list[str]:
    """What the model learned from, its held-out error, and what that error does not show."""
    source = {0: "", 1: " from a single animal or slide"}.get(
        model.groups, f" from {model.groups} animals or slides"
    )
    folds = f"{model.folds}-fold " if model.folds else ""
    by_group = model.held_out == "group"
    sentences = [
        f"The model, {model.label}, was trained on {several(model.regions, 'labelled region')}{source}, "
        f"with a mean of {model.mean_count:.1f} cells; in {folds}cross-validation by "
        f"{'animal or slide' if by_group else 'region'}, its mean absolute error was {model.error:.1f} "
        "cells per region."
    ]
    if model.groups == 1:
        sentences.append("That error is within the one animal or slide, and may be larger on others.")
    elif not by_group:
        sentences.append(
            "Whole animals or slides were not held out, so the error on a new one may be larger."
        )
    if model.from_marks:
        sentences.append(
            f"The labels of {several(model.from_marks, 'region')} began from a model's marks, so that "
            "error may be too small."
        )
    return sentences


def _exclusion(counted: Sequence[Result], kept: bool) -> str:
    if kept:
        return "Bare glass and artefacts were counted as tissue."
    areas = [(row, MICRONS.get(row.unit, 1) ** 2) for row in counted]
    excluded = sum((row.excluded or 0) * factor for row, factor in areas)
    tissue = sum((row.tissue or 0) * factor for row, factor in areas)
    share = excluded / (excluded + tissue) if excluded else 0
    found = "none was found" if not share else "under 0.1% of it" if share < 0.001 else f"{share:.1%} of it"
    return f"Bare glass, and any artefact that the software detected in the tissue ({found}), was left out."


def _changes(record: Record, results: Sequence[Result]) -> list[str]:
    """How the table differs from what was counted."""
    recorded = {
        (name, roi): count
        for name, image in record.images.items()
        for roi, count in image.counts.items()
        if count is not None
    }
    now = {(row.image, row.roi): row for row in results if row.count is not None}
    edited = sum(
        not row.checked and not math.isclose(row.count or 0, recorded[key], abs_tol=_ROUNDED)
        for key, row in now.items()
        if key in recorded
    )
    changes = {
        "[Say why {} that had been counted went unused.]": len(recorded.keys() - now.keys()),
        "[Say how {} from another run came to be counted.]": len(now.keys() - recorded.keys()),
        "[Say why the count was changed afterwards in {}.]": edited,
    }
    return [text.format(several(number, "region")) for text, number in changes.items() if number]


def audit_sentences(findings: "Findings") -> list[str]:
    """How the audit was done, and what it found."""
    audit, groups = findings.audit, findings.groups
    side = f"{audit.side * audit.microns:.0f} µm" if audit.microns else f"{audit.side:.0f} pixels"
    drawn = " and ".join(map(str, sorted(Counter(group.drawn for group in groups))))
    done, skipped = len(findings.counted), len(findings.skipped)
    how_many = f"All {done}" if done == len(audit.boxes) else f"Of these {len(audit.boxes)}, {done}"
    sentences = [
        f"To audit the counts, {drawn} boxes per group, about {side} across, were drawn at random with known "
        f"probabilities that rose with their area and the model's count (priority sampling, seed "
        f"{audit.seed}).",
        "They were presented in random order under coded names, without the model's marks.",
        f"{how_many} were counted [by whom]"
        + (f"; {skipped} of those shown went uncounted." if skipped else "."),
        "Each group's total was estimated from them by generalised regression on the model's count and the "
        "area, with a 95% interval from the sampling variance, widened for skewness.",
    ]
    if audit.labelled:
        sentences.append(
            f"For {several(audit.labelled, 'training region')}, the training label was used instead."
        )
    if withheld := [f"about {group.withheld:.0%} of {group.name}" for group in groups if group.withheld]:
        sentences.append(
            f"Boxes that touched tissue that the model was trained on ({', '.join(withheld)}) were not "
            "sampled, and were corrected like the rest."
        )
    if rough := [group.name for group in groups if group.is_rough]:
        sentences.append(f"With so few boxes, the interval is only rough in {', '.join(rough)}.")
    if any(answer.doubt for answer in findings.counted):
        sentences.append(
            "The count of a box that crossed an outline was divided as the model's marks in it were."
        )
    found = [
        f"{correction.value:.2f} ({correction.low:.2f} to {correction.high:.2f}) in {group.name}"
        for group in groups
        if (correction := group.correction())
    ]
    return sentences + [f"The ratio of the audited to the model's count was {', '.join(found)}."] * bool(
        found
    )
