"""Density maps: cells per mm² of tissue, on a grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.density import write_density
from kc_backend.io.regions import NamedRegion
from kc_backend.methods.grid import Grid
from kc_backend.progress import Progress, part_of
from kc_backend.region.result import Result
from kc_backend.workflow.model import Model, result_row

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
        if not model.counter.locates:
            raise KCError(
                f"The {model.settings.method} method gives one number for a region and cannot say where "
                "the cells are. For density maps, train with --method auto."
            )

    def count(
        self, model: Model, image: str, regions: Sequence[NamedRegion], progress: Progress
    ) -> list[Result]:
        """Count `regions` and write their maps. Each plane's map starts at the image's top left corner."""
        self.check(model)
        pixel_size = regions[0].region.pixel_size
        if pixel_size is None:
            raise KCError(f"{image} has no pixel size, which a density map needs. Give it with --pixel-size.")
        shape = np.max([np.add(named.origin, named.region.shape) for named in regions], axis=0)
        step = self.side / pixel_size[0], self.side / pixel_size[1]
        if min(step) < 1 or math.prod(shape / step) > _MOST_SQUARES:
            raise KCError(f"Squares of {self.side:g} µm are too small for {image}. Give a larger --grid.")
        grids = {named.plane: Grid(tuple(shape), step) for named in regions}
        results = []
        for done, named in enumerate(regions):
            grid = grids[named.plane]
            grid.origin = named.origin
            inner = part_of(progress, f"Counting {image}", done, len(regions))
            estimate = model.estimate(named.region, inner, grid)
            results.append(result_row(named.region, estimate, image, named.name))
        for plane, grid in grids.items():
            enough = grid.tissue >= _LEAST_TISSUE * math.prod(np.minimum(step, shape))
            density = np.full(grid.cells.shape, np.nan)
            np.divide(grid.cells, grid.tissue * math.prod(pixel_size) / 1e6, out=density, where=enough)
            suffix = f"-slice-{plane}" if len(grids) > 1 or plane > 1 else ""
            write_density(self.folder / f"{image}{suffix}-density.tif", density, (self.side, self.side))
        return results
