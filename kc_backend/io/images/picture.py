"""An opened image: its planes, channels and scale, whatever the format."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from kc_backend.errors import KCError, with_remedy
from kc_backend.io import limits
from kc_backend.region.raster import Raster


@dataclass(frozen=True)
class Ruler:
    """ImageJ's spatial calibration: how it turns a pixel position into the X and Y of its Results table.

    `width` and `height` are those of a pixel, in whatever unit the image has. The origin is in pixels.
    """

    width: float
    height: float
    x_origin: float = 0.0
    y_origin: float = 0.0
    y_up: bool = False


@dataclass(frozen=True)
class Picture:
    """An opened image, whose pixels are read only when asked for.

    Attributes
    ----------
    shape
        (rows, columns).
    layers
        Gives the rasters that make up a plane, counted from 0: grey ones, or several channels in one.
    planes, slices
        The planes in all, slice by slice within each frame, and the slices in one frame.
    stacked_channels
        How many places each plane takes in ImageJ's stack, where channels may be slices too.
    pixel_size, unit
        As for `Region`.
    ruler
        None where ImageJ measures in pixels.
    selection, overlay
        ImageJ ROIs saved inside the file, undecoded.
    """

    path: Path
    shape: tuple[int, int]
    layers: Callable[[int], Sequence[Raster]]
    planes: int = 1
    slices: int = 1
    stacked_channels: int = 1
    pixel_size: tuple[float, float] | None = None
    unit: str = "micron"
    ruler: Ruler | None = None
    selection: bytes | None = None
    overlay: tuple[bytes, ...] = ()

    def __post_init__(self) -> None:
        rows, columns = self.shape
        if min(rows, columns, self.planes) < 1:
            raise KCError(f"{self.path} holds no pixels. Copy or save it again.")
        if max(self.shape) > limits.IMAGE_SIDE or rows * columns > limits.IMAGE_PIXELS:
            raise KCError(
                f"{self.path} claims to be {columns:,} x {rows:,} pixels, past the limit of "
                f"{limits.IMAGE_SIDE:,} a side and {limits.IMAGE_PIXELS:,} in all. It is probably damaged: "
                "copy or save it again."
            )

    def pixels(self, plane: int = 1, channel: int | None = None) -> Raster:
        """One `plane` as grey or RGB, or one `channel` of it as grey. Both are counted from 1."""
        layers = self.layers(plane - 1)
        channels = [
            layer if len(layer.shape) == 2 else Converted.of(layer, partial(np.take, indices=index, axis=2))
            for layer in layers
            for index in range(layer.shape[2] if len(layer.shape) > 2 else 1)
        ]
        if channel is not None:
            if channel > len(channels):
                raise KCError(
                    f"{self.path} has no channel {channel}: it has {len(channels)}. Choose one that it has."
                )
            return channels[channel - 1]
        if len(channels) not in (1, 3):
            raise with_remedy(
                f"{self.path} has {len(channels)} channels. Choose the one that shows the cells",
                command_line=f"(--channel 1 to {len(channels)}).",
                fiji=f"(the channel option, 1 to {len(channels)}).",
            )
        return layers[0] if len(layers) == 1 else _Merged(tuple(channels))

    def plane_of(self, position: int | np.ndarray) -> Any:
        """The plane that holds a `position` in ImageJ's stack. Both count from 1; 0 means none."""
        return (position + self.stacked_channels - 1) // self.stacked_channels


@dataclass(frozen=True)
class Converted:
    """A raster whose pixels pass through `convert` as they are read."""

    source: Raster
    convert: Callable[[np.ndarray], np.ndarray]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @classmethod
    def of(cls, source: Raster, convert: Callable[[np.ndarray], np.ndarray]) -> "Converted":
        """Learn the type and channels of the result from one blank pixel."""
        trial = convert(np.zeros((1, 1, *source.shape[2:]), source.dtype))
        return cls(source, convert, (*source.shape[:2], *trial.shape[2:]), trial.dtype)

    def __getitem__(self, window: tuple[slice, slice], /) -> np.ndarray:
        return np.ascontiguousarray(self.convert(self.source[window]))


@dataclass(frozen=True)
class _Merged:
    """An RGB raster made of three grey ones."""

    channels: tuple[Raster, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.channels[0].shape, len(self.channels))

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.channels[0].dtype

    def __getitem__(self, window: tuple[slice, slice], /) -> np.ndarray:
        return np.stack([channel[window] for channel in self.channels], axis=-1)
