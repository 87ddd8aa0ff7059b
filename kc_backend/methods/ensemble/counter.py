"""The filter ensemble, as a `Counter`."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from kc_backend.methods.contract import Cache, Estimate, Evidence, State, Validation, no_cache
from kc_backend.methods.ensemble.bank import add_up, scan, unit_factors
from kc_backend.methods.ensemble.critical_points import KINDS, LEVELS, CriticalPoints
from kc_backend.methods.ensemble.evidence import gather_evidence
from kc_backend.methods.ensemble.filters import Filter, StainImage
from kc_backend.methods.ensemble.fitted import FittedEnsemble
from kc_backend.methods.ensemble.schema import SCHEMAS
from kc_backend.methods.findings import Findings
from kc_backend.methods.grid import Grid
from kc_backend.methods.settings import Settings
from kc_backend.progress import Progress, silent
from kc_backend.region.example import Example, TrainingRecord
from kc_backend.region.region import Region
from kc_backend.tissue.finding import Tissue
from kc_backend.version import MODEL_FORMAT

_DENSITY_MARGIN = 1.5
_LEAST_EDGE_FACTOR = 0.7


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

    def fit(self, examples: Sequence[Example], progress: Progress = silent, cache: Cache = no_cache) -> Self:
        """Learn from `examples`, and measure the errors by holding each region or group out in turn."""
        from kc_backend.methods.ensemble.training import Training

        self._fitted = Training(examples, self.settings, progress, cache).run()
        return self

    def count(self, region: Region, progress: Progress = silent, grid: Grid | None = None) -> Estimate:
        """Count a region of any size. With a `grid`, also share the count out among its squares."""
        fitted = self._fitted
        tissue, predictor = fitted.reference.tissue(region), fitted.predictor
        if not tissue.area:
            return Estimate(0.0, 0.0, 0.0, 0.0, 0, np.zeros(self.features_.shape[1]))
        features, cells = self._measure(tissue, progress, grid)
        area = fitted.norm.area(tissue)
        edge_factor = float(fitted.edges.factor(np.array(fitted.norm.edge_ratio(tissue))))
        features = edge_factor * features
        prediction = predictor.predict(features, np.array([area]), np.array([edge_factor * cells]))
        count, sd, low, high = (float(values[0]) for values in fitted.errors.interval(*prediction))
        if grid is not None:
            grid.finish(count, tissue)
        flags = (*fitted.reference.flags(tissue, rescales=True), *self._flags(count, area, edge_factor))
        described = predictor.standardised_deviations(features, fitted.errors.floor)[0]
        return Estimate(count, sd, low, high, tissue.area, described, flags)

    def _measure(self, tissue: Tissue, progress: Progress, grid: Grid | None) -> tuple[np.ndarray, float]:
        """The (1, F, P) features of `tissue` and its cells by the dots' scorer. Fills any `grid`."""
        fitted, dots = self._fitted, self._fitted.dots
        map_weights: dict[Filter, np.ndarray] = {}
        if grid is not None:
            weights = self._shaped(fitted.predictor.average) * unit_factors(fitted.filters)
            map_weights = dict(zip(fitted.filters, weights, strict=True))

        def visit(one: Filter, stain: StainImage, image: np.ndarray) -> tuple[np.ndarray, float, Any]:
            tile = stain.normalised.tile
            points, cells, evidence = CriticalPoints(image, tile.core), 0.0, None
            if dots and one == dots.finder.filter:
                cells = dots.scorer.cells(dots.scorer.expand(dots.finder.describe(stain, image)[1])).sum()
            if map_weights:
                evidence = tile.locate(points.cells) + tissue.origin, points.shares(map_weights[one])
            return points.totals(), cells, evidence

        totals, cells = np.zeros((len(fitted.filters), len(KINDS), len(LEVELS))), 0.0
        further = dots.finder.context if dots else None
        for index, found in scan(tissue, fitted.norm, fitted.filters, visit, progress, further):
            tile_totals, tile_cells, evidence = found
            totals[index] += tile_totals
            cells += tile_cells
            if grid is not None:
                grid.add_evidence(*evidence)
        return add_up(fitted.filters, totals).reshape(1, *fitted.predictor.weights.shape), cells

    def _flags(self, count: float, area: float, edge_factor: float) -> list[str]:
        """Chance alone empties or crowds a small region, so two Poisson deviations are allowed for."""
        least, most = self._fitted.densities * area * [1 / _DENSITY_MARGIN, _DENSITY_MARGIN]
        checks = {
            "denser than any training region": count > most + 2 * np.sqrt(most) + 1,
            "sparser than any training region": count < least - 2 * np.sqrt(least),
            "too small or thin: many cells are cut by its edge": edge_factor < _LEAST_EDGE_FACTOR,
        }
        return [flag for flag, applies in checks.items() if applies]

    def _shaped(self, weights: np.ndarray) -> np.ndarray:
        return weights.reshape(len(self._fitted.filters), len(KINDS), len(LEVELS))

    def evidence(self, region: Region, views: bool = False) -> Evidence:
        """The peaks of the most trusted filter and, if `views`, the three most trusted filtered images."""
        tissue, shares = self._fitted.reference.tissue(region), self._shaped(self._fitted.predictor.shares)
        return gather_evidence(tissue, region.shape, self._fitted.norm, self._fitted.filters, shares, views)

    def findings(self, regions: Sequence[TrainingRecord]) -> Findings:
        """None: the notes of `validation_` say what it chose."""
        return Findings()

    def state(self) -> State:
        """All that was learned, as plain data in the newest model format."""
        return SCHEMAS[MODEL_FORMAT].write(self._fitted)

    def restore(self, state: State, version: int = MODEL_FORMAT) -> Self:
        """Take back a `state` in that `version` of the model format."""
        self._fitted = SCHEMAS[version].read(state)
        self._fitted.check()
        return self
