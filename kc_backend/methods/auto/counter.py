"""`auto`, as a `Counter`."""

from collections.abc import Sequence
from typing import Self

from kc_backend.methods.additive import AdditiveCounter, Assessment
from kc_backend.methods.auto.blending import blend
from kc_backend.methods.auto.fitted import FittedBlend
from kc_backend.methods.auto.schema import SCHEMAS
from kc_backend.methods.contract import Cache, Evidence, no_cache
from kc_backend.methods.detector import counting as detector
from kc_backend.methods.ensemble import counting as ensemble
from kc_backend.methods.ensemble.fitted import FittedEnsemble
from kc_backend.methods.grid import Grid
from kc_backend.progress import Progress, part_of, silent
from kc_backend.region.example import Example
from kc_backend.region.region import Region
from kc_backend.tissue.finding import Tissue


class AutoCounter(AdditiveCounter[FittedEnsemble | FittedBlend]):
    """The ensemble alone or, from dots, its blend with the detector, which then places the marks."""

    schemas = SCHEMAS

    def fit(self, examples: Sequence[Example], progress: Progress = silent, cache: Cache = no_cache) -> Self:
        """Learn from `examples`, and measure the errors by holding regions or groups out in turn."""
        from kc_backend.methods.auto.training import train  # Here, so that counting starts faster.

        self.fitted = train(examples, self.settings, self.effort, progress, cache)
        return self

    def assess(self, region: Region, tissue: Tissue, progress: Progress, grid: Grid | None) -> Assessment:
        fitted = self.fitted
        if isinstance(fitted, FittedEnsemble):
            return ensemble.assess(fitted, tissue, progress, grid)
        first, second = (part_of(progress, "Counting", part, 2) for part in range(2))
        by_ensemble = ensemble.assess(fitted.ensemble, tissue, first, votes=False)
        by_detector = detector.assess(fitted.detector, region, tissue, second, grid)
        return by_detector._replace(
            prediction=blend(by_ensemble.prediction, by_detector.prediction, fitted.share),
            features=by_ensemble.features,
            mostly_edge=by_ensemble.mostly_edge or by_detector.mostly_edge,
        )

    def evidence(self, region: Region, views: bool = False, tissue: Tissue | None = None) -> Evidence:
        """That of the detector, if there is one, and else that of the ensemble."""
        fitted, tissue = self.fitted, tissue or self.reference_.tissue(region)
        if isinstance(fitted, FittedEnsemble):
            return ensemble.evidence(fitted, region, tissue, views)
        return detector.evidence(fitted.detector, region, tissue, views)
