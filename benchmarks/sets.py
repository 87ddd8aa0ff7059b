"""The public counting sets in the shared folder, and their splits into training and test images."""

import csv
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kc_backend.io.labels.table import read_labels
from kc_backend.region.example import Example, Label
from kc_backend.region.region import Context, Region


class Family(NamedTuple):
    """The splits of the set `name` whose own names start with `prefix`."""

    name: str
    prefix: str


FAMILIES = (
    Family("microglia-tremblay", "slide-"),
    Family("ki67-bcdata", "n12-"),
    Family("mbm", "n12-"),
    Family("bbbc039", "n12-"),
    Family("vgg", "n12-"),
    Family("vgg", "n50-"),
)
"""A "slide-" split holds out whole slides; "n12-" and "n50-" train on so many images."""

UNTUNED_FAMILIES = Family("neurons-mfn", "n12-"), Family("cfos-wue", "n12-")
"""Sets on which ImageJ's Analyze Particles is not tuned."""

ONE_FAMILY_EACH = FAMILIES[:-1]
"""The first family of each of the other sets."""

RADII = {
    "microglia-tremblay": 15,
    "ki67-bcdata": 15,
    "mbm": 12,
    "bbbc039": 18,
    "vgg": 4.8,
    "neurons-mfn": 4.8,
    "cfos-wue": 12,
}
"""For each set, how near a dot a mark must be, in pixels."""

IBA1 = "imagej-files/iba1-unlabelled-stainai/CR1 slide 1.tif"
"""A real section without labels, for timing."""


def rows(path: Path) -> list[dict[str, str]]:
    """The rows of a CSV file."""
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def splits(shared: Path, name: str, family: str) -> list[set[str]]:
    """The training images of each split whose name starts with `family`. The others are its test."""
    found = defaultdict(set)
    for row in rows(shared / "data" / name / "splits.csv"):
        if row["split"].startswith(family):
            found[row["split"]].add(row["image"])
    return list(found.values())


def first_splits(shared: Path, name: str, most: int = 2) -> list[set[str]]:
    """A set's "slide-" splits or, if it has none, the first `most` of twelve images."""
    return splits(shared, name, "slide-") or splits(shared, name, "n12-")[:most]


def examples(shared: Path, name: str) -> list[Example]:
    """A set's regions, decoded once, since each is used hundreds of times."""
    return [
        replace(example, region=replace(example.region, pixels=example.region.pixels[:, :]))
        for example in read_labels(shared / "data" / name / "labels.csv")
    ]


def divided(shared: Path, name: str) -> list[tuple[list[Example], list[Example]]]:
    """The training and the test regions of each of a set's `first_splits`."""
    every = examples(shared, name)
    return [
        ([e for e in every if e.image in images], [e for e in every if e.image not in images])
        for images in first_splits(shared, name)
    ]


def part(example: Example, corner: ArrayLike, shape: ArrayLike) -> Example:
    """A rectangular ROI of a whole image, labelled with the dots that are in it."""
    (top, left), (bottom, right) = np.array([corner, np.add(corner, shape)]).tolist()
    dots, whole = example.labels[0].dots - (top, left, 0), example.region.pixels
    dots = dots[((dots[:, :2] >= -0.5) & (dots[:, :2] + 0.5 < shape)).all(axis=1)]
    region = Region(whole[top:bottom, left:right], context=Context(whole, (top, left)))
    return replace(example, region=region, labels=(Label(len(dots), dots=dots),))


def random_square(example: Example, side: int, rng: np.random.Generator) -> Example:
    """A square `part`, placed at random."""
    return part(example, [rng.integers(size - side + 1) for size in example.region.shape], (side, side))


def without_dots(dotted: list[Example]) -> list[Example]:
    """The same regions with only their totals."""
    return [replace(e, labels=tuple(replace(label, dots=None) for label in e.labels)) for e in dotted]


def write_labels(shared: Path, name: str, images: set[str], path: Path, dots: bool = False) -> Path:
    """Write a labels table for some of a set's images."""
    folder = (shared / "data" / name).absolute()
    chosen = [row for row in rows(folder / "labels.csv") if row["image"] in images]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["image", "count", "group", "points"])
        for row in chosen:
            points = folder / row["points"] if dots else ""
            writer.writerow([folder / row["image"], row["count"], row.get("group", ""), points])
    return path
