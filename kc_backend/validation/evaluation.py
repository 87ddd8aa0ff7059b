"""How well a model counts regions that it has not learned from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kc_backend.region.example import Label, region_name
from kc_backend.validation.matching import Detection
from kc_backend.validation.outcomes import Outcomes

_LEAST_SD = 0.5
"""In cells. Counts are whole numbers, so a smaller deviation would make a surprise of mere rounding."""

_CLEAR_GAIN = 0.9
"""A model beats area alone if its error is below this share of that one's. A rule of thumb, not a test."""


class _Scores(NamedTuple):
    """The mean absolute `error`, the `bias` and the `r2` of some estimates."""

    error: float
    bias: float
    r2: float


@dataclass(frozen=True)
class HeldOut:
    """A labelled region beside the count that it was given without being learned from.

    Attributes
    ----------
    image, roi, group
        As in the labels table.
    expert_count, labels
        The experts' mean count, and each expert's own label.
    count, sd, low, high
        The estimate and its 95% interval.
    baseline
        The estimate from tissue area alone.
    smoothed, smoothed_sd
        For a training region, the expert's count as the kernel smoother would correct it.
    interval_held_out
        Whether the interval was sized without this region's own error. If not, `covered` proves nothing.
    outcomes
        Its marks against its dots; None if it has no dots, or they were not compared.
    """

    image: str
    roi: str
    group: str
    expert_count: float
    labels: tuple[Label, ...]
    count: float
    sd: float
    low: float
    high: float
    baseline: float
    smoothed: float | None = None
    smoothed_sd: float | None = None
    interval_held_out: bool = True
    outcomes: Outcomes | None = field(default=None, repr=False, compare=False)

    @property
    def name(self) -> str:
        """What to call the region."""
        return region_name(self.image, self.roi)

    @property
    def covered(self) -> bool:
        """Whether the interval holds the expert's count."""
        return self.low <= self.expert_count <= self.high

    @property
    def surprise(self) -> float:
        """How far the estimate is from the experts' count, in standard deviations."""
        return abs(self.count - self.expert_count) / max(self.sd, _LEAST_SD)


@dataclass(frozen=True)
class Evaluation:
    """Held-out accuracy.

    Attributes
    ----------
    regions
        One entry per labelled region.
    held_out
        What was held out in turn: "region" or "group"; "test" for regions from a separate table.
    notes
        Plain sentences on what training chose or could not use. Warnings start with `notes.WARNING`.
    """

    regions: tuple[HeldOut, ...]
    held_out: str
    notes: tuple[str, ...] = ()

    def _column(self, name: str) -> np.ndarray:
        return np.array([getattr(region, name) for region in self.regions], float)

    def _scores(self, name: str) -> _Scores:
        """Score the estimates in the attribute `name` of the regions."""
        truth = self._column("expert_count")
        errors = self._column(name) - truth
        r2 = 1 - np.mean(errors**2) / truth.var() if truth.var() > 0 else math.nan
        return _Scores(float(np.abs(errors).mean()), float(errors.mean()), float(r2))

    @property
    def error(self) -> float:
        """The mean absolute error, in cells per region."""
        return self._scores("count").error

    @property
    def bias(self) -> float:
        """The mean of estimate minus expert count."""
        return self._scores("count").bias

    @property
    def r2(self) -> float:
        """1 - (squared error / variance of the expert counts); NaN if those are all equal."""
        return self._scores("count").r2

    @property
    def interval_tests(self) -> list[bool]:
        """`HeldOut.covered` of each region whose interval was held out too."""
        return [region.covered for region in self.regions if region.interval_held_out]

    @property
    def coverage(self) -> float:
        """The share of expert counts inside their 95% intervals, among the `interval_tests`.

        Without any, as for a model that release 1.0 trained, it is that of the stored intervals: too high.
        """
        return float(np.mean(self.interval_tests or self._column("covered")))

    @property
    def baseline_error(self) -> float:
        """`error` of counting by tissue area alone."""
        return self._scores("baseline").error

    @property
    def baseline_bias(self) -> float:
        """`bias` of counting by tissue area alone."""
        return self._scores("baseline").bias

    @property
    def baseline_r2(self) -> float:
        """`r2` of counting by tissue area alone."""
        return self._scores("baseline").r2

    @property
    def beats_area(self) -> bool:
        """Whether the error is at least a tenth below that of area alone. Less may be chance."""
        return self.error < _CLEAR_GAIN * self.baseline_error

    @property
    def detection(self) -> Detection:
        """How many cells were found, missed and extra, in the regions whose marks were compared with dots."""
        return Detection.pooled(region.outcomes.detection for region in self.regions if region.outcomes)

    def doubtful(self, n: int = 5) -> list[HeldOut]:
        """Up to `n` regions whose labels are most worth a second look, the most surprising first."""
        return sorted(self.regions, key=lambda region: -region.surprise)[:n]


def area_alone(counts: Sequence[float], tissue: np.ndarray, fold: np.ndarray) -> np.ndarray:
    """(D,) baseline estimates: each region's area of `tissue` times the density outside its `fold`."""
    fold = np.unique(fold, return_inverse=True)[1]
    other_cells = np.sum(counts) - np.bincount(fold, counts)[fold]
    other_tissue = tissue.sum() - np.bincount(fold, tissue)[fold]
    return tissue * np.divide(other_cells, other_tissue, out=np.zeros(len(fold)), where=other_tissue > 0)
