"""A region in a window of its own, with the marks to start from: for KC Review and KC Teach."""

import math
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kc_backend.errors import KCError
from kc_backend.fiji.worker.context import TaskContext
from kc_backend.fiji.worker.counting import Answer
from kc_backend.fiji.worker.sources import RegionSource, entry_of, image_file, reading_of, regions_from
from kc_backend.fiji.worker.training import in_words
from kc_backend.io.corrections import Correction, read_corrections
from kc_backend.io.images.writing import write_tiff
from kc_backend.io.labels.table import read_labels_of
from kc_backend.io.labels.training_folder import labels_of
from kc_backend.io.regions import NamedRegion
from kc_backend.io.text import name_key
from kc_backend.region.display import in_8_bits, thinned
from kc_backend.region.example import Label
from kc_backend.region.raster import crop
from kc_backend.region.region import Context
from kc_backend.workflow.correcting import find_correction

_PREVIEW_PIXELS = 50_000_000
"""A larger region is thinned to about this size for showing in Fiji. A judgement."""

_SHOWN_MARGIN = 40
"""In pixels of the preview: enough around the region to judge a cell that its edge cuts. A judgement."""


class _Start(NamedTuple):
    """(n, 3) `dots` as in `Label`; `whose` they are, in words; and whether they began `from_marks`."""

    dots: np.ndarray
    whose: str
    from_marks: bool


def preview(
    context: TaskContext, source: RegionSource, training: str = "", expert: str = "", model: str = ""
) -> Answer:
    """A region to show, and the marks to start from.

    Returns
    -------
    pixels, mask
        8-bit TIFFs of the region within a margin, and of the region's own mask if it has one.
    step, box
        Only every `step`-th pixel is shown. `box` is the region's top, left, height and width among those.
    marks, whose, from_marks
        The x, y and p of each mark from the region's corner: the clicks of its label in `training`, else
        those of its correction, else the marks of `model`.
    label, typed
        Its label in words, and the total or range if that was typed. Both are empty if it has none.
        A typed correction stands in for a label, so that marks do not replace it unasked.
    """
    named = regions_from(source, context.folder)[0]
    label = _label(source, named, training, expert)
    if label is not None and label.dots is not None:
        start = _Start(label.dots, "the label's clicks", label.from_marks)
    else:
        correction = _correction(context, source, named, model)
        if label is None and correction is not None and correction.marks is None:
            label = Label(correction.count, correction.bounds, expert=correction.who)
        start = _start(context, named, correction, model, bool(label and label.from_marks))
    is_typed = label is not None and label.dots is None
    typed = (
        "{:g}-{:g}".format(*label.bounds) if label and label.bounds else f"{label.count:g}" if label else ""
    )
    return _write_views(context, named) | {
        "marks": start.dots[:, [1, 0, 2]].tolist(),
        "whose": start.whose,
        "from_marks": start.from_marks,
        "label": in_words(label) if label else "",
        "typed": typed * is_typed,
        "confidence": f"{label.confidence:g}" if label and label.confidence != 1 else "",
    }


def _label(source: RegionSource, named: NamedRegion, training: str, expert: str) -> Label | None:
    """The region's label by `expert`; or else another, with dots if any has them."""
    labels = []
    if source["kind"] == "label":
        labels = read_labels_of(Path(source["training"]), source["image"], source["roi"], reading_of(source))
    elif training:
        with suppress(KCError):  # Saving will say what is wrong with the folder.
            labels = labels_of(Path(training), entry_of(source, named, Label(0), ""))
    return min(
        labels, key=lambda one: (name_key(one.expert) != name_key(expert), one.dots is None), default=None
    )


def _correction(
    context: TaskContext, source: RegionSource, named: NamedRegion, model: str
) -> Correction | None:
    """The region's saved correction, if it holds for `model`."""
    if not model or (image := image_file(source)) is None:
        return None
    correction, stale = find_correction(read_corrections(image), named, context.model(model))
    return None if stale else correction


def _start(
    context: TaskContext, named: NamedRegion, correction: Correction | None, model: str, from_marks: bool
) -> _Start:
    """The marks for a region whose label has no clicks. If there are none, `from_marks` stays as it was."""
    if correction is not None and correction.marks is not None:
        return _Start(
            _certain(correction.marks - named.origin), f"the marks that {correction.who} checked", True
        )
    if model and (trained := context.model(model)).counter.locates:
        cells = trained.estimate(named.region, context.progress).cells
        if cells is not None:
            return _Start(_certain(cells[:, :2]), "the model's marks", True)
    return _Start(np.zeros((0, 3)), "", from_marks)


def _certain(places: np.ndarray) -> np.ndarray:
    """As dots that each count for a whole cell."""
    return np.c_[places, np.ones(len(places))]


def _write_views(context: TaskContext, named: NamedRegion) -> Answer:
    region = named.region
    step = math.ceil(math.sqrt(math.prod(region.shape) / _PREVIEW_PIXELS))
    plane, origin = region.context or Context(region.pixels, (0, 0))
    before = [min(start // step, _SHOWN_MARGIN) for start in origin]
    window = (
        slice(start - margin * step, start + size + _SHOWN_MARGIN * step)
        for start, margin, size in zip(origin, before, region.shape, strict=True)
    )
    files = {"pixels": in_8_bits(thinned(crop(plane, *window), step, context.progress))}
    if region.mask is not None:
        files["mask"] = thinned(region.mask, step, context.progress).view(np.uint8)
    for name, array in files.items():
        write_tiff(context.folder / f"{name}.tif", array, None, "micron")
    box = [*before, *(math.ceil(size / step) for size in region.shape)]
    return {"step": step, "box": box} | {name: str(context.folder / f"{name}.tif") for name in files}
