"""A count shared out over a grid of squares, for a density map."""

import math

import numpy as np

from kc_backend.region.raster import bands
from kc_backend.tissue.finding import Tissue


class Grid:
    """Squares of `step` (height, width) pixels over an image of `shape`, filled in as regions are counted.

    Attributes
    ----------
    cells, tissue
        The count and the tissue pixels in each square. `cells` sums to the counts of the regions.
    origin
        Where in the image the region that is being counted starts.
    """

    def __init__(self, shape: tuple[int, int], step: tuple[float, float]) -> None:
        self.shape, self.step, self.origin = shape, step, (0, 0)
        size = tuple(math.ceil(n / s) for n, s in zip(shape, step, strict=True))
        self.cells, self.tissue, self._evidence = np.zeros((3, *size))

    def _index(self, places: np.ndarray, axis: int) -> np.ndarray:
        """The square, along `axis`, that holds each of `places` in the region's pixels."""
        squares = (places + self.origin[axis] + 0.5) // self.step[axis]
        return np.clip(squares, 0, self.cells.shape[axis] - 1).astype(int)

    def add_evidence(self, places: np.ndarray, amounts: np.ndarray) -> None:
        """Record where the region's cells seem to be: (n,) `amounts` at (n, 2) `places` in its pixels."""
        np.add.at(self._evidence, (self._index(places[:, 0], 0), self._index(places[:, 1], 1)), amounts)

    def finish(self, count: float, tissue: Tissue) -> None:
        """Share the region's `count` among the squares of its `tissue`, in proportion to their evidence."""
        height, width = tissue.pixels.shape[:2]
        rows = self._index(np.arange(height) + tissue.origin[0], 0)
        columns, starts = np.unique(self._index(np.arange(width) + tissue.origin[1], 1), return_index=True)
        area = np.zeros_like(self.tissue)
        for band in bands((height, width)):
            sums = np.diff(starts, append=width)[None]
            if tissue.mask is not None:
                sums = np.add.reduceat(tissue.mask[band, :], starts, axis=1, dtype=np.int32)
            np.add.at(area, np.ix_(rows[band], columns), sums)
        evidence = np.maximum(self._evidence, 0) * (area > 0)
        shares = evidence if evidence.any() else area
        self.cells += count * shares / shares.sum()
        self.tissue += area
        self._evidence[:] = 0
