"""What training chose or could not use, in sentences for the user."""

from collections.abc import Sequence

from kc_backend.methods.ensemble.bank import Normalisation
from kc_backend.methods.ensemble.filters import Filter
from kc_backend.region.example import Example


def training_notes(
    examples: Sequence[Example], norm: Normalisation, best: Filter, dot_share: float | None
) -> tuple[str, ...]:
    """`Validation.notes`. `best` is the filter with the most weight; `dot_share` is None without a scorer."""
    notes = [f"It looks for {norm.objects} objects, above all {norm.describe(best)}."]
    if dot_share is not None:
        notes.append(f"What it learned from the dots makes up {dot_share:.0%} of each estimate.")
    elif any(label.dots is not None for example in examples for label in example.labels):
        notes.append("The dots were too few, or too far from any object, to learn from. Totals were used.")
    uncalibrated = sum(example.region.pixel_size is None for example in examples)
    if uncalibrated == len(examples):
        notes.append("The images have no pixel size, so count only images of the same magnification.")
    elif uncalibrated:
        notes.append(f"{uncalibrated} regions have no pixel size and were taken to be like the others.")
    return tuple(notes)
