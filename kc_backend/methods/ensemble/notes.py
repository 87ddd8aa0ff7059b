"""What training chose or could not use, in sentences for the user."""

from collections.abc import Sequence

import numpy as np

from kc_backend.methods.ensemble.edges import EdgeCorrection
from kc_backend.methods.ensemble.filters import Filter
from kc_backend.methods.normalisation import Normalisation, calibration_notes
from kc_backend.region.example import Example

_MOST_RAISED = 0.1
"""A note says so if the edge correction adds more than this share to a large region. Set by judgement."""

_LEAST_MARKED = 0.95
"""Marks are meant to number within 5% of the counts."""


def training_notes(
    examples: Sequence[Example], norm: Normalisation, best: Filter, dot_share: float | None
) -> tuple[str, ...]:
    """`Validation.notes`. `best` is the filter with the most weight; `dot_share` is None without a scorer."""
    notes = [f"It looks for {norm.objects} objects, above all {best.describe(norm)}."]
    if dot_share is not None:
        notes.append(f"What it learned from the dots makes up {dot_share:.0%} of each estimate.")
    elif any(label.dots is not None for example in examples for label in example.labels):
        notes.append("The dots were too few, or too far from any object, to learn from. Totals were used.")
    return (*notes, *calibration_notes(examples))


def edge_notes(edges: EdgeCorrection) -> tuple[str, ...]:
    """A note if much of a large region's count rests on how the experts treated cut cells."""
    raised = float(edges.factor(np.zeros(()))) - 1
    if raised <= _MOST_RAISED:
        return ()
    return (
        "The regions are small, so their edges cut many cells. It takes it that you counted those whose "
        f"centres are inside. If you counted them all, large regions come out up to {raised:.0%} too high.",
    )


def mark_notes(marked: float) -> tuple[str, ...]:
    """A note if the share of the training regions' cells that could be `marked` is too low."""
    if marked >= _LEAST_MARKED:
        return ()
    return (
        f"The cells overlap too much, or are too faint, to be marked one by one: the marks reach about "
        f"{marked:.0%} of the count. Use Count, not Cells, and expect Nearest to be too large.",
    )
