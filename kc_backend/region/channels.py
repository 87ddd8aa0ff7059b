"""Which channels of their images a set of regions was read from."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Channels:
    """The `numbers` of the channels, from 1 and in order, and whether any region was read in `colour`.

    A region of a one-channel image is neither: it may be of any channel, and goes with all.

    Examples
    --------
    >>> Channels.of([2, None, 2], colour=False).only
    2
    >>> str(Channels.of([3, 1, None], colour=True))
    'channel 1, channel 3 and colour'
    """

    numbers: tuple[int, ...]
    colour: bool

    @classmethod
    def of(cls, channels: Iterable[int | None], colour: bool) -> Self:
        """From each region's `Region.channel`."""
        return cls(tuple(sorted({channel for channel in channels if channel})), colour)

    @property
    def mixed(self) -> bool:
        """Whether the regions were read in several ways."""
        return len(self.numbers) + self.colour > 1

    @property
    def only(self) -> int | None:
        """The channel that they agree on, if there is one."""
        return self.numbers[0] if self.numbers and not self.mixed else None

    def flags(self, channel: int | None) -> tuple[str, ...]:
        """The flag, if any, for counting `channel` with a model that was trained on these."""
        if channel is None or not self.numbers or channel in self.numbers:
            return ()
        return (f"channel {channel}, trained on {self}",)

    def __str__(self) -> str:
        names = [f"channel {number}" for number in self.numbers] + ["colour"] * self.colour
        return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
