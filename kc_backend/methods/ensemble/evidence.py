"""The peaks and filtered images behind a count, for people to look at."""

import math
from collections.abc import Sequence

import numpy as np

from kc_backend.methods.contract import Evidence
from kc_backend.methods.ensemble.bank import scan
from kc_backend.methods.ensemble.candidates import peaks_above
from kc_backend.methods.ensemble.critical_points import KINDS, LEVELS
from kc_backend.methods.ensemble.filters import Filter, StainImage
from kc_backend.methods.normalisation import Normalisation
from kc_backend.tissue.finding import Tissue

_VIEWS = 3
_VIEW_SIDE = 900
"""How many filtered images are shown, and their longest side in pixels: enough for a screen."""


def gather_evidence(
    tissue: Tissue,
    shape: tuple[int, int],
    norm: Normalisation,
    filters: Sequence[Filter],
    shares: np.ndarray,
    views: bool,
) -> Evidence:
    """Show the filters with the largest (F, KINDS, LEVELS) `shares`, each at its best threshold.

    `shape` is that of the region around `tissue`. Without `views`, only the best filter's peaks are found.
    """
    count_shares = shares[:, : KINDS.index("area")]
    best = np.argsort(-count_shares.sum(axis=(1, 2)), kind="stable")[: _VIEWS if views else 1]
    thresholds = {filters[index]: LEVELS[count_shares[index].sum(axis=0).argmax()] for index in best}
    shown = list(thresholds)
    stride = math.ceil(max(shape) / _VIEW_SIDE)
    # The rows, then the columns, of the tissue's pixels that a view samples.
    axes = [np.arange(0, size, stride) - start for size, start in zip(shape, tissue.origin, strict=True)]
    pictures = np.zeros((len(shown) if views else 0, *map(len, axes)), bool)

    def visit(filter_: Filter, stain: StainImage, image: np.ndarray) -> np.ndarray:
        tile, threshold = stain.normalised.tile, thresholds[filter_]
        if views:
            rows, columns = (
                ((axis + 0.5 - origin) // step).astype(int)
                for axis, origin, step in zip(axes, tile.origin, tile.step, strict=True)
            )
            core_rows, core_columns = (
                (indices >= core.start) & (indices < core.stop)
                for indices, core in zip((rows, columns), tile.core, strict=True)
            )
            above = image[np.ix_(rows[core_rows], columns[core_columns])] > threshold
            pictures[shown.index(filter_)][np.ix_(core_rows, core_columns)] = above
        return tile.locate(peaks_above(image, tile.core, threshold).positions) + tissue.origin

    points = [peaks for index, peaks in scan(tissue, norm, shown, visit) if index == 0]
    captions = [filter_.describe(norm).capitalize() for filter_ in shown]
    inside = np.clip(np.concatenate([np.zeros((0, 2)), *points]), 0, np.subtract(shape, 1))
    return Evidence(inside, tuple(zip(captions, pictures, strict=False)))
