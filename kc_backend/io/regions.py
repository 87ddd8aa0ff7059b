"""From an image and its ROIs to the regions that are counted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from kc_backend.errors import KCError, with_remedy
from kc_backend.io.images import open_image
from kc_backend.io.images.picture import Picture
from kc_backend.io.reading import AS_SAVED, Reading
from kc_backend.io.rois.coverage import coverage, off_image_flags
from kc_backend.io.rois.masks import Mask
from kc_backend.io.rois.roi import Area, Roi
from kc_backend.region.raster import crop
from kc_backend.region.region import Context, Region
from kc_backend.region.result import roi_label


@dataclass(frozen=True)
class NamedRegion:
    """A region, its name in the results, the (row, column) of its corner in the image, and its plane."""

    name: str
    region: Region
    origin: tuple[int, int]
    plane: int = 1

    def with_flags(self, flags: Sequence[str]) -> "NamedRegion":
        """The same, with these `flags` after any that its region has."""
        return replace(self, region=replace(self.region, flags=(*self.region.flags, *flags)))


def read_regions(image: Path, rois: Path | None = None, reading: Reading = AS_SAVED) -> list[NamedRegion]:
    """One region for each area in `rois`, or the whole image, on each plane that is to be counted.

    Pixels and masks are read only when a window of them is asked for. `rois` may be `image` itself.
    """
    return regions_in(open_image(image, reading), rois, reading)


def regions_in(picture: Picture, rois: Path | None, reading: Reading) -> list[NamedRegion]:
    """`read_regions` for an image that is already open, here or in Fiji."""
    return regions_of(picture, areas_to_count(picture, rois), reading)


def areas_to_count(picture: Picture, rois: Path | None) -> list[Roi]:
    """The areas of the file `rois`, or the whole image if it is None."""
    if rois is None:
        return [whole_image(picture)]
    from kc_backend.io.rois.sets import read_rois

    return areas_among(read_rois(rois), rois)


def whole_image(picture: Picture) -> Roi:
    """The nameless ROI that covers every pixel."""
    return Roi("", Area(0, 0, *picture.shape))


def areas_among(rois: Sequence[Roi], path: Path) -> list[Roi]:
    """Those of the ROIs from `path` that enclose an area. There must be one."""
    areas = [roi for roi in rois if roi.area]
    if not areas:
        raise KCError(
            f"{path} holds no area ROI; lines, points and text enclose nothing. "
            "Outline the region with an area tool, and save it again."
        )
    return areas


def regions_of(picture: Picture, rois: Sequence[Roi], reading: Reading) -> list[NamedRegion]:
    """The regions of these areas, ROI by ROI and then plane by plane. One mostly off the image is flagged."""
    if isinstance(reading.plane, int) and reading.plane > picture.planes:
        raise KCError(
            f"{picture.path} has no plane {reading.plane}: it has {picture.planes}. Choose one that it has."
        )
    wanted = [(roi, plane) for roi in rois for plane in _planes_to_count(picture, roi, reading)]
    if not wanted:
        raise KCError(
            f"No ROI was drawn on plane {reading.plane} of {picture.path}. "
            "Leave the plane out, to count each ROI on its own."
        )
    planes = {plane: picture.read(plane, reading) for plane in {plane for _, plane in wanted}}
    regions = []
    for roi, plane in wanted:
        area = roi.area
        assert area is not None
        rows = slice(max(area.top, 0), min(area.top + area.height, picture.shape[0]))
        columns = slice(max(area.left, 0), min(area.left + area.width, picture.shape[1]))
        if rows.start >= rows.stop or columns.start >= columns.stop:
            raise KCError(
                f"The ROI '{roi.name}' covers no part of {picture.path}, which is {picture.shape[1]} x "
                f"{picture.shape[0]} pixels. Check that it was drawn on this image, at this size."
            )
        mask = None
        if area.outline:
            mask = crop(
                Mask(area.outline, (area.height, area.width)),
                slice(rows.start - area.top, rows.stop - area.top),
                slice(columns.start - area.left, columns.stop - area.left),
            )
        overhangs = (rows.stop - rows.start, columns.stop - columns.start) != (area.height, area.width)
        flags = off_image_flags(coverage(area, picture.shape), coverage(area)) if overhangs else ()
        whole, channel, names = planes[plane]
        pixels = crop(whole, rows, columns)
        region = Region(
            pixels, mask, picture.pixel_size, picture.unit, flags, reading.keep_artefacts, channel, names
        )
        region = replace(region, context=Context(whole, (rows.start, columns.start)))
        name = roi_label(roi.name, plane if picture.planes > 1 else None)
        regions.append(NamedRegion(name, region, (rows.start, columns.start), plane))
    return regions


def planes_of(picture: Picture, roi: Roi) -> list[int] | None:
    """The planes that a ROI was drawn on, or None if it belongs to them all."""
    slices, frames = picture.slices, picture.planes // picture.slices
    z, t = roi.z if slices > 1 else 0, roi.t if frames > 1 else 0
    if picture.planes == 1 or not (roi.position or z or t):
        return None
    if z or t:
        planes = [
            (frame - 1) * slices + level
            for frame in ([t] if t else range(1, frames + 1))
            for level in ([z] if z else range(1, slices + 1))
        ]
    else:
        planes = [picture.plane_of(roi.position)]
    if z > slices or max(planes) > picture.planes:
        raise KCError(
            f"The ROI '{roi.name}' was drawn on a slice that {picture.path} does not have. "
            "Check that it belongs to this image."
        )
    return planes


def _planes_to_count(picture: Picture, roi: Roi, reading: Reading) -> Sequence[int]:
    own = planes_of(picture, roi)
    planes = own or range(1, picture.planes + 1)
    if isinstance(reading.plane, int):
        return [reading.plane] if reading.plane in planes else []
    if reading.plane is None and len(planes) > 1:
        raise with_remedy(
            f"{picture.path} is a stack of {picture.planes} planes.",
            command_line=f"Choose one (--plane 1 to {picture.planes}) or count each (--plane all).",
            fiji="Count every slice (slices=all), or use KC Count.",
        )
    return planes
