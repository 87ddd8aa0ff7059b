"""What limits a held-out error, in sentences for the user."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import permutations

import numpy as np

from kc_backend.region.channel_layout import Layout, moved_channel
from kc_backend.region.channels import Channels
from kc_backend.region.example import Example, TrainingRecord
from kc_backend.validation.folds import LEAST_LEFT, RegionGrouping, held_out_units

WARNING = "Warning: "
"""What a note starts with if it is a reason not to rely on the model."""

_NAMES_LISTED = 4
"""The most names that a note lists. A judgement."""

_STORED_REGION = re.compile(r"(images/.*)-[0-9a-f]{12}\.tif")
"""How a training folder names its copy of a region: by the image that it was cut from, then a digest."""

_MOST_EXCLUDED = 0.05
"""Training says so if artefacts hide a larger share of a region's tissue. A judgement, as for the flag."""

_NEW_ANIMAL = "The error on a new animal is probably larger."

_MISSED_OVERLAP = (
    "Other crops that were saved again, as JPEG for example, may have been missed: "
    "giving each animal a group guards against that."
)


def listed(names: Sequence[str], separator: str = ", ") -> str:
    """The first few of `names`.

    >>> listed("abcdef")
    'a, b, c, d and 2 more'
    """
    more = len(names) - _NAMES_LISTED
    return separator.join(names[:_NAMES_LISTED]) + f" and {more} more" * (more > 0)


def overlap_notes(grouping: RegionGrouping, names: Sequence[str]) -> tuple[str, ...]:
    """Which of the regions with these `names` share pixels, and whether they were held out together."""
    sets = [np.flatnonzero(grouping.overlap == n) for n in np.flatnonzero(np.bincount(grouping.overlap) > 1)]
    if not sets:
        return ()
    which = listed(
        [listed([names[i] or f"region {i + 1}" for i in one.tolist()], " + ") for one in sets], "; "
    )
    sharing, fold = sum(map(len, sets)), grouping.folds().number
    if all(np.ptp(fold[one]) == 0 for one in sets):
        return (
            f"{sharing} regions share pixels with others, and were held out together with them: {which}. "
            f"{_MISSED_OVERLAP}",
        )
    return (
        f"{WARNING}{sharing} of the {len(names)} regions share pixels ({which}), and too few others are left "
        "to hold them out together. So the model had seen part of what it was tested on: its true error is "
        "larger, and its intervals are too narrow. Add regions that do not overlap, and train again. "
        f"{_MISSED_OVERLAP}",
    )


def copy_notes(regions: Sequence[Example | TrainingRecord]) -> tuple[str, ...]:
    """Which names turned out to be of one region."""
    copied = [listed([region.name, *region.copies], " = ") for region in regions if region.copies]
    if not copied:
        return ()
    return (
        "The same pixels under several names were taken as one region, with all their labels: "
        f"{listed(copied, '; ')}.",
    )


def flag_notes(regions: Sequence[Example | TrainingRecord]) -> tuple[str, ...]:
    """A warning for each kind of doubt that arose in reading labelled regions, in the words of the first."""
    first: dict[str, str] = {}
    names: dict[str, list[str]] = {}
    for region in regions:
        for flag in region.flags:
            kind = re.sub(r"s\b", "", flag.partition(":")[0])  # Whether singular or plural.
            first.setdefault(kind, f"{WARNING}{region.name}: {flag}.")
            names.setdefault(kind, []).append(region.name)
    return tuple(
        first[kind] + f" Likewise {listed(others)}." * bool(others) for kind, (_, *others) in names.items()
    )


