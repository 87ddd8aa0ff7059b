"""What the default method's count rests on, in a form that people can look at."""

import math
from collections.abc import Sequence

import numpy as np

from kc_backend.methods.contract import Evidence
from kc_backend.methods.ensemble.bank import Normalisation, scan
from kc_backend.methods.ensemble.candidates import peaks_above
from kc_backend.methods.ensemble.critical_points import LEVELS
from kc_backend.methods.ensemble.filters import Filter, StainImage
from kc_backend.tissue.finding import Tissue

_VIEWS = 3
_VIEW_SIDE = 900


def gather_evidence(
    tissue: Tissue,
    shape: tuple[int, int],
    norm: Normalisation,
    filters: Sequence[Filter],
    shares: np.ndarray,
    views: bool,
) -> Evidence:
    """The evidence in a region of `shape`, from the filters with the most (F, KINDS, LEVELS) `shares`."""
    order = np.argsort(-shares[:, :2].sum(axis=(1, 2)), kind="stable")[: _VIEWS if views else 1]
    levels = {filters[i]: LEVELS[shares[i, :2].sum(axis=0).argmax()] for i in order}
    step = math.ceil(max(shape) / _VIEW_SIDE)
    places = [np.arange(0, size, step) - start for size, start in zip(shape, tissue.origin, strict=True)]
    pictures = np.zeros((len(levels) if views else 0, *map(len, places)), bool)

    def visit(one: Filter, stain: StainImage, image: np.ndarray) -> np.ndarray:
        tile = stain.normalised.tile
        if views:
            cells = [
                ((p + 0.5 - o) // s).astype(int)
                for p, o, s in zip(places, tile.origin, tile.step, strict=True)
            ]
            own = [(at >= part.start) & (at < part.stop) for at, part in zip(cells, tile.core, strict=True)]
            shown = image[np.ix_(cells[0][own[0]], cells[1][own[1]])]
            pictures[list(levels).index(one)][np.ix_(*own)] = shown > levels[one]
        return tile.locate(peaks_above(image, tile.core, levels[one])[0]) + tissue.origin

    points = [part for index, part in scan(tissue, norm, list(levels), visit) if index == 0]
    captions = [norm.describe(one).capitalize() for one in levels]
    inside = np.clip(np.concatenate([np.zeros((0, 2)), *points]), 0, np.subtract(shape, 1))
    return Evidence(inside, tuple(zip(captions, pictures, strict=False)))
