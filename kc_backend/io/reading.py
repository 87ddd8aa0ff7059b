"""The user's choices for files that could be read in more than one way."""

import math
from dataclasses import dataclass
from typing import Literal

from kc_backend.errors import KCError


@dataclass(frozen=True)
class Reading:
    """How to read images, dots and tables. Whatever is left as None is taken from the file, never guessed.

    Attributes
    ----------
    pixel_size
        The side of one pixel in µm. It overrides the file's own calibration.
    plane
        Which plane of a stack to read, from 1, or "all". Channels are not planes.
    channel
        Which channel to read as grey, from 1.
    marker_type
        Which dots are the cells, in a file that has several kinds: a counter's number, a class's name,
        "column=value", or "all". Several of these may be given with commas between.
    encoding
        The code page, such as "cp1251", of tables that are not Unicode.
    keep_artefacts
        Count glass and artefacts as if they were tissue.
    trained_channel
        A model's own channel, which is read if `channel` is None and the image has several. It is not the
        user's to give: see `Model.reading`.

    Examples
    --------
    >>> Reading(pixel_size=0.46, plane="all").plane
    'all'
    """

    pixel_size: float | None = None
    plane: int | Literal["all"] | None = None
    channel: int | None = None
    marker_type: int | str | None = None
    encoding: str | None = None
    keep_artefacts: bool = False
    trained_channel: int | None = None

    def __post_init__(self) -> None:
        if self.pixel_size is not None and not (math.isfinite(self.pixel_size) and self.pixel_size > 0):
            raise KCError(f"The pixel size {self.pixel_size} is impossible. Give a positive size in µm.")
        if self.plane not in (None, "all") and not (isinstance(self.plane, int) and self.plane >= 1):
            raise KCError(f"There is no plane {self.plane}. Give a number from 1, or 'all'.")
        if self.channel is not None and self.channel < 1:
            raise KCError(f"There is no channel {self.channel}. Channels are numbered from 1.")
        if isinstance(self.marker_type, int) and self.marker_type < 0:
            raise KCError(f"There is no marker type {self.marker_type}. Give the number of the counter.")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise KCError(
                    f"The encoding '{self.encoding}' is unknown. Give a name such as cp1252, cp1251 or cp932."
                ) from None


AS_SAVED = Reading()
"""No choices made: the default wherever a `Reading` is taken."""
