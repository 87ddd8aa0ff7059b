"""The default counting method."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from kc_backend.counters.auto_evidence import gather_evidence
from kc_backend.counters.auto_fitted import FittedEnsemble
from kc_backend.counters.auto_schema import SCHEMAS
from kc_backend.counters.contract import Cache, Estimate, Evidence, State, Validation, no_cache
from kc_backend.counters.grid import Grid
from kc_backend.counters.settings import Settings
from kc_backend.features.bank import add_up, scan, units
from kc_backend.features.marks import KINDS, LEVELS, Marks
from kc_backend.features.stains import Filter, Stain
from kc_backend.progress import Progress, silent
from kc_backend.region.example import Example
from kc_backend.region.region import Region
from kc_backend.version import MODEL_FORMAT

_DENSITY_MARGIN = 1.5
_LEAST_ALLOWANCE = 0.7


class AutoCounter:
    """Counts that scale with the region, with intervals from held-out errors. See docs/default-counter.md."""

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
        from kc_backend.counters.auto_training import Training

        self._fitted = Training(examples, self.settings, progress, cache).run()
        return self

    def count(self, region: Region, progress: Progress = silent, grid: Grid | None = None) -> Estimate:
        """Count a region of any size. With a `grid`, also share the count out among its squares."""
        tissue, rule = self._fitted.reference.tissue(region), self._fitted.rule
        if not tissue.area:
            return Estimate(0.0, 0.0, 0.0, 0.0, 0, np.zeros(self.features_.shape[1]))
        averages = dict(
            zip(self._fitted.filters, self._shaped(rule.average) * units(self._fitted.filters), strict=True)
        )

        def visit(one: Filter, stain: Stain, image: np.ndarray) -> tuple[np.ndarray, float, Any]:
            tile = stain.scene.tile
            marks, cells, spread = Marks(image, tile.core), 0.0, None
            if self._fitted.dots and one == self._fitted.dots.finder.filter:
                scorer = self._fitted.dots.scorer
                cells = scorer.cells(scorer.expand(self._fitted.dots.finder.describe(stain, image)[1])).sum()
            if grid is not None:
                spread = tile.locate(marks.cells) + tissue.origin, marks.shares(averages[one])
            return marks.totals(), cells, spread

        totals, cells = np.zeros(self._shaped(rule.average).shape), np.zeros(1)
        further = self._fitted.dots.finder.context if self._fitted.dots else None
        for index, (part, found, spread) in scan(
            tissue, self._fitted.lens, self._fitted.filters, visit, progress, further
        ):
            totals[index] += part
            cells += found
            if grid is not None:
                grid.add_evidence(*spread)
        features = add_up(self._fitted.filters, totals).reshape(1, *rule.weights.shape)
        area, edge = np.array([[self._fitted.lens.area(tissue)], [self._fitted.lens.edginess(tissue)]])
        allowance = float(self._fitted.edges.factor(edge)[0])
        features, cells = allowance * features, allowance * cells
        count, sd, low, high = self._fitted.errors.interval(*rule.predict(features, area, cells))[
            :, 0
        ].tolist()
        if grid is not None:
            grid.finish(count, tissue)
        flags = (
            *self._fitted.reference.flags(tissue, rescales=True),
            *self._flags(count, area[0], allowance),
        )
        return Estimate(
            count, sd, low, high, tissue.area, rule.disputes(features, self._fitted.errors.floor)[0], flags
        )

    def _flags(self, count: float, area: float, allowance: float) -> list[str]:
        """Chance alone empties or crowds a small region, so two Poisson deviations are allowed for."""
        least, most = self._fitted.densities * area * [1 / _DENSITY_MARGIN, _DENSITY_MARGIN]
        checks = {
            "denser than any training region": count > most + 2 * np.sqrt(most) + 1,
            "sparser than any training region": count < least - 2 * np.sqrt(least),
            "too small or thin: many cells are cut by its edge": allowance < _LEAST_ALLOWANCE,
        }
        return [flag for flag, applies in checks.items() if applies]

    def _shaped(self, weights: np.ndarray) -> np.ndarray:
        return weights.reshape(len(self._fitted.filters), len(KINDS), len(LEVELS))

    def evidence(self, region: Region, views: bool = False) -> Evidence:
        """The peaks of the most trusted filter and, if `views`, the three most trusted filtered images."""
        tissue, trust = self._fitted.reference.tissue(region), self._shaped(self._fitted.rule.trust)
        return gather_evidence(tissue, region.shape, self._fitted.lens, self._fitted.filters, trust, views)

    def state(self) -> State:
        """All that was learned, as plain data in the newest model format."""
        return SCHEMAS[MODEL_FORMAT].write(self._fitted)

    def restore(self, state: State, version: int = MODEL_FORMAT) -> Self:
        """Take back a `state` in that `version` of the model format."""
        self._fitted = SCHEMAS[version].read(state)
        self._fitted.check()
        return self
