"""An opened image: its planes, channels and scale, whatever the format."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kc_backend.errors import KCError, with_remedy
from kc_backend.io import limits
from kc_backend.io.reading import Reading
from kc_backend.region.raster import Converted, Raster

SOURCE_CHANNEL = "kcchannel"
"""The key in ImageJ's metadata under which our own TIFFs give `Picture.source_channel`."""


class Plane(NamedTuple):
    """The `pixels` of one plane, and their `channel` and `channel_names` as `Region` has them."""

    pixels: Raster
    channel: int | None
    channel_names: tuple[str, ...] = ()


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
    source_channel
        For a copy of one channel of another image, the number that the channel has there.
    channel_names
        What the file calls each channel, if anything. For such a copy, those of the other image.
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
    source_channel: int | None = None
    channel_names: tuple[str, ...] = ()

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

    def read(self, plane: int, reading: Reading) -> Plane:
        """One `plane`, from 1, as grey or RGB; or as grey, the channel of it that `reading` means."""
        layers = self.layers(plane - 1)
        channels = [
            layer if len(layer.shape) == 2 else Converted.of(layer, partial(np.take, indices=index, axis=2))
            for layer in layers
            for index in range(layer.shape[2] if len(layer.shape) > 2 else 1)
        ]
        if len(channels) == 1 and reading.channel in (None, 1, self.source_channel):
            return Plane(channels[0], self.source_channel, self.channel_names if self.source_channel else ())
        names = self.channel_names if len(self.channel_names) == len(channels) else ("",) * len(channels)
        channel = reading.channel or reading.trained_channel
        if channel is not None and channel <= len(channels):
            return Plane(channels[channel - 1], channel, names)
        if channel is None and len(channels) == 3:
            return Plane(layers[0] if len(layers) == 1 else _Merged(tuple(channels)), None, names)
        raise self._no_channel(len(channels), reading)

    def _no_channel(self, channels: int, reading: Reading) -> KCError:
        """Why `reading` means none of the image's `channels`."""
        if reading.channel and channels == 1 and self.source_channel:
            return KCError(
                f"{self.path} is a copy of channel {self.source_channel} alone, so it has no channel "
                f"{reading.channel}. Leave the channel out."
            )
        if reading.channel:
            return KCError(
                f"{self.path} has no channel {reading.channel}: it has {channels}. Choose one that it has."
            )
        trained = f", and training was on channel {reading.trained_channel}" * bool(reading.trained_channel)
        return with_remedy(
            f"{self.path} has {channels} channels{trained}. Choose the one that shows the cells",
            command_line=f"(--channel 1 to {channels}).",
            fiji=f"(the channel option, 1 to {channels}).",
        )

    def plane_of(self, position: int | np.ndarray) -> Any:
        """The plane that holds a `position` in ImageJ's stack. Both count from 1; 0 means none."""
        return (position + self.stacked_channels - 1) // self.stacked_channels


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
