"""What training chose, found or could not use, in sentences for the user."""

from kc_backend.methods.detector.training_set import TrainingSet, usable_dots
from kc_backend.methods.label_rows import has_all_dots
from kc_backend.methods.normalisation import calibration_notes
from kc_backend.validation.notes import listed

_MOST_UNMARKED = 0.05
"""A note says so if the held-out marks fall short of the held-out counts by more than this share."""


def training_notes(data: TrainingSet, marked: int, counted: float) -> tuple[str, ...]:
    """`Validation.notes`, given how many cells were `marked` and `counted` in all the held-out regions."""
    norm = data.scale.norm
    notes = [f"It looks for {norm.objects} cells about {norm.length(data.cells.diameter)} across."]
    if not usable_dots(data.examples):
        notes.append(
            "No region has dots, so it learned from the objects that best follow the totals, and its marks "
            "could not be checked. Look at them, and mark the cells of a few regions to do better."
        )
    if counted - marked > max(_MOST_UNMARKED * counted, counted**0.5):
        notes.append(
            f"The cells overlap too much, or are too faint, to be marked one by one: there are "
            f"{1 - marked / counted:.0%} fewer marks than counted cells. Use Count, not Cells."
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
