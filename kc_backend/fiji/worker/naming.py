"""The regions of a training folder, by the names that they have in Fiji."""

from collections import Counter
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from kc_backend.errors import KCError
from kc_backend.io.labels.copies import COPY_ENDING
from kc_backend.io.labels.surroundings import STORED_COPY, Source, read_source
from kc_backend.region.example import region_name
from kc_backend.report.words import summary
from kc_backend.validation.evaluation import Evaluation


def source_of(folder: Path, image: str) -> Source | None:
    """Where the copy `image` was cut from, if that was kept and can be read."""
    with suppress(KCError):
        return read_source(folder, image)
    return None


def section_name(image: str, source: Source | None) -> str:
    """The section that a row with this `image` is of."""
    return source.image if source else COPY_ENDING.sub("", PureWindowsPath(image).name)


def summary_by_section(evaluation: Evaluation, labels: Path) -> str:
    """`summary`, with sections' names for those of their copies in the folder or table `labels`.

    Regions that would then have one name are told apart by their corners, or else keep their files' names.
    """
    folder, text = labels if labels.is_dir() else labels.parent, summary(evaluation)
    copies = [(r, source_of(folder, r.image)) for r in evaluation.regions if STORED_COPY.fullmatch(r.image)]
    names = [region_name(section_name(region.image, source), region.roi) for region, source in copies]
    uses = Counter(names)
    for name, (region, source) in zip(names, copies, strict=True):
        if uses[name] == 1:
            text = text.replace(region.name, name)
        elif source:
            text = text.replace(region.name, f"{name} at x {source.origin[1]}, y {source.origin[0]}")
    return text
