"""Density maps."""

from pathlib import Path

import numpy as np

from kc_backend.io.images.writing import write_tiff

_KEY, _VALUE = "kcoutput", "density"
"""The entry in ImageJ's metadata that tells a density map from an image to count."""

_METADATA_BYTES = 2048
"""How far into a file that entry is looked for. A judgement: `write_density` puts it near the start."""


def write_density(path: Path, density: np.ndarray, square_size: tuple[float, float]) -> None:
    """Write cells per mm², NaN off the tissue, as an ImageJ TIFF whose pixels are (height, width) µm."""
    highest = float(np.max(density, initial=0, where=np.isfinite(density)))
    metadata = {_KEY: _VALUE, "vunit": "cells/mm^2", "min": 0.0, "max": highest or 1.0}
    write_tiff(path, np.asarray(density, np.float32), square_size, "micron", **metadata)


def is_density(path: Path) -> bool:
    """Whether `write_density` wrote this file."""
    try:
        with path.open("rb") as file:
            return f"\n{_KEY}={_VALUE}\n".encode() in file.read(_METADATA_BYTES)
    except OSError:
        return False
