"""What every counting method takes and gives."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, Self

import numpy as np

from kc_backend.methods.findings import TrainingFindings
from kc_backend.methods.grid import Grid
from kc_backend.progress import Progress, silent
from kc_backend.region.example import Example, TrainingRecord
from kc_backend.region.region import Region
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.reference import Reference
from kc_backend.validation.outcomes import Outcomes
from kc_backend.version import MODEL_FORMAT

MINIMUM_REGIONS = 4
"""The fewest training regions. A judgement: settings must still be chosen once a region is held out."""

Arrays = dict[str, np.ndarray]
Cache = Callable[[str, Callable[[], Arrays]], Arrays]
"""Returns what was stored under a key, or computes and stores it. The key names content and settings."""

State = dict[str, Any]
"""Nested dicts and lists of None, bool, numbers, text and numeric arrays."""


def no_cache(key: str, compute: Callable[[], Arrays]) -> Arrays:
    """The `Cache` that keeps nothing."""
    return compute()


@dataclass(frozen=True, eq=False)
class Estimate:
    """The count of one region.

    Attributes
    ----------
    count, sd, low, high
        The estimate, its standard deviation and its 95% interval, in cells.
    tissue
        The area that was counted, in pixels.
    features
        (F,) for comparing the region with others, as in `Counter.features_`.
    flags
        Reasons not to trust the count.
    excluded
        The area that was left out as artefact, in pixels.
    cells
        (n, 3) the row, column and p of each marked cell, in the region's own pixels. None for a method that
        does not locate.
    diameter
        With any `cells`: about how high and wide one is, in the region's pixels.
    """

    count: float
    sd: float
    low: float
    high: float
    tissue: int
    features: np.ndarray
    flags: tuple[str, ...] = ()
    excluded: int = 0
    cells: np.ndarray | None = None
    diameter: tuple[float, float] = (1.0, 1.0)


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a count rests on, for people to look at. These objects are not `Estimate.cells`.

    `points` is (n, 2) rows and columns in the region's pixels. `views` holds a caption and a filtered image
    (bool, or float in [0, 1]) for each of a few features; a view spans the region, at any resolution.
    """

    points: np.ndarray
    views: tuple[tuple[str, np.ndarray], ...] = ()


@dataclass(frozen=True, eq=False)
class Validation:
    """What training learned about its own errors. Arrays are (D,), in the order of the examples.

    Attributes
    ----------
    count, sd, low, high
        Each region's estimate when it, or its whole group, was held out.
    tissue
        Each region's tissue: in µm² if every region is calibrated, else in pixels.
    fold
        The regions that share a number were held out together.
    by_group
        Whether whole groups were held out.
    smoothed, smoothed_sd
        The experts' counts as the kernel smoother would correct them; None for a method without one.
    eta, etas, eta_errors
        The kernel width in use, and the held-out error at each width tried; NaN and empty without one.
    notes
        Plain sentences on what training chose or could not use.
    outcomes
        Each region's held-out marks against its dots; None for one without. Empty if none was compared.
    """

    count: np.ndarray
    sd: np.ndarray
    low: np.ndarray
    high: np.ndarray
    tissue: np.ndarray
    fold: np.ndarray
    by_group: bool
    smoothed: np.ndarray | None = None
    smoothed_sd: np.ndarray | None = None
    eta: float = math.nan
    etas: np.ndarray = field(default_factory=lambda: np.zeros(0))
    eta_errors: np.ndarray = field(default_factory=lambda: np.zeros(0))
    notes: tuple[str, ...] = ()
    outcomes: tuple[Outcomes | None, ...] = ()


class Counter(Protocol):
    """A counting method. Its constructor takes `Settings`; once fitted, it may be shared between threads."""

    locates: bool
    """Whether it can say where the cells are, and so give `Estimate.cells` and fill in a `Grid`."""

    @property
    def validation_(self) -> Validation:
        """What training learned about its own errors."""
        ...

    @property
    def features_(self) -> np.ndarray:
        """(D, F) the training regions' features, comparable with `Estimate.features`."""
        ...

    @property
    def reference_(self) -> Reference:
        """The summary of the training regions, whose `tissue` says what is fit to count in any region."""
        ...

    def fit(self, examples: Sequence[Example], progress: Progress = silent, cache: Cache = no_cache) -> Self:
        """Learn from `examples`: at least `MINIMUM_REGIONS`, each with some weight."""
        ...

    def count(
        self,
        region: Region,
        progress: Progress = silent,
        grid: Grid | None = None,
        tissue: Tissue | None = None,
    ) -> Estimate:
        """Count a region of any size. A counter that `locates` also shares the count over any `grid`.

        A caller that has the region's `tissue` from `reference_` may give it, so that it is not found twice.
        """
        ...

    def evidence(self, region: Region, views: bool = False, tissue: Tissue | None = None) -> Evidence:
        """The objects behind the count and, if `views`, the filtered images. `tissue` is as in `count`."""
        ...

    def findings(self, regions: Sequence[TrainingRecord]) -> TrainingFindings:
        """The method's own tables and plots for the report, given its training `regions` in order."""
        ...

    def state(self) -> State:
        """All that was learned, as plain data in the newest model format."""
        ...

    def restore(self, state: State, version: int = MODEL_FORMAT) -> Self:
        """Load a `state` in that `version` of the format. See `codecs` for what a damaged one raises."""
        ...
