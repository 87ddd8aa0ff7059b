"""Density maps: cells per mm² of tissue, on a grid."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.density import write_density
from kc_backend.io.regions import NamedRegion
from kc_backend.methods.grid import Grid
from kc_backend.workflow.model import Model

_LEAST_TISSUE = 0.05
"""A square with a smaller share of tissue is left blank, as its density would be erratic. A judgement."""

_MOST_SQUARES = 1 << 24
"""The most squares in a map: 4096 by 4096. A judgement, to bound memory."""


@dataclass(frozen=True)
class DensityMaps:
    """Write a map for each image into `folder`, with squares `side` µm wide."""

    folder: Path
    side: float

    def check(self, model: Model) -> None:
        """Refuse a model that cannot make maps."""
        model.check_locates("density maps")

    def grids(self, image: str, regions: Sequence[NamedRegion]) -> dict[int, Grid]:
        """An empty grid for each plane of `regions`, starting at the top left corner of the `image`."""
        pixel_size = regions[0].region.pixel_size
        if pixel_size is None:
            raise KCError(f"{image} has no pixel size, which a density map needs. Give it with --pixel-size.")
        shape = np.max([np.add(named.origin, named.region.shape) for named in regions], axis=0)
        step = self.side / pixel_size[0], self.side / pixel_size[1]
        if min(step) < 1 or math.prod(shape / step) > _MOST_SQUARES:
            raise KCError(f"Squares of {self.side:g} µm are too small for {image}. Give a larger --grid.")
        return {named.plane: Grid(tuple(shape), step) for named in regions}

    def write(self, image: str, grids: Mapping[int, Grid]) -> None:
        """Write the map of each plane, once its regions have been counted into `grids`."""
        for plane, grid in grids.items():
            enough = grid.tissue >= _LEAST_TISSUE * math.prod(np.minimum(grid.step, grid.shape))
            pixel_area = self.side**2 / math.prod(grid.step)
            density = np.full(grid.cells.shape, np.nan)
            np.divide(grid.cells, grid.tissue * pixel_area / 1e6, out=density, where=enough)
            suffix = f"-slice-{plane}" if len(grids) > 1 or plane > 1 else ""
            write_density(self.folder / f"{image}{suffix}-density.tif", density, (self.side, self.side))
