"""The regions that a request means: pixels that Fiji sent, a region of a file, or a row of the labels."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from kc_backend.errors import KCError
from kc_backend.fiji.scene import Scene
from kc_backend.io.images.picture import Converted
from kc_backend.io.labels.table import read_labels
from kc_backend.io.reading import Reading
from kc_backend.io.regions import NamedRegion, read_regions, regions_in
from kc_backend.region.raster import Raster, crop

Source = dict[str, Any]


@dataclass(frozen=True)
class Block:
    """A raster in the file that Parcel.groovy wrote. It is open only while being read."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @classmethod
    def of(cls, path: Path, spec: dict[str, Any]) -> Self:
        """From what `Parcel.add` returned."""
        return cls(path, spec["offset"], tuple(spec["shape"]), np.dtype(spec["type"]))

    def __getitem__(self, window: tuple[slice, slice], /) -> np.ndarray:
        return np.array(np.memmap(self.path, self.dtype, "r", self.offset, self.shape)[window], order="C")


def regions_from(source: Source, folder: Path) -> list[NamedRegion]:
    """The regions of `source`, whose pixels, if they were sent, are in `folder`."""
    if source["kind"] == "sent":
        return _sent(source, folder / "parcel")
    if source["kind"] == "label":
        examples = read_labels(Path(source["training"]))
        found = [NamedRegion(e.roi, e.region, (0, 0)) for e in examples if e.image == source["image"]]
    else:
        rois = Path(source["rois"]) if source["rois"] else None
        found = read_regions(Path(source["path"]), rois, Reading(plane="all", channel=source["channel"]))
    if matching := [named for named in found if named.name == source["roi"]]:
        return matching
    raise KCError(f"{source['image']} no longer has a region '{source['roi']}'. Count or train again first.")


def _sent(source: Source, parcel: Path) -> list[NamedRegion]:
    scene = Scene(**source["scene"])
    masks: dict[str, Raster | None] = {}
    if source["rois"]:
        outlined = regions_in(
            scene.picture, Path(source["rois"]), Reading(plane="all", channel=scene.channel)
        )
        masks = {named.name: named.region.mask for named in outlined}
    regions = []
    for piece in source["pieces"]:
        top, left, height, width = piece["box"]
        row, column = top - piece["corner"][0], left - piece["corner"][1]
        window = slice(row, row + height), slice(column, column + width)
        layers = [crop(Block.of(parcel, spec), *window) for spec in piece["blocks"]]
        mask = masks.get(piece["name"])
        if piece["mask"]:
            mask = Converted.of(Block.of(parcel, piece["mask"]), lambda stored: stored != 0)
        region = scene.region(layers, mask, piece["highest"])
        regions.append(NamedRegion(piece["name"] + source["suffix"], region, (top, left), piece["plane"]))
    return regions