def artefact_notes(examples: Sequence[Example], tissue: np.ndarray, excluded: np.ndarray) -> tuple[str, ...]:
    """Which `examples` lost much to artefacts, given their (D,) `tissue` and `excluded` areas in one unit."""
    shares = excluded / np.where(excluded, tissue + excluded, 1)
    worst = [index for index in np.argsort(-shares, kind="stable").tolist() if shares[index] > _MOST_EXCLUDED]
    if not worst:
        return ()
    names = [f"{shares[index]:.0%} of {examples[index].name or f'region {index + 1}'}" for index in worst]
    return (
        f"Artefacts were left out of training: {listed(names)}. If the expert counted cells there, outline "
        "the region without them and count again. If they are tissue, train and count with --keep-artefacts "
        "(in Fiji, Keep artefacts).",
    )


def channel_notes(channels: Channels, records: Sequence[TrainingRecord]) -> tuple[str, ...]:
    """Which channel a model counts unasked, given the `channels` of its training `records`."""
    if channels.mixed:
        return (
            f"{WARNING}the regions were read from {channels}, so the model has no channel of its own. "
            "If those show different stains, train a model for each. If not, give the channel at each count.",
        )
    if channels.only is None:
        return ()
    unknown = sum(record.channel is None for record in records)
    return (
        f"It was trained on channel {channels.only}, and counts that channel unless another is given."
        + f" {unknown} of the regions are grey with no channel on record, and were taken to be of it too."
        * bool(unknown),
    )


def layout_notes(records: Sequence[TrainingRecord]) -> tuple[str, ...]:
    """A warning if the names of the channels show that training images have them in different orders."""
    layouts = {Layout(record.channel, record.channel_names): record.name for record in records}
    for one, other in permutations(layouts, 2):
        if name := moved_channel(one, other):
            return (
                f"{WARNING}the images have their channels in different orders: '{name}' was read from "
                f"{layouts[one]}, but another channel from {layouts[other]}. Put them in one order, "
                "and train again.",
            )
    return ()


def group_notes(records: Sequence[TrainingRecord], by_group: bool) -> tuple[str, ...]:
    """Why the held-out error may not be that on a new animal. `by_group`: whole groups were held out."""
    groups = [record.group for record in records]
    sizes, ungrouped = Counter(filter(None, groups)), groups.count("")
    if not sizes:
        if group_count(records) == 1:
            return (
                f"{WARNING}all the regions seem to be from one image, and so of one animal. {_NEW_ANIMAL} "
                "Add regions of other animals, and name each region's animal as its group.",
            )
        return (
            "No region has a group, so each was tested by a model that may have learned from its animal. "
            "Name each region's animal or slide as its group to see the error on a new one.",
        )
    if by_group:
        alone = (
            f"{ungrouped} of the regions had no group, and each was taken to be of an animal of its own. "
            "If that is not so, name their groups."
        )
        return (alone,) if ungrouped else ()
    ((largest, size),) = sizes.most_common(1)
    if size == len(records):
        return (
            f"{WARNING}all the regions are of one animal or slide, '{largest}'. {_NEW_ANIMAL} "
            "Add regions of other animals.",
        )
    if held_out_units(groups).by_group:
        return (
            f"{WARNING}the groups could not be held out, because regions of different groups share pixels. "
            f"{_NEW_ANIMAL} Check that each group names an animal or slide.",
        )
    return (
        f"{WARNING}the groups could not be held out, so single regions were. Without '{largest}', which has "
        f"{size} of the {len(records)} regions, fewer than {LEAST_LEFT} are left to train on. {_NEW_ANIMAL} "
        f"Add at least {LEAST_LEFT - len(records) + size} more from other animals.",
    )


def group_count(records: Sequence[TrainingRecord]) -> int:
    """Of how many animals or slides the regions are, by their groups or their one image; 0 if not known."""
    groups, images = {record.group for record in records}, {_source_image(record.image) for record in records}
    return len(groups) if all(groups) else int(len(images) == 1 and all(images))


def _source_image(image: str) -> str:
    """The image that a region came from, as far as its name tells."""
    stored = _STORED_REGION.fullmatch(image)
    return stored[1] if stored else image
