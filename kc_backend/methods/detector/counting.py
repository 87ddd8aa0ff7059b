"""What a trained detector makes of a region."""

from functools import partial

import numpy as np

from kc_backend.methods.additive import Assessment
from kc_backend.methods.contract import Evidence
from kc_backend.methods.detector.detection import InputBlock, detect, joined, outputs_of, scan
from kc_backend.methods.detector.fitted import FittedDetector
from kc_backend.methods.detector.network import HEAT, REACH, STRIDE
from kc_backend.methods.detector.view import View
from kc_backend.methods.grid import Grid
from kc_backend.progress import Progress, silent
from kc_backend.region.region import Region
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.noise import is_only_noise

_MOST_CUT = 0.5
"""A region is flagged if more than this share of what is seen is within a cell's radius of where sight ends.
Set by judgement."""

_MOST_OUTLINED = 1 << 24
"""In pixels. A larger region is not read again for its outline. A limit on time."""

_VIEW_SIDE = 900
"""The longest side of the heat map that is shown, in pixels: enough for a screen."""


def assess(
    fitted: FittedDetector, region: Region, tissue: Tissue, progress: Progress, grid: Grid | None = None
) -> Assessment:
    """As `AdditiveCounter.assess`, for the cells whose centres are in the region."""
    view, norm, readout = View.of(region, tissue, fitted.reference, fitted.scale), fitted.norm, fitted.readout
    only_noise = norm.objects == "bright" and is_only_noise(tissue)  # It would pass for faint cells.
    found = joined([]) if only_noise else detect(view, fitted.scale, [fitted.network], progress)[0]
    if grid is not None:
        grid.add_evidence(found.places, readout.amounts(found))
    is_thin = tissue.area < _MOST_OUTLINED and fitted.diameter / 2 * norm.edge_ratio(view.seen) > _MOST_CUT
    features, marks = readout.features(found, norm.area(tissue)), partial(readout.marks, found)
    return Assessment(readout.predict(found), features, only_noise, is_thin, marks, fitted.diameter)


def evidence(fitted: FittedDetector, region: Region, tissue: Tissue, views: bool) -> Evidence:
    """The detector's own marks and, if `views`, the heat map."""
    points = np.zeros((0, 2))
    if tissue.area:
        found = assess(fitted, region, tissue, silent)
        points = found.marks(float(found.prediction.count))[:, :2]
    if not views:
        return Evidence(points)
    view = View.of(region, tissue, fitted.reference, fitted.scale)
    return Evidence(points, (("The learned filter", _heat_map(fitted, view, region.shape)),))


def _heat_map(fitted: FittedDetector, view: View, shape: tuple[int, int]) -> np.ndarray:
    """The heat map over a region of this `shape`, from 0 to 1. A pixel has the most that it covers."""
    side, margin = max(max(shape) / _VIEW_SIDE, STRIDE * max(view.zoom)), REACH // STRIDE
    picture = np.zeros([max(int(size / side), 1) for size in shape], np.float32)

    def visit(block: InputBlock) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        (outputs,) = outputs_of(block, [fitted.network])
        rows, columns = np.broadcast_arrays(*block.output_centres(view))
        own = view.holds(rows, columns)
        return rows[own], columns[own], outputs[HEAT, margin:-margin, margin:-margin][own]

    for rows, columns, logits in scan(view, fitted.scale, visit):
        where = tuple(
            ((places + 0.5) * n / size).astype(int)
            for places, n, size in zip((rows, columns), picture.shape, shape, strict=True)
        )
        np.maximum.at(picture, where, 0.5 + 0.5 * np.tanh(logits / 2))
    return picture
