"""What the methods share whose counts are sums over places, and so scale with the region."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from kc_backend.methods.codecs import Codec
from kc_backend.methods.contract import Estimate, State, Validation
from kc_backend.methods.findings import TrainingFindings
from kc_backend.methods.flags import count_flags
from kc_backend.methods.grid import Grid
from kc_backend.methods.normalisation import Normalisation
from kc_backend.methods.settings import Settings
from kc_backend.progress import Progress, silent
from kc_backend.region.example import TrainingRecord
from kc_backend.region.region import Region
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.reference import Reference
from kc_backend.validation.intervals import ErrorModel, Prediction
from kc_backend.version import MODEL_FORMAT


class Assessment(NamedTuple):
    """What a trained method makes of one region, before its errors are allowed for.

    Attributes
    ----------
    prediction
        Its count, as scalars.
    features
        As in `Estimate`.
    only_noise, mostly_edge
        Whether nothing stands out from the noise, and whether its edge cuts many of its cells.
    marks
        Gives `Estimate.cells` for a count.
    diameter
        A cell's, in model pixels.
    """

    prediction: Prediction
    features: np.ndarray
    only_noise: bool
    mostly_edge: bool
    marks: Callable[[float], np.ndarray]
    diameter: float


class Fitted(Protocol):
    """What such a method learns, at the least.

    `density_range` is (2,): the least and the greatest training density, in cells per model pixel of `norm`.
    """

    @property
    def reference(self) -> Reference: ...
    @property
    def norm(self) -> Normalisation: ...
    @property
    def errors(self) -> ErrorModel: ...
    @property
    def density_range(self) -> np.ndarray: ...
    @property
    def features(self) -> np.ndarray: ...
    @property
    def validation(self) -> Validation: ...

    def check(self) -> None:
        """Raise ValueError if the model is damaged."""


F = TypeVar("F", bound=Fitted)


class AdditiveCounter(ABC, Generic[F]):
    """The part of a `Counter` that turns an `Assessment` into a count with its interval, flags and marks.

    If it learns in steps, it takes the share `effort` of the usual number.
    """

    locates = True
    fitted: F
    schemas: Mapping[int, Codec[F]]
    """How `fitted` is stored, by the version of the model format."""

    def __init__(self, settings: Settings, effort: float = 1.0) -> None:
        self.settings, self.effort = settings, effort

    @property
    def validation_(self) -> Validation:
        return self.fitted.validation

    @property
    def features_(self) -> np.ndarray:
        return self.fitted.features

    @property
    def reference_(self) -> Reference:
        return self.fitted.reference

    def findings(self, regions: Sequence[TrainingRecord]) -> TrainingFindings:
        """Empty: `validation_` says what training chose and found."""
        return TrainingFindings()

    @abstractmethod
    def assess(self, region: Region, tissue: Tissue, progress: Progress, grid: Grid | None) -> Assessment:
        """Look at the `tissue` of a region, which has some, and add the evidence to any `grid`."""

    def count(
        self,
        region: Region,
        progress: Progress = silent,
        grid: Grid | None = None,
        tissue: Tissue | None = None,
    ) -> Estimate:
        """Count and mark a region of any size. With a `grid`, also share the count out among its squares."""
        fitted = self.fitted
        tissue = tissue or fitted.reference.tissue(region, progress=progress)
        if not tissue.area:
            nothing, flags = np.zeros(self.features_.shape[1]), fitted.reference.flags(tissue)
            return Estimate(0.0, 0.0, 0.0, 0.0, 0, nothing, flags, tissue.excluded, np.zeros((0, 3)))
        found = self.assess(region, tissue, progress, grid)
        count, sd, low, high = map(float, fitted.errors.interval(found.prediction))
        if grid is not None:
            grid.finish(count, tissue)
        expected = fitted.density_range * fitted.norm.area(tissue)
        flags = (
            *fitted.reference.flags(tissue, rescales=True),
            *count_flags(count, expected, found.only_noise, found.mostly_edge),
        )
        cells, (down, across) = found.marks(count), fitted.norm.zoom(tissue)
        diameter = down * found.diameter, across * found.diameter
        return Estimate(
            count, sd, low, high, tissue.area, found.features, flags, tissue.excluded, cells, diameter
        )

    def state(self) -> State:
        """All that was learned, as plain data in the newest model format."""
        return self.schemas[MODEL_FORMAT].write(self.fitted)

    def restore(self, state: State, version: int = MODEL_FORMAT) -> Self:
        """Load a `state` that was written in that `version` of the model format."""
        self.fitted = self.schemas[version].read(state)
        self.fitted.check()
        return self
