"""Length units, and what counts as a calibration."""

import math
from typing import NamedTuple

MICRONS = {"nm": 1e-3, "micron": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6, "inch": 25400.0}
"""The size of each unit in µm, under the name that results use."""

COARSEST_PIXEL = 80.0
"""In µm. Coarser pixels in inches, cm or m are a screen or print setting, not a calibration.

A judgement: just under the 84.7 µm of 300 dpi.
"""

_USUAL_DPI = (
    *(1, 72, 75, 90, 96, 100, 120, 144, 150, 180, 192, 200, 220, 240, 250, 288, 300),
    *(330, 350, 360, 400, 450, 480, 500, 600, 720, 800, 900, 1000, 1200, 1440, 1500, 1600, 1800, 2400),
)
"""What screens, cameras, printers and journals set; 1 stands in for none. A judgement.

The finest is a pixel of 10.6 µm. Finer ones come from a scanner or a microscope, and are true.
"""

_DPI_TOLERANCE = 1e-3
"""Relative. It allows for a dpi that was stored in whole dots per cm, as 300 is in 118."""

_WHOLE_TOLERANCE = 3e-4
"""Relative. It allows for the six decimals of pixels per µm that ImageJ saves."""

_PREFIXES = {"nm": "nano", "micron": "micro", "mm": "milli", "cm": "centi", "m": ""}

_SPELLINGS = {
    **{f"{prefix}{metre}": unit for unit, prefix in _PREFIXES.items() for metre in ("meter", "metre")},
    **dict.fromkeys(("um", "μm", "\\u00b5m", "\\u03bcm", "âμm", "μ", "mum", "mikron"), "micron"),
    **dict.fromkeys(("in", "inche", '"'), "inch"),
}
"""Other names of the units, as `unit_name` folds them. Some are µm escaped or wrongly decoded."""

_RARE_MICRONS = {
    **dict.fromkeys(("å", "\\u00c5", "angstrom", "ångström"), 1e-4),
    **{"pm": 1e-6, "dm": 1e5, "km": 1e9, "thou": 25.4, "mil": 25.4, "ft": 304800.0},
}
"""The size in µm of units that are understood, but reported as microns."""


class Calibration(NamedTuple):
    """An image's scale.

    Attributes
    ----------
    pixel_size
        (height, width) in µm; None if the unit is no length, or the size is a screen or print resolution.
    unit
        The key of `MICRONS` to report areas in.
    """

    pixel_size: tuple[float, float] | None
    unit: str


def unit_name(text: str) -> str:
    """A unit as results spell it, such as "micron" for "µm" or "Microns"."""
    name = text.strip().casefold().removesuffix("s")
    return _SPELLINGS.get(name, name)


def calibration(width: float, height: float, unit_text: str) -> Calibration:
    """Interpret the pixel `width` and `height` that an image states, in `unit_text`.

    Examples
    --------
    >>> calibration(500, 250, "nanometers")
    Calibration(pixel_size=(0.25, 0.5), unit='nm')
    >>> calibration(1 / 72, 1 / 72, "inch")
    Calibration(pixel_size=None, unit='micron')
    >>> calibration(264.583, 264.583, "µm")  # 96 dpi, as Bio-Formats gives it.
    Calibration(pixel_size=None, unit='micron')
    """
    name = unit_name(unit_text)
    size = (in_microns(height, name), in_microns(width, name))
    if (
        not all(math.isfinite(side) and side > 0 for side in size)
        or (name in ("inch", "cm", "m") and max(size) > COARSEST_PIXEL)
        or all(map(_is_dpi, size))
    ):
        return Calibration(None, "micron")
    return Calibration(size, name if name in MICRONS else "micron")


def in_microns(length: float, unit_text: str) -> float:
    """A `length` in µm; NaN if its unit is no length."""
    name = unit_name(unit_text)
    return length * (MICRONS.get(name) or _RARE_MICRONS.get(name, math.nan))


def _is_dpi(side: float) -> bool:
    """Whether a pixel's `side`, in µm, comes from a screen or print resolution, whatever unit it was put in.

    It does if that is a usual one, or if a coarse pixel goes a whole number of times into an inch or a cm
    without being a whole number of µm.
    """
    per_inch, per_cm = MICRONS["inch"] / side, MICRONS["cm"] / side
    if any(math.isclose(per_inch, dpi, rel_tol=_DPI_TOLERANCE) for dpi in _USUAL_DPI):
        return True
    if side <= COARSEST_PIXEL or math.isclose(side, round(side)):
        return False
    return any(math.isclose(dots, round(dots), rel_tol=_WHOLE_TOLERANCE) for dots in (per_inch, per_cm))
