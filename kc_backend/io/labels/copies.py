"""The copies of regions in a training folder's images/."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.folders import locate
from kc_backend.io.images import open_image
from kc_backend.io.images.channel_names import as_metadata
from kc_backend.io.images.picture import SOURCE_CHANNEL, Picture
from kc_backend.io.images.writing import write_tiff
from kc_backend.io.labels.editing import DIGEST_DIGITS, LabelsEditor, Location, RegionKey, file_stem
from kc_backend.io.labels.resolving import RowResolver
from kc_backend.io.labels.surroundings import write_surroundings
from kc_backend.io.rois.imagej import DECORATIONS, encode_mask
from kc_backend.io.text import clean
from kc_backend.region.example import Label
from kc_backend.region.region import Region
from kc_backend.region.result import WHOLE_IMAGE
from kc_backend.region.white_point import DEEPEST, depth_below_white, is_grey_16_bit, raised_to_white

COPY_ENDING = re.compile(rf"-[0-9a-f]{{{DIGEST_DIGITS}}}\.tif$")
"""The end of the name of a region's copy."""

_SAME_SIZE = 1e-3
"""Relative. Pixel sizes this near are one, which ImageJ rounded on saving it. A judgement."""


@dataclass(frozen=True, eq=False)
class Entry:
    """A region to add: the title of its image, its own name, one expert's label, and its animal or slide.

    `path` is the image's file, if it has one, and `plane` the region's plane in it, from 1.
    """

    region: Region
    image: str
    roi: str
    label: Label
    group: str = ""
    path: str = ""
    plane: int = 1


class Copies:
    """The copies in the folder of the table that an `editor` has open. What changes goes to its notes."""

    def __init__(self, editor: LabelsEditor) -> None:
        self.editor = editor
        self.folder, self.reading, self.notes = editor.folder, editor.reading, editor.notes

    def find(self, entry: Entry) -> Location | None:
        """Where the table has the region of `entry`, if it does."""
        key = self._copy_ending(_ending(self._as_stored(entry.region)))
        return Location(key, (0, 0)) if key else self._among_users_rows(entry)

    def _as_stored(self, region: Region) -> Region:
        return raised_to_white(region, self._depth_of_copies) if is_grey_16_bit(region) else region

    def _copy_ending(self, ending: str) -> RegionKey | None:
        return next(
            (key for key in map(self.editor.key, self.editor.table.rows) if key.image.endswith(ending)), None
        )

    def store(self, entry: Entry) -> Location:
        """Find the region of `entry` in the folder, or else save a copy of it there."""
        region = self._as_stored(entry.region)
        as_given, ending = region is entry.region, _ending(region)
        key = self._copy_ending(ending)
        if key is None and (listed := self._among_users_rows(entry)):
            return listed
        if key is None:
            name = clean(" ".join(entry.roi.split()))
            plain = region.mask is None and name in ("", WHOLE_IMAGE)
            name = "region" if name.casefold() in ("", WHOLE_IMAGE) or name.startswith(DECORATIONS) else name
            key = RegionKey(f"images/{file_stem(entry.image)}{ending}", "" if plain else name)
        path = locate(self.folder, key.image) or self.folder / key.image
        with suppress(KCError):  # There may be no earlier copy, or a damaged one.
            earlier = open_image(path)
            region = self._with_known_channel(self._with_known_scale(region, earlier), earlier)
        mask = None if region.mask is None else region.mask[:, :]
        selection = {"ROI": encode_mask(key.roi, region.shape, mask)} if key.roi else {}
        channel = (
            {SOURCE_CHANNEL: region.channel, **as_metadata(region.channel_names)} if region.channel else {}
        )
        write_tiff(path, region.pixels[:, :], region.pixel_size, region.unit, **selection, **channel)
        if as_given:  # Otherwise its pixels were raised to white, and no longer join those around them.
            write_surroundings(self.folder, key.image, region, entry.image, entry.path, entry.plane, channel)
        return Location(key, (0, 0))

    @cached_property
    def _depth_of_copies(self) -> float:
        """How far below the white of 16 bits the folder's copies reach; infinite unless all lie near it."""
        resolver, depths = RowResolver(self.editor.table, self.reading), []
        for row in self.editor.table.rows:
            if COPY_ENDING.search(self.editor.key(row).image):
                with suppress(KCError):
                    region = resolver.region(row).named.region
                    depths.append(depth_below_white(region) if is_grey_16_bit(region) else math.inf)
                    if depths[-1] > DEEPEST:
                        break
        return max(depths, default=math.inf)

    def _with_known_scale(self, region: Region, earlier: Picture) -> Region:
        """`region` with the pixel size and unit of its `earlier` copy, unless it has another size."""
        old, new = earlier.pixel_size, region.pixel_size
        if old and new and not _same_size(old, new):
            self.notes.append(f"its pixel size was {_size_text(old)}, and is now {_size_text(new)}.")
            return region
        if old and not new:
            self.notes.append(f"this image has no pixel size, so the region keeps its {_size_text(old)}.")
        return replace(region, pixel_size=old, unit=earlier.unit) if old else region

    def _with_known_channel(self, region: Region, earlier: Picture) -> Region:
        """`region` with the channel of its `earlier` copy, unless it has another."""
        old, new = earlier.source_channel, region.channel
        if old and new and old != new:
            self.notes.append(f"its channel was {old}, and is now {new}.")
        names = region.channel_names
        if old and (not new or (new == old and len(names) == len(earlier.channel_names) and not any(names))):
            names = earlier.channel_names
        return replace(region, channel=new or old, channel_names=names)

    def _among_users_rows(self, entry: Entry) -> Location | None:
        """The same region among the rows that users wrote themselves, for an image of the same name."""
        for row, resolved in self.editor.resolved_rows(entry.image):
            with suppress(KCError):
                listed, key = resolved.named.region, self.editor.key(row)
                if listed.shape == entry.region.shape and _digest(listed) == _digest(entry.region):
                    old, new = listed.pixel_size, entry.region.pixel_size
                    if new and not (old and _same_size(old, new)):
                        self.notes.append(
                            f"its pixel size here is {_size_text(new)}, but training reads {key.image}, "
                            f"where it is {_size_text(old)}. If that is wrong, save the image with its scale."
                        )
                    return Location(key, resolved.named.origin)
        return None


def _ending(region: Region) -> str:
    """How the name of its copy ends."""
    return f"-{_digest(region)}.tif"


def _digest(region: Region) -> str:
    mask = None if region.mask is None or region.area == region.shape[0] * region.shape[1] else region.mask
    return Region(region.pixels, mask).digest[:DIGEST_DIGITS]


def _same_size(one: tuple[float, float], other: tuple[float, float]) -> bool:
    return bool(np.allclose(one, other, rtol=_SAME_SIZE, atol=0))


def _size_text(pixel_size: tuple[float, float] | None) -> str:
    if pixel_size is None:
        return "unknown"
    height, width = pixel_size
    return f"{width:g} µm" if width == height else f"{width:g} x {height:g} µm"
