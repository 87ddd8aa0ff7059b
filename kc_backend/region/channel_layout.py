"""Whether an image's channels are laid out as those of the training images were."""

import re
from collections.abc import Iterable
from typing import NamedTuple


class Layout(NamedTuple):
    """A region's `channel` and `channel_names`, as `Region` has them."""

    channel: int | None
    names: tuple[str, ...]


def layout_flags(counted: Layout, trained: Iterable[Layout]) -> tuple[str, ...]:
    """The flag, if any, for an image with another number of channels, or another name for the counted one.

    >>> layout_flags(Layout(2, ("cFos", "DAPI")), [Layout(2, ("DAPI", "cFos"))])
    ("channels unlike training images: channel 2 is 'DAPI', trained on 'cFos', which is channel 1 here",)
    """
    channel, names = counted
    known = list(dict.fromkeys(one.names for one in trained if one.channel == channel and one.names))
    if not names or not known:
        return ()
    sizes, differences = sorted(set(map(len, known))), []
    if len(names) not in sizes:
        differences.append(f"{len(names)} channels, trained on {' or '.join(map(str, sizes))}")
    indices = [channel - 1] if channel else range(len(names))
    differences += filter(None, (_other_name(names, index, known) for index in indices))
    return (f"channels unlike training images: {', and '.join(differences)}",) if differences else ()


def moved_channel(one: Layout, other: Layout) -> str:
    """The name of the channel read in `one`, if `other` has it too but was read from another; else empty."""
    if not one.channel or not other.channel or one.channel > len(one.names):
        return ""
    places = [i + 1 for i in range(len(other.names)) if _same(one.names, one.channel - 1, other.names, i)]
    return one.names[one.channel - 1] if places and other.channel not in places else ""


def _other_name(names: tuple[str, ...], index: int, known: list[tuple[str, ...]]) -> str:
    """How the name at `index` differs from that in the `known` images, in words; empty if it does not."""
    named = [one for one in known if any(one[index : index + 1])]
    if index >= len(names) or not named or any(_same(one, index, names, index) for one in named):
        return ""
    here = f"channel {index + 1} is " + (f"'{names[index]}'" if names[index] else "unnamed")
    for one in named:
        for other in range(len(names)):
            if _same(one, index, names, other):
                return f"{here}, trained on '{one[index]}', which is channel {other + 1} here"
    # Names that differ among the training images are probably those of files, and so will any other be.
    agreed = all(_same(named[0], index, one, index) for one in named)
    return f"{here}, trained on '{named[0][index]}'" if agreed and names[index] else ""


def _same(one: tuple[str, ...], index: int, other: tuple[str, ...], other_index: int) -> bool:
    """Whether two images' channels have one name, but for case, punctuation and each image's own title."""
    return not _spellings(one, index).isdisjoint(_spellings(other, other_index))


def _spellings(names: tuple[str, ...], index: int) -> set[str]:
    """A name's letters and digits, both with and without the words that all the image's channels share."""
    words = [re.findall(r"[^\W_]+", name.casefold()) for name in names]
    own = [word for word in words[index] if not all(word in others for others in words)]
    return {"".join(words[index]), "".join(own)} - {""}
