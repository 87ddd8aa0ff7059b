"""The detector, as a `Counter`."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from kc_backend.methods.contract import Cache, Estimate, Evidence, State, Validation, no_cache
from kc_backend.methods.detector.detection import Block, Detections, detect, joined, outputs_of, scan
from kc_backend.methods.detector.fitted import FittedDetector
from kc_backend.methods.detector.network import HEAT, REACH, STRIDE
from kc_backend.methods.detector.schema import SCHEMAS
from kc_backend.methods.detector.view import View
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

_MOST_CUT = 0.5
"""A region is flagged if more than this share of what is seen is within a cell's radius of where sight ends.
Set by judgement."""

_MOST_OUTLINED = 1 << 24
"""In pixels. A larger region is not read again for its outline. A limit on time."""

_VIEW_SIDE = 900
"""The longest side of the heat map that is shown, in pixels: enough for a screen."""


class DetectorCounter:
    """Marks and counts cells with a filter learned from the dots. See docs/detector.md.

    It takes the share `effort` of the usual steps of learning.
    """

    locates = True
    _fitted: FittedDetector

    def __init__(self, settings: Settings, effort: float = 1.0) -> None:
        self.settings, self.effort = settings, effort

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
        """Learn from `examples`, and measure the errors by holding out a few folds in turn."""
        from kc_backend.methods.detector.training import Training  # Here, so that counting starts faster.

        self._fitted = Training(examples, self.settings, self.effort, progress).run()
        return self

    def count(
        self,
        region: Region,
        progress: Progress = silent,
        grid: Grid | None = None,
        tissue: Tissue | None = None,
    ) -> Estimate:
        """Count and mark the cells whose centres are in a region. With a `grid`, share the count out too."""
        fitted, readout = self._fitted, self._fitted.readout
        tissue = tissue or fitted.reference.tissue(region, progress=progress)
        if not tissue.area:
            nothing, flags = np.zeros(self.features_.shape[1]), fitted.reference.flags(tissue)
            return Estimate(0.0, 0.0, 0.0, 0.0, 0, nothing, flags, tissue.excluded, np.zeros((0, 3)))
        view, norm = View.of(region, tissue, fitted.reference, fitted.scale), fitted.scale.norm
        found, only_noise = self._detect(view, progress)
        count, sd, low, high = map(float, fitted.errors.interval(readout.predict(found)))
        if grid is not None:
            grid.add_evidence(found.places, readout.amounts(found))
            grid.finish(count, tissue)
        area = norm.area(tissue)
        is_thin = (
            tissue.area < _MOST_OUTLINED and fitted.diameter / 2 * norm.edge_ratio(view.seen) > _MOST_CUT
        )
        flags = (
            *fitted.reference.flags(tissue, rescales=True),
            *count_flags(count, fitted.density_range * area, only_noise, is_thin),
        )
        features, cells = readout.features(found, area), readout.marks(found)
        return Estimate(count, sd, low, high, tissue.area, features, flags, tissue.excluded, cells)

    def _detect(self, view: View, progress: Progress = silent) -> tuple[Detections, bool]:
        """What the network finds, and whether there is only noise, which would pass for faint cells."""
        fitted = self._fitted
        if fitted.reference.objects == "bright" and is_only_noise(view.tissue):
            return joined([]), True
        return detect(view, fitted.scale, [fitted.network], progress)[0], False

    def evidence(self, region: Region, views: bool = False, tissue: Tissue | None = None) -> Evidence:
        """The marks and, if `views`, the heat map."""
        fitted = self._fitted
        view = View.of(region, tissue or fitted.reference.tissue(region), fitted.reference, fitted.scale)
        points = fitted.readout.marks(self._detect(view)[0])[:, :2]
        if not views:
            return Evidence(points)
        return Evidence(points, (("The learned filter", self._heat_map(view, region.shape)),))

    def _heat_map(self, view: View, shape: tuple[int, int]) -> np.ndarray:
        """The heat map over a region of this `shape`, from 0 to 1. A pixel has the most that it covers."""
        side, margin = max(max(shape) / _VIEW_SIDE, STRIDE * max(view.zoom)), REACH // STRIDE
        picture = np.zeros([max(int(size / side), 1) for size in shape], np.float32)

        def visit(block: Block) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            (outputs,) = outputs_of(block, [self._fitted.network])
            rows, columns = np.broadcast_arrays(*block.output_centres(view))
            own = view.holds(rows, columns)
            return rows[own], columns[own], outputs[HEAT, margin:-margin, margin:-margin][own]

        for rows, columns, logits in scan(view, self._fitted.scale, visit):
            where = tuple(
                ((places + 0.5) * n / size).astype(int)
                for places, n, size in zip((rows, columns), picture.shape, shape, strict=True)
            )
            np.maximum.at(picture, where, 0.5 + 0.5 * np.tanh(logits / 2))
        return picture

    def findings(self, regions: Sequence[TrainingRecord]) -> Findings:
        """The cells that were found, missed and added in the held-out regions, with precision and recall."""
        return self._fitted.outcomes.findings([region.name for region in regions])

    def state(self) -> State:
        """All that was learned, as plain data in the newest model format."""
        return SCHEMAS[MODEL_FORMAT].write(self._fitted)

    def restore(self, state: State, version: int = MODEL_FORMAT) -> Self:
        """Load a `state` that was written in that `version` of the model format."""
        self._fitted = SCHEMAS[version].read(state)
        self._fitted.check()
        return self
