"""The detector, as a `Counter`."""

from collections.abc import Sequence
from typing import Self

from kc_backend.methods.additive import AdditiveCounter, Assessment
from kc_backend.methods.contract import Cache, Evidence, no_cache
from kc_backend.methods.detector import counting
from kc_backend.methods.detector.fitted import FittedDetector
from kc_backend.methods.detector.schema import SCHEMAS
from kc_backend.methods.grid import Grid
from kc_backend.progress import Progress, silent
from kc_backend.region.example import Example
from kc_backend.region.region import Region
from kc_backend.tissue.finding import Tissue


class DetectorCounter(AdditiveCounter[FittedDetector]):
    """Marks and counts cells with a filter learned from the dots. See docs/detector.md."""

    schemas = SCHEMAS

    def fit(self, examples: Sequence[Example], progress: Progress = silent, cache: Cache = no_cache) -> Self:
        """Learn from `examples`, and measure the errors by holding out a few folds in turn."""
        from kc_backend.methods.detector.training import Training  # Here, so that counting starts faster.

        self.fitted = Training(examples, self.settings, self.effort, progress).run()
        return self

    def assess(self, region: Region, tissue: Tissue, progress: Progress, grid: Grid | None) -> Assessment:
        return counting.assess(self.fitted, region, tissue, progress, grid)

    def evidence(self, region: Region, views: bool = False, tissue: Tissue | None = None) -> Evidence:
        """The marks and, if `views`, the heat map."""
        return counting.evidence(self.fitted, region, tissue or self.reference_.tissue(region), views)
