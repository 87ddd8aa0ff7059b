"""The public counting sets in the shared folder, and their splits into training and test images."""

import csv
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from kc_backend.io.labels.table import read_labels
from kc_backend.region.example import Example

FAMILIES = (
    ("microglia-tremblay", "slide-"),
    ("ki67-bcdata", "n12-"),
    ("mbm", "n12-"),
    ("bbbc039", "n12-"),
    ("vgg", "n12-"),
    ("vgg", "n50-"),
)
IBA1 = "imagej-files/iba1-unlabelled-stainai/CR1 slide 1.tif"


def rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def splits(shared: Path, name: str, family: str) -> list[set[str]]:
    """The training images of each split whose name starts with `family`. The others are its test."""
    found = defaultdict(set)
    for row in rows(shared / "data" / name / "splits.csv"):
        if row["split"].startswith(family):
            found[row["split"]].add(row["image"])
    return list(found.values())


def examples(shared: Path, name: str) -> list[Example]:
    """A set's regions, decoded once, since each is used hundreds of times."""
    return [
        replace(example, region=replace(example.region, pixels=example.region.pixels[:, :]))
        for example in read_labels(shared / "data" / name / "labels.csv")
    ]


def without_dots(dotted: list[Example]) -> list[Example]:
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
