"""Merging training regions that have the same pixels under different names."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from kc_backend.progress import Progress, silent
from kc_backend.region.example import Example, Label


def merge_copies(examples: Sequence[Example], progress: Progress = silent) -> list[Example]:
    """`examples`, with each later copy of a region's pixels giving its labels and name to the first.

    Copies that disagree on the group or the pixel size stay apart, and are held out together as overlapping.
    """
    merged: list[Example] = []
    places: dict[str, list[int]] = defaultdict(list)
    for done, example in enumerate(examples):
        progress("Comparing the regions", done, len(examples))
        content = example.fingerprint.content
        place = next((i for i in places[content] if _agree(merged[i], example)), None) if content else None
        if place is None:
            places[content].append(len(merged))
            merged.append(example)
        else:
            merged[place] = _joined(merged[place], example)
    return merged


def _agree(first: Example, second: Example) -> bool:
    """Whether the two have the same group and pixel size, as far as both have them."""
    pairs = (first.group, second.group), (first.region.pixel_size, second.region.pixel_size)
    return all(not one or not other or one == other for one, other in pairs)


def _joined(first: Example, copy: Example) -> Example:
    """`first` with the labels of `copy`. An exact repeat is dropped, as it is within a labels table."""
    known = {_what_it_says(label) for label in first.labels}
    region = first.region if first.region.pixel_size or not copy.region.pixel_size else copy.region
    read = first.region if first.region.channel or not copy.region.channel else copy.region
    return replace(
        first,
        region=replace(region, channel=read.channel, channel_names=read.channel_names),
        labels=(*first.labels, *(label for label in copy.labels if _what_it_says(label) not in known)),
        group=first.group or copy.group,
        copies=(*first.copies, copy.name, *copy.copies),
    )


def _what_it_says(label: Label) -> tuple[object, ...]:
    dots = None if label.dots is None else label.dots.tobytes()
    return label.expert, label.count, label.bounds, label.confidence, dots
