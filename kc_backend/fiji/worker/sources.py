"""The regions that a request means: pixels that Fiji sent, a region of a file, or a row of the labels."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from kc_backend.errors import KCError
from kc_backend.fiji.scene import Scene
from kc_backend.io.labels.copies import Entry
from kc_backend.io.labels.table import read_labelled_regions
from kc_backend.io.reading import Reading
from kc_backend.io.regions import NamedRegion, read_regions, regions_in
from kc_backend.io.rois.coverage import flagged_if_off_image
from kc_backend.region.example import Label
from kc_backend.region.margin import PartOfPlane
from kc_backend.region.raster import Converted
from kc_backend.region.region import Region

RegionSource = dict[str, Any]
"""Which regions a request means, as JSON. Its "kind" is one of three.

"sent"
    Pixels that Fiji wrote to the shared folder, with their "scene" and a "pieces" entry for each region.
    They include a margin around it, for the detector.
"label"
    The "image" and "roi" of a row of the labels in "training".
"file"
    The "roi" of the image at "path", with its "rois" file.

The last two may have a "channel", a "trained_channel", a "pixel_size" and a "marker", as in `Reading`.
"""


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


def regions_from(source: RegionSource, folder: Path) -> list[NamedRegion]:
    """The regions of `source`, whose pixels, if they were sent, are in `folder`."""
    if source["kind"] == "sent":
        return _sent(source, folder / "parcel")
    if source["kind"] == "label":
        regions = read_labelled_regions(Path(source["training"]), reading_of(source)).items()
        found = [NamedRegion(roi, one, (0, 0)) for (image, roi), one in regions if image == source["image"]]
    else:
        rois = Path(source["rois"]) if source["rois"] else None
        found = read_regions(Path(source["path"]), rois, replace(reading_of(source), plane="all"))
    if matching := [named for named in found if named.name == source["roi"]]:
        return matching
    raise KCError(f"{source['image']} no longer has a region '{source['roi']}'. Count or train again first.")


def reading_of(source: RegionSource) -> Reading:
    """How to read the files of a `source` that was not sent."""
    return Reading(
        pixel_size=source.get("pixel_size"),
        channel=source.get("channel"),
        marker_type=source.get("marker"),
        trained_channel=source.get("trained_channel"),
    )


def image_file(source: RegionSource) -> Path | None:
    """The file of the image that `source` is on; None for a training region, or an image without one."""
    path = source["scene"].get("path") if source["kind"] == "sent" else source.get("path")
    return Path(path) if path else None


def entry_of(source: RegionSource, named: NamedRegion, label: Label, animal: str) -> Entry:
    """A region of `source`, ready for a training folder."""
    title = source.get("image") or source["scene"]["title"]
    return Entry(
        named.region, title, named.name, label, animal.strip(), str(image_file(source) or ""), named.plane
    )


def _sent(source: RegionSource, parcel: Path) -> list[NamedRegion]:
    """The regions whose pixels Fiji wrote to the file `parcel`."""
    scene = Scene(**source["scene"])
    of_file: dict[str, Region] = {}
    if source["rois"]:
        outlined = regions_in(scene.picture, Path(source["rois"]), scene.reading("all"))
        of_file = {named.name: named.region for named in outlined}
    regions = []
    for planned in source["pieces"]:
        top, left = planned["box"][:2]
        corner, size = tuple(planned["corner"]), scene.picture.shape
        layers = [PartOfPlane(Block.of(parcel, spec), corner, size) for spec in planned["blocks"]]
        saved = of_file.get(planned["name"])
        mask, flags = (saved.mask, saved.flags) if saved else (None, ())
        if planned["mask"]:
            mask = Converted.of(Block.of(parcel, planned["mask"]), lambda stored: stored != 0)
        region = scene.region(layers, mask, planned["highest"], planned["box"])
        region = flagged_if_off_image(region, planned.get("drawn"))
        named = NamedRegion(planned["name"] + source["suffix"], region, (top, left), planned["plane"])
        regions.append(named.with_flags(flags))
    return regions
