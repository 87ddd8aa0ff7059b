"""A model's accuracy in plain words."""

import math

import numpy as np

from kc_backend.validation.evaluation import Evaluation
from kc_backend.validation.notes import WARNING

_HOW_HELD_OUT = {
    "region": "Each of the {n} training regions was counted by a model that had not learned from it.",
    "group": "Each of the {n} training regions was counted by a model that had not learned from its group.",
    "test": "The model counted {n} labelled regions that it had not learned from.",
}

_LEAST_COVERAGE = 0.8
"""95% intervals that hold a smaller share of the counts draw a warning. A judgement."""

_LEAST_RIGHT = 0.5
"""So does a precision or recall below this. A judgement."""

_ROUNDING = 1e-12
"""A smaller number is what arithmetic leaves of 0."""


def summary(evaluation: Evaluation) -> str:
    """A few sentences, one to a line, that a biologist can act on."""
    regions = evaluation.regions
    typical = float(np.mean([region.expert_count for region in regions]))
    share = f", or {evaluation.error / typical:.0%} of the average count" if typical else ""
    direction = "high" if evaluation.bias > 0 else "low"
    lines = [
        _HOW_HELD_OUT[evaluation.held_out].format(n=len(regions)),
        f"It was off by {evaluation.error:.1f} cells per region on average{share}, "
        f"and {abs(evaluation.bias):.1f} too {direction} overall.",
        f"Guessing from tissue area alone was off by {evaluation.baseline_error:.1f}.",
        _coverage(evaluation),
    ]
    if (cells := evaluation.detection).recall is not None:
        lines.append(
            f"It found {cells.found} of {cells.found + cells.missed} dots (recall {cells.recall:.0%}) and "
            f"marked {cells.extra} more (precision {cells.precision or 0:.0%})."
        )
    notes = [note for note in evaluation.notes if not note.startswith(WARNING)]
    return "\n".join([*lines, *notes, *warnings(evaluation)])


def _coverage(evaluation: Evaluation) -> str:
    """How often the intervals held the expert's count, where they could have failed to."""
    tests = evaluation.interval_tests
    if not tests:
        return (
            "The 95% intervals are untested: the release that trained this model sized them on these same "
            "regions. To test them, train again or evaluate on new regions."
        )
    held = f"The 95% interval held the expert's count in {sum(tests)} of {len(tests)} regions"
    if len(tests) < len(evaluation.regions):
        return f"{held}, leaving out the training regions, on which it was sized."
    if evaluation.held_out == "test":
        return f"{held}."
    return f"{held}. Each interval was sized without its own {evaluation.held_out}."


def warnings(evaluation: Evaluation) -> list[str]:
    """Reasons not to rely on the model."""
    found = [note for note in evaluation.notes if note.startswith(WARNING)]
    if not evaluation.beats_area:
        found.append(
            f"{WARNING}this model is no better than guessing from area alone. Check the labels, "
            "and add regions that differ in cell density."
        )
    if evaluation.interval_tests and evaluation.coverage < _LEAST_COVERAGE:
        found.append(
            f"{WARNING}the 95% intervals held only {evaluation.coverage:.0%} of the counts, "
            "so they understate the error."
        )
    cells = evaluation.detection
    if cells.recall is not None and min(cells.recall, cells.precision or 0) < _LEAST_RIGHT:
        found.append(
            f"{WARNING}many of the marks are not on the experts' dots, so a count may be right by chance. "
            "Check the dots, and add regions."
        )
    return found


def format_value(value: object) -> str:
    """A value as people read it in a table. A float has about three digits, and all its whole ones."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if not isinstance(value, float):
        return str(value)
    if abs(value) < _ROUNDING or math.isinf(value) or abs(value) >= 1000:
        return f"{value:z.0f}"
    return f"{value:.1f}" if abs(value) >= 10 else f"{value:.2f}" if abs(value) >= 0.1 else f"{value:.2g}"
