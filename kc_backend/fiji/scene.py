"""An image that is open in ImageJ, read by the same rules as an image in a file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.corrections import Correction, read_corrections
from kc_backend.io.images.colours import through_lut
from kc_backend.io.images.picture import Picture, Ruler
from kc_backend.io.reading import Reading
from kc_backend.io.regions import NamedRegion, planes_of, regions_in, regions_of, whole_image
from kc_backend.io.rois.imagej import DECORATIONS
from kc_backend.io.rois.roi import Area, Roi, unique_names
from kc_backend.region.raster import Converted, Raster, crop
from kc_backend.region.region import Context, Region
from kc_backend.region.units import calibration

_SIGNED_OFFSET = np.float32(32768)
"""What ImageJ adds to signed 16-bit pixels, to store them as unsigned."""


@dataclass(frozen=True)
class Outline:
    """An ImageJ ROI without its mask.

    `box` is its top, left, height and width, or None if it has no area. `position` is its place in the stack,
    and `z` and `t` its slice and frame in a hyperstack; 0 means any.
    """

    name: str
    box: Sequence[int] | None
    position: int = 0
    z: int = 0
    t: int = 0


@dataclass(frozen=True)
class PlannedRegion:
    """A region to count: its name in results, plane, box within the image, and index among the outlines."""

    name: str
    plane: int
    box: Sequence[int]
    outline: int | None = None


@dataclass(frozen=True)
class Scene:
    """An image that is open in ImageJ, without its pixels. The fields are keys of the worker's protocol.

    Attributes
    ----------
    plane
        The plane on show, from 1: slice by slice within each frame.
    channel
        The channel that the user chose, from 1.
    lut
        256 reds, then greens, then blues; None for plain grey, RGB, or several channels.
    signed
        Whether 16-bit pixels have had 32768 added.
    ruler
        Pixel width and height in `unit`, the x and y of the origin, and whether y runs upwards.
    keep_artefacts, trained_channel, pixel_size
        As in `Reading`.
    path
        The file that it was opened from or saved to; empty if there is none.
    """

    title: str
    shape: Sequence[int]
    rgb: bool
    channels: int
    slices: int
    frames: int
    plane: int
    channel: int | None
    lut: Sequence[int] | None
    signed: bool
    ruler: Sequence[float]
    unit: str
    keep_artefacts: bool = False
    trained_channel: int | None = None
    pixel_size: float | None = None
    path: str = ""

    @property
    def picture(self) -> Picture:
        """The image with blank pixels, which is enough to find its regions."""
        shape = (self.shape[0], self.shape[1])
        blank = np.broadcast_to(np.uint8(0), (*shape, 3) if self.rgb else shape)
        width, height, x_origin, y_origin, y_up = self.ruler
        ruler = Ruler(width, height, x_origin, y_origin, bool(y_up))
        size, unit = calibration(width, height, self.unit)
        if self.pixel_size:
            size, unit = (self.pixel_size, self.pixel_size), "micron"
        return Picture(
            Path(self.title),
            shape,
            lambda plane: [blank] * self.channels,
            self.slices * self.frames,
            self.slices,
            self.channels,
            size,
            unit,
            ruler=None if ruler == Ruler(1, 1) else ruler,
        )

    @property
    def corrections(self) -> list[Correction]:
        """Those that were saved beside its file."""
        return read_corrections(Path(self.path)) if self.path else []

    @property
    def wanted_channels(self) -> list[int]:
        """ImageJ's channels, from 1, whose pixels `region` needs."""
        return [self._lone_channel] if self._lone_channel else list(range(1, self.channels + 1))

    @property
    def _lone_channel(self) -> int | None:
        """The one among several of ImageJ's channels that is counted, so that the others are not sent."""
        return (self.channel or self.trained_channel) if self.channels > 1 and not self.rgb else None

    def plan(self, outlines: Sequence[Outline] | None, slices: str) -> tuple[list[PlannedRegion], list[str]]:
        """The regions to count (None means the whole image), and a sentence on each kind that was left out.

        `slices` is "current", "all", "flag" to refuse a stack, or "own": the ROI's own, else the current.
        """
        picture = self.picture
        rois, notes = ({None: whole_image(picture)}, []) if outlines is None else _areas(outlines)
        plans, elsewhere = [], 0
        for index, roi in rois.items():
            own = planes_of(picture, roi) or [self.plane]
            if slices == "current" and self.plane not in own:
                elsewhere += 1
                continue
            reading = self.reading(slices, self.plane if self.plane in own else own[0])
            plans += [_planned(named, index) for named in regions_of(picture, [roi], reading)]
        if not plans:
            raise KCError(
                f"No ROI belongs to slice {self.plane} of {self.title}. Go to theirs, or count all slices."
            )
        if elsewhere:
            notes.append(f"ROIs of other slices left out: {elsewhere}. Choose all slices to count them too.")
        return plans, notes

    def plan_file(self, rois: Path, slices: str) -> list[PlannedRegion]:
        """As `plan`, for the ROIs of a file."""
        reading = self.reading("flag" if slices == "own" else slices, self.plane)
        return [_planned(named) for named in regions_in(self.picture, rois, reading)]

    def region(
        self, layers: Sequence[Raster], mask: Raster | None, highest: float = 0.0, box: Sequence[int] = ()
    ) -> Region:
        """The region in `box` of a plane whose `wanted_channels` are `layers`, peaking at `highest`."""
        if self.signed:
            layers = [Converted.of(layer, lambda pixels: pixels - _SIGNED_OFFSET) for layer in layers]
            highest -= float(_SIGNED_OFFSET)
        if self.lut is not None:
            lut = np.array(self.lut).astype(np.uint8).reshape(3, 256).T
            layers = [Converted.of(layers[0], partial(through_lut, lut=lut, highest=highest))]
        picture = replace(self.picture, layers=lambda plane: layers, source_channel=self._lone_channel)
        picture = replace(picture, channel_names=("",) * self.channels)
        plane, channel, names = picture.read(1, self.reading("all"))
        top, left, height, width = box or (0, 0, *plane.shape[:2])
        pixels = crop(plane, slice(top, top + height), slice(left, left + width))
        region = Region(
            pixels, mask, picture.pixel_size, picture.unit, (), self.keep_artefacts, channel, names
        )
        return replace(region, context=Context(plane, (top, left)))

    def reading(self, slices: str, plane: int | None = None) -> Reading:
        """How to read the image: `slices` is "all", "flag" to refuse a stack, or else `plane` is meant."""
        return Reading(
            plane="all" if slices == "all" else None if slices == "flag" else plane,
            channel=self.channel,
            trained_channel=self.trained_channel,
        )


def _areas(outlines: Sequence[Outline]) -> tuple[dict[int | None, Roi], list[str]]:
    """The `outlines` that enclose an area, by index, and a sentence on any others."""
    names = unique_names(outline.name.strip() or f"ROI {i}" for i, outline in enumerate(outlines, 1))
    drawn = {i: outline for i, outline in enumerate(outlines) if not outline.name.startswith(DECORATIONS)}
    rois: dict[int | None, Roi] = {
        i: Roi(names[i], Area(o.box[0], o.box[1], o.box[2], o.box[3]), position=o.position, z=o.z, t=o.t)
        for i, o in drawn.items()
        if o.box
    }
    if not rois:
        raise KCError("The ROIs are only lines, points or text, which have no area. Outline a region.")
    others = len(drawn) - len(rois)
    return rois, [f"Lines, points and text left out, having no area: {others}."] if others else []


def _planned(named: NamedRegion, outline: int | None = None) -> PlannedRegion:
    return PlannedRegion(named.name, named.plane, (*named.origin, *named.region.shape), outline)
