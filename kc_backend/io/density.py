"""Density maps."""

from pathlib import Path

import numpy as np

from kc_backend.io.images.writing import write_tiff

_KEY, _VALUE = "kcoutput", "density"
_MARK_WITHIN = 2048


def write_density(path: Path, density: np.ndarray, cell_um: tuple[float, float]) -> None:
    """Write cells per mm², NaN off the tissue, as an ImageJ TIFF whose pixels are (height, width) µm."""
    highest = float(np.max(density, initial=0, where=np.isfinite(density)))
    metadata = {_KEY: _VALUE, "vunit": "cells/mm^2", "min": 0.0, "max": highest or 1.0}
    write_tiff(path, np.asarray(density, np.float32), cell_um, "micron", **metadata)


def is_density(path: Path) -> bool:
    """Whether `write_density` wrote this file."""
    try:
        with path.open("rb") as file:
            return f"\n{_KEY}={_VALUE}\n".encode() in file.read(_MARK_WITHIN)
    except OSError:
        return False
