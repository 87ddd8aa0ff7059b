"""The pixel size that a TIFF states: in OME, Aperio or ImageJ metadata, or in its resolution tags."""

import math
import re
from typing import Any, NamedTuple

from tifffile import RESUNIT, TiffPage

from kc_backend.io.images.picture import Ruler
from kc_backend.region.units import MICRONS, calibration, in_microns

EXACT_SIZE = "kcpixel"
"""The key under which our own TIFFs give "height,width" in µm, as resolution tags are rounded."""

_APERIO = re.compile(r"\|\s*MPP\s*=\s*(\d*[.,]?\d+)")
"""Microns per pixel, in the description of an Aperio slide."""

_TAG_UNITS = {RESUNIT.INCH: "inch", RESUNIT.CENTIMETER: "cm", 4: "mm", 5: "micron"}
"""By ResolutionUnit. Inch and cm are the TIFF specification's; 4 and 5 are extensions that tifffile knows."""

_FINEST_IN_CM = 0.001
"""In cm. Pixels stated in cm that are this fine, or a tenth of it in ImageJ's files, are given in microns.

The values are meant to match what ImageJ shows on opening the file.
"""


class TiffScale(NamedTuple):
    """The fields of a `Picture` that give its scale."""

    pixel_size: tuple[float, float] | None
    unit: str
    ruler: Ruler | None


class _StatedSize(NamedTuple):
    """A pixel's size as a file states it. `unit` is empty if there is none, or it is no calibration."""

    width: float
    height: float
    unit: str


def scale_of(page: TiffPage, imagej: dict[str, Any], ome: dict[str, str]) -> TiffScale:
    """The scale of a `page`, given its `imagej` metadata and the attributes of its `ome` Pixels."""
    width, height, unit = _from_ome(ome) or _from_aperio(page) or _from_tags(page, imagej)
    pixel_size, name = calibration(width, height, unit)
    if pixel_size and "yunit" in imagej:
        upright, _ = calibration(height, height, str(imagej["yunit"]))
        pixel_size = upright and (upright[0], pixel_size[1])
    if EXACT_SIZE in imagej:
        tall, wide = map(float, imagej[EXACT_SIZE].split(","))
        pixel_size, _ = calibration(wide, tall, "micron")
    origin = (float(imagej.get("xorigin", 0)), float(imagej.get("yorigin", 0)))
    ruler = Ruler(width, height, *origin, bool(imagej.get("inverty")))
    return TiffScale(pixel_size, name, None if ruler == Ruler(1, 1) else ruler)


def _from_ome(pixels: dict[str, str]) -> _StatedSize | None:
    """The size in OME metadata, in microns, as Bio-Formats hands it to ImageJ whatever its unit."""
    if "PhysicalSizeX" not in pixels:
        return None
    stated = [
        (float(pixels[f"PhysicalSize{axis}"]), pixels.get(f"PhysicalSize{axis}Unit", "µm"))
        for axis in ("XY" if "PhysicalSizeY" in pixels else "XX")
    ]
    width, height = (in_microns(side, unit) for side, unit in stated)
    if not all(math.isfinite(side) and side > 0 for side in (width, height)):
        return _StatedSize(1.0, 1.0, "")
    # A dpi is no calibration, but ImageJ still measures the positions of dots by it.
    calibrated = any(calibration(side, side, unit).pixel_size for side, unit in stated)
    return _StatedSize(width, height, "micron" if calibrated else "")


def _from_aperio(page: TiffPage) -> _StatedSize | None:
    found = _APERIO.search(page.description) if page.description.startswith("Aperio") else None
    side = float(found[1].replace(",", ".")) if found else 0.0
    return _StatedSize(side, side, "micron") if side else None


def _from_tags(page: TiffPage, imagej: dict[str, Any]) -> _StatedSize:
    """The size in the resolution tags. ImageJ names its own unit in the description instead."""
    width = _spacing(page, "XResolution")
    height = _spacing(page, "YResolution") or width
    tagged = _TAG_UNITS.get(page.tags.valueof("ResolutionUnit"), "")
    unit = str(imagej.get("unit", "")) if page.is_imagej else tagged
    if not width or not unit or (tagged == "inch" and width == 1 / 72):
        return _StatedSize(1.0, 1.0, unit if page.is_imagej and not width else "")
    finest = _FINEST_IN_CM / 10 if page.is_imagej else _FINEST_IN_CM
    if (tagged, unit) == ("cm", "um") or (unit == "cm" and width <= finest):
        return _StatedSize(width * MICRONS["cm"], height * MICRONS["cm"], "micron")
    return _StatedSize(width, height, unit)


def _spacing(page: TiffPage, tag: str) -> float:
    value = page.tags.valueof(tag)
    if not isinstance(value, tuple) or len(value) != 2 or not all(value):
        return 0.0
    return 1 / (value[0] / value[1])
