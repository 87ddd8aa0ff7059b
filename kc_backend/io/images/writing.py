"""Writing TIFFs that ImageJ opens with their calibration."""

from pathlib import Path
from typing import Any

import numpy as np

from kc_backend.io.atomic import replacing
from kc_backend.region.units import MICRONS


def write_tiff(
    path: Path, pixels: np.ndarray, pixel_size: tuple[float, float] | None, unit: str, **metadata: Any
) -> None:
    """Write grey or RGB `pixels` atomically, with ImageJ `metadata`. Deep colour becomes a composite."""
    import tifffile

    from kc_backend.io.images.tiff_scale import EXACT_SIZE

    colour = pixels.ndim == 3 and pixels.dtype == np.uint8
    if pixels.ndim == 3 and not colour:
        pixels = np.moveaxis(pixels, 2, 0)
        metadata.update(axes="CYX", mode="composite")
    resolution = None
    if pixel_size is not None:
        height, width = map(float, pixel_size)
        resolution = (MICRONS[unit] / width, MICRONS[unit] / height)
        metadata.update({"unit": unit, EXACT_SIZE: f"{height!r},{width!r}"})
    with replacing(path) as temporary:
        tifffile.imwrite(
            temporary,
            pixels,
            imagej=True,
            photometric="rgb" if colour else "minisblack",
            resolution=resolution,
            metadata=metadata,
        )
