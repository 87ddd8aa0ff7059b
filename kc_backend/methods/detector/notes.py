"""What training chose, found or could not use, in sentences for the user."""

from kc_backend.methods.detector.outcomes import Outcomes
from kc_backend.methods.detector.training_set import TrainingSet, has_all_dots
from kc_backend.methods.normalisation import calibration_notes
from kc_backend.validation.notes import WARNING, listed

_MOST_UNMARKED = 0.05
"""A note says so if the held-out marks fall short of the held-out counts by more than this share."""

_LEAST_RIGHT = 0.5
"""A precision or recall below this is a warning. Set by judgement."""


def training_notes(data: TrainingSet, outcomes: Outcomes, counted: float) -> tuple[str, ...]:
    """`Validation.notes`, given the held-out `outcomes` and the sum that was `counted` with them."""
    norm, tally = data.scale.norm, outcomes.tally()
    notes = [f"It looks for {norm.objects} cells about {norm.length(data.cells.diameter)} across."]
    if tally.recall is None:
        notes.append(
            "No region has dots, so it learned from the objects that best follow the totals, and its marks "
            "could not be checked. Look at them, and mark the cells of a few regions to do better."
        )
    else:
        precision = tally.precision or 0.0
        notes.append(
            f"{WARNING + 'in' if min(precision, tally.recall) < _LEAST_RIGHT else 'In'} held-out regions "
            f"it found {tally.found} of {tally.found + tally.missed} dots (recall {tally.recall:.0%}) and "
            f"marked {tally.extra} more (precision {precision:.0%}). A mark had to be within "
            f"{norm.length(outcomes.radius)} of its dot."
        )
    if counted - tally.marks > max(_MOST_UNMARKED * counted, counted**0.5):
        notes.append(
            f"The cells overlap too much, or are too faint, to be marked one by one: there are "
            f"{1 - tally.marks / counted:.0%} fewer marks than counted cells. Use Count, not Cells."
        )
    partial = [
        example.name or f"region {number}"
        for number, example in enumerate(data.examples, 1)
        if any(one.confidence and one.dots is not None and not has_all_dots(one) for one in example.labels)
    ]
    if partial:
        notes.append(
            f"There are far fewer dots than the count in {listed(partial)}, so only the count was used. "
            "Mark every cell of a region."
        )
    return (*notes, *calibration_notes(data.examples))
