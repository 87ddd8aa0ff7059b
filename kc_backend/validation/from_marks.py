"""The caveat on labels that began from a model's marks."""

from collections.abc import Sequence

from kc_backend.region.example import TrainingRecord


def begun_from_marks(regions: Sequence[TrainingRecord]) -> int:
    """How many of `regions` have such a label."""
    return sum(any(label.from_marks and label.confidence for label in one.labels) for one in regions)


def from_marks_notes(regions: Sequence[TrainingRecord]) -> list[str]:
    """A sentence, if any of `regions` has such a label. People leave most marks as they find them."""
    begun = begun_from_marks(regions)
    if not begun:
        return []
    return [
        f"The labels of {begun} of the {len(regions)} regions began from a model's marks, so they flatter "
        "this error: a mistake that nobody corrected counts as right."
    ]
