"""Which labels and results most need a person's second look."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from kc_backend.region.example import Example
from kc_backend.region.result import Result
from kc_backend.validation.copies import merge_copies
from kc_backend.validation.evaluation import Evaluation


def with_current_labels(evaluation: Evaluation, examples: Iterable[Example]) -> Evaluation:
    """`evaluation` with its labels as they now stand in `examples`, less the regions that are gone."""
    tested = {(region.image, region.roi) for region in evaluation.regions}
    current = {(example.image, example.roi): example for example in examples}
    if untested := [example for key, example in current.items() if key not in tested]:
        # These may be copies, whose labels training gave to the first region with their pixels.
        first = [example for key, example in current.items() if key in tested]
        current = {(example.image, example.roi): example for example in merge_copies(first + untested)}
    regions = tuple(
        replace(region, expert_count=example.count, labels=example.labels)
        for region in evaluation.regions
        if (example := current.get((region.image, region.roi)))
    )
    return replace(evaluation, regions=regions)


def results_to_review(results: Sequence[Result], most: int | None) -> list[Result]:
    """All the flagged `results`, then up to `most` others; each part by the relative width of its interval.

    >>> rows = [Result("a", "", 10, 1, 8, 12), Result("b", "", 10, 3, 4, 16), Result("c", "", 9, flag="dark")]
    >>> [row.image for row in results_to_review(rows, most=1)]
    ['c', 'b']
    """
    counted = sorted((row for row in results if row.count is not None), key=_relative_width, reverse=True)
    return [row for row in counted if row.flag] + [row for row in counted if not row.flag][:most]


def _relative_width(result: Result) -> float:
    """The width of the interval over the count, plus 1 so that a count of 0 has one too."""
    return ((result.high or 0) - (result.low or 0)) / ((result.count or 0) + 1)
