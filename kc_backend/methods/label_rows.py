"""Turning the experts' labels into the rows that a regression learns from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf, isclose
from typing import NamedTuple, Self

import numpy as np

from kc_backend.errors import KCError
from kc_backend.methods.settings import Settings
from kc_backend.region.example import Example, Label

_LEAST_DOTTED = 0.75
"""A label whose dots are fewer than this share of its total, less one, is taken for a total: the cells that
it leaves out would be learned as background. Set by judgement."""

_LEAST_PROBABILITY = 0.5
"""A dot is taken for a cell if it is at least as likely to be one as not."""


@dataclass(frozen=True, eq=False)
class LabelRows:
    """The labels as rows. Those of one region share its features, and must be left out together.

    Attributes
    ----------
    region
        (n,) the index of each row's example.
    count, weight
        (n,) its count, and the confidence in it, which is above 0.
    low, high
        (n,) the outputs of the two smoothers for bounds. They equal `count` where there is nothing to bound.
    """

    region: np.ndarray
    count: np.ndarray
    weight: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @property
    def bounded(self) -> bool:
        """Whether `low` and `high` need smoothers of their own."""
        return bool((self.low != self.high).any())

    def of(self, regions: np.ndarray) -> Self:
        """The rows of the regions where the (D,) boolean `regions` is true. Indices stay as they were."""
        keep = regions[self.region]
        return type(self)(**{name: values[keep] for name, values in vars(self).items()})


class _Row(NamedTuple):
    """One row of `LabelRows`, whose `count` is `target` here."""

    region: int
    target: float
    weight: float
    low: float
    high: float


def label_rows(examples: Sequence[Example], settings: Settings) -> LabelRows:
    """The rows for all the labels with a confidence above 0.

    A label gives one row. With ``bounds="two-outputs"`` its bounds give a row each, and with `augment` their
    midpoint gives one more.
    """
    for number, example in enumerate(examples, 1):
        for label in example.labels:
            if fault := _fault(label, example.region.shape):
                raise KCError(f"A label of {example.name or f'region {number}'} {fault}. Correct it.")
    rows = [
        row
        for index, example in enumerate(examples)
        for label in example.labels
        if label.confidence > 0
        for row in _rows(index, label, settings)
    ]
    return LabelRows(
        region=np.array([row.region for row in rows], int),
        count=np.array([row.target for row in rows], float),
        weight=np.array([row.weight for row in rows], float),
        low=np.array([row.low for row in rows], float),
        high=np.array([row.high for row in rows], float),
    )


def _fault(label: Label, shape: tuple[int, int]) -> str:
    """What is impossible in `label`, if anything. Labels made in Python have passed through no reader."""
    low, high = label.bounds or (label.count, label.count)
    if not (0 <= label.count < inf and 0 <= low <= high < inf):
        return "has a count or bound that is negative or not finite, or its low is above its high"
    if not 0 <= label.confidence <= 1:
        return "has a confidence outside 0 to 1"
    if label.dots is None:
        return ""
    if np.shape(label.dots)[1:] != (3,):
        return "has dots that are not an (n, 3) array of row, column and probability"
    if not ((label.dots >= (-1, -1, 0)) & (label.dots <= (*shape, 1))).all():
        return "has a dot outside the image, or with a probability outside 0 to 1"
    return ""


def _rows(region: int, label: Label, settings: Settings) -> list[_Row]:
    """The rows of one label. Bounds share its weight, so that a range weighs no more than a count."""
    low, high = label.bounds or (label.count, label.count)
    midpoint = (low + high) / 2
    has_own_count = not isclose(midpoint, label.count)
    extra = [midpoint] if settings.augment and has_own_count else []
    if settings.bounds == "two-smoothers" or low == high:
        return [_Row(region, count, label.confidence, low, high) for count in (label.count, *extra)]
    outputs = [low, high, label.count] if has_own_count else [low, high]
    rows = [_Row(region, count, label.confidence / len(outputs), count, count) for count in outputs]
    return rows + [_Row(region, count, label.confidence, count, count) for count in extra]


def marked_cells(example: Example) -> np.ndarray | None:
    """(n, 2) the rows and columns of the cells that were marked in a region; None if nobody marked any.

    They are the dots of the expert with the highest confidence, less the improbable ones.
    """
    dotted = [(label.confidence, label.dots) for label in example.labels if label.dots is not None]
    confidence, dots = max(dotted, key=lambda pair: pair[0], default=(0.0, None))
    return dots[dots[:, 2] >= _LEAST_PROBABILITY, :2] if dots is not None and confidence > 0 else None


def has_all_dots(label: Label) -> bool:
    """Whether its dots stand for its count."""
    return label.dots is not None and label.dots[:, 2].sum() >= _LEAST_DOTTED * label.count - 1


def all_cells(example: Example) -> np.ndarray | None:
    """`marked_cells`, from those of its labels alone that have all their dots."""
    return marked_cells(replace(example, labels=tuple(filter(has_all_dots, example.labels))))
