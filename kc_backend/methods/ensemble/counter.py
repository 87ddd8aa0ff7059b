"""The filter ensemble, as a `Counter`."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from kc_backend.methods.contract import Cache, Estimate, Evidence, State, Validation, no_cache
from kc_backend.methods.ensemble.critical_points import KINDS, LEVELS
from kc_backend.methods.ensemble.evidence import gather_evidence
from kc_backend.methods.ensemble.fitted import FittedEnsemble
from kc_backend.methods.ensemble.marks import Marker
from kc_backend.methods.ensemble.measuring import Measured, measure_and_vote
from kc_backend.methods.ensemble.schema import SCHEMAS
from kc_backend.methods.ensemble.voting import Voters
from kc_backend.methods.findings import Findings
from kc_backend.methods.flags import count_flags
from kc_backend.methods.grid import Grid
from kc_backend.methods.settings import Settings
from kc_backend.progress import Progress, silent
from kc_backend.region.example import Example, TrainingRecord
from kc_backend.region.region import Region
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.noise import is_only_noise
from kc_backend.tissue.reference import Reference
from kc_backend.version import MODEL_FORMAT

_LEAST_EDGE_FACTOR = 0.7
"""A region is flagged if the edge correction leaves less than this share of its count. Set by judgement."""


class EnsembleCounter:
    """Counts that scale with the region, with intervals from held-out errors. See docs/default-counter.md."""

    locates = True
    _fitted: FittedEnsemble

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    @property
    def validation_(self) -> Validation:
        return self._fitted.validation

    @property
    def features_(self) -> np.ndarray:
        return self._fitted.features

    @property
    def reference_(self) -> Reference:
        return self._fitted.reference

    def fit(self, examples: Sequence[Example], progress: Progress = silent, cache: Cache = no_cache) -> Self:
        """Learn from `examples`, and measure the errors by holding each region or group out in turn."""
        from kc_backend.methods.ensemble.training import Training  # Here, so that counting starts faster.

        self._fitted = Training(examples, self.settings, progress, cache).run()
        return self

    def count(
        self,
        region: Region,
        progress: Progress = silent,
        grid: Grid | None = None,
        tissue: Tissue | None = None,
    ) -> Estimate:
        """Count and mark a region of any size. With a `grid`, also share the count out among its squares."""
        fitted = self._fitted
        tissue, predictor = tissue or fitted.reference.tissue(region, progress=progress), fitted.predictor
        if not tissue.area:
            nothing = np.zeros(self.features_.shape[1])
            flags = fitted.reference.flags(tissue)
            return Estimate(0.0, 0.0, 0.0, 0.0, 0, nothing, flags, tissue.excluded, np.zeros((0, 3)))
        voters = Voters.of(fitted)
        marker = Marker(tissue, fitted.norm.zoom(tissue), voters.bandwidth)
        measured = measure_and_vote(fitted, voters, tissue, marker.add, progress, grid)
        # Training sees few empty fields, so the filters' response to plain noise would pass for faint cells.
        only_noise = fitted.norm.objects == "bright" and is_only_noise(tissue)
        if only_noise:
            measured = Measured(np.zeros_like(measured.features), 0.0)
        area = fitted.norm.area(tissue)
        edge_factor = float(fitted.edges.factor(np.array(fitted.norm.edge_ratio(tissue))))
        features, dot_count = edge_factor * measured.features, edge_factor * measured.dot_count
        interval = fitted.errors.interval(
            predictor.predict(features, np.array([area]), np.array([dot_count]))
        )
        count, sd, low, high = (values.item() for values in interval)
        if grid is not None:
            grid.finish(count, tissue)
        flags = (
            *fitted.reference.flags(tissue, rescales=True),
            *count_flags(count, fitted.density_range * area, only_noise, edge_factor < _LEAST_EDGE_FACTOR),
        )
        (deviations,) = predictor.standardised_deviations(features, fitted.errors.floor)
        return Estimate(
            count, sd, low, high, tissue.area, deviations, flags, tissue.excluded, marker.marks(count)
        )

    def evidence(self, region: Region, views: bool = False, tissue: Tissue | None = None) -> Evidence:
        """The peaks of the filter with the most weight and, if `views`, the images of the best three."""
        fitted = self._fitted
        tissue = tissue or fitted.reference.tissue(region)
        shares = fitted.predictor.shares.reshape(-1, len(KINDS), len(LEVELS))
        return gather_evidence(tissue, region.shape, fitted.norm, fitted.filters, shares, views)

    def findings(self, regions: Sequence[TrainingRecord]) -> Findings:
        """Empty: the notes of `validation_` say what it chose."""
        return Findings()

    def state(self) -> State:
        """All that was learned, as plain data in the newest model format."""
        return SCHEMAS[MODEL_FORMAT].write(self._fitted)

    def restore(self, state: State, version: int = MODEL_FORMAT) -> Self:
        """Load a `state` that was written in that `version` of the model format."""
        self._fitted = SCHEMAS[version].read(state)
        self._fitted.check()
        return self
