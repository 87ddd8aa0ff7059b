"""Saving a person's count of a region, and knowing when it still holds."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.corrections import Correction, read_corrections, write_corrections
from kc_backend.io.images import open_image
from kc_backend.io.reading import Reading
from kc_backend.io.regions import NamedRegion
from kc_backend.io.rois.sets import SELECTION
from kc_backend.region.example import Label
from kc_backend.region.raster import bands, crop
from kc_backend.region.region import Region
from kc_backend.workflow.model import Model

_LINEAGE_LABELS, _LINEAGE_DIGITS = 16, 8
"""A model is known again by its first so many labels, each as so many hexadecimal digits. Judgements."""

_LEAST_SHARED = 0.5
"""A model descends from another if it learned at least this share of that one's labels. A judgement."""

_DECODER_DIFFERENCE = 8
"""In grey levels: the most by which two decoders of one JPEG differ in a pixel. A judgement."""


class Found(NamedTuple):
    """The `correction` that bears on a region, if any, and the `flag` that says why it does not hold."""

    correction: Correction | None = None
    flag: str = ""


def find_correction(corrections: Sequence[Correction], named: NamedRegion, model: Model) -> Found:
    """The newest of an image's `corrections` that holds for a region; or else one that no longer does.

    One holds for the very same pixels and outline, whatever the ROI is now called, and for the model that was
    corrected or its descendants. Another model may count another kind of cell in the same pixels.
    """
    near = [one for one in reversed(corrections) if _is_about(one, named)]
    digest = _digest(named.region) if any(one.box == _box(named) for one in near) else ""
    same = [one for one in near if one.box == _box(named) and digest in one.digests]
    if holding := [one for one in same if _descends(model, one)]:
        return Found(holding[0])
    if same:
        return Found(same[0], _flag(f"{same[0].who} made it with an unrelated model, {same[0].model}"))
    if changed := [one for one in near if _was(one, named) and _descends(model, one)]:
        return Found(changed[0], _flag(f"the image or ROI has changed since {changed[0].who} made it"))
    return Found()


def save_correction(image: Path, named: NamedRegion, model: Model, label: Label) -> list[str]:
    """Make `label` the count of a region of the file `image`, checked by its expert. Returns any warnings."""
    if not label.expert:
        raise KCError("A correction says who checked it. Give your name as the expert.")
    digest, in_file = _digest(named.region), _as_in_file(image, named)
    alike = in_file is None or _differ_by_decoding(named.region, in_file)
    correction = Correction(
        roi=named.name,
        box=_box(named),
        channel=named.region.channel,
        digests=tuple(dict.fromkeys([digest, _digest(in_file) if in_file and alike else digest])),
        tissue=model.counter.reference_.tissue(named.region).area,
        who=label.expert,
        date=date.today().isoformat(),
        model=model.label,
        lineage=tuple(_lineage(model)[:_LINEAGE_LABELS]),
        count=label.count,
        bounds=label.bounds,
        marks=None if label.dots is None else label.dots[:, :2] + named.origin,
    )
    others = [
        one
        for one in read_corrections(image)
        if not (one.box == correction.box and digest in one.digests and _descends(model, one))
    ]
    write_corrections(image, [*others, correction])
    unsaved = (
        f"Warning: the open image differs from {image}. Save it, or counting the file will not use this."
    )
    return [] if alike else [unsaved]


def forget_corrections(image: Path, named: NamedRegion, model: Model) -> None:
    """Give a region of the file `image` back to `model`. Corrections made with unrelated models stay."""
    corrections = read_corrections(image)
    own = [one for one in corrections if _descends(model, one)]
    found, stale = find_correction(own, named, model)
    while found:  # All that hold; or, if none does, only the one that its flag names.
        own.remove(found)
        corrections.remove(found)
        earlier = Found() if stale else find_correction(own, named, model)
        found = None if earlier.flag else earlier.correction
    write_corrections(image, corrections)


def _flag(why: str) -> str:
    return " ".join(f"correction not used: {why}".split()).replace("; ", ";")


def _box(named: NamedRegion) -> tuple[int, int, int, int]:
    return (*named.origin, *named.region.shape)


def _is_about(correction: Correction, named: NamedRegion) -> bool:
    """Whether it is of the region's channel, and its box overlaps the region's."""
    one, other = np.reshape(correction.box, (2, 2)), np.reshape(_box(named), (2, 2))
    overlaps = (np.maximum(one[0], other[0]) < np.minimum(one.sum(axis=0), other.sum(axis=0))).all()
    return bool(overlaps) and correction.channel == named.region.channel


def _was(correction: Correction, named: NamedRegion) -> bool:
    """Whether it seems to be of the region as it was before a change. Every selection has the same name."""
    if correction.roi != named.name:
        return False
    one, other = np.reshape(correction.box, (2, 2)), np.reshape(_box(named), (2, 2))
    shared = np.prod(np.minimum(one.sum(axis=0), other.sum(axis=0)) - np.maximum(one[0], other[0]))
    return not named.name.startswith(SELECTION) or bool(2 * shared > max(one[1].prod(), other[1].prod()))


def _digest(region: Region) -> str:
    """Of the pixels and outline alone, so that setting the scale changes nothing."""
    is_box = region.area == region.shape[0] * region.shape[1]
    return Region(region.pixels, None if is_box else region.mask).digest


def _lineage(model: Model) -> list[str]:
    """A digest of each training region that has cells, together with its count."""
    texts = [f"{record.digest} {record.count:g}" for record in model.records if record.count]
    return [hashlib.sha256(text.encode()).hexdigest()[:_LINEAGE_DIGITS] for text in texts]


def _descends(model: Model, correction: Correction) -> bool:
    return len(set(correction.lineage) & set(_lineage(model))) >= _LEAST_SHARED * len(set(correction.lineage))


def _as_in_file(image: Path, named: NamedRegion) -> Region | None:
    """The same region as `kc count` reads it; None if only Fiji can."""
    with suppress(KCError):
        picture = open_image(image)
        top, left, height, width = _box(named)
        plane = picture.read(min(named.plane, picture.planes), Reading(channel=named.region.channel)).pixels
        pixels = crop(plane, slice(top, top + height), slice(left, left + width))
        fits = pixels.shape[:2] == named.region.shape
        return replace(named.region, pixels=pixels, mask=named.region.mask if fits else None)
    return None


def _differ_by_decoding(one: Region, other: Region) -> bool:
    """Whether two regions are the same, or as near as two decoders of a JPEG give."""
    if (one.pixels.shape, one.pixels.dtype) != (other.pixels.shape, other.pixels.dtype):
        return False
    if one.pixels.dtype != np.uint8:
        return _digest(one) == _digest(other)
    differences = (one.pixels[rows, :].astype(np.int16) - other.pixels[rows, :] for rows in bands(one.shape))
    return all(np.abs(band).max() <= _DECODER_DIFFERENCE for band in differences)
