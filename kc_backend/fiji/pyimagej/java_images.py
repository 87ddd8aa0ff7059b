"""Counting ImageJ's own objects from Python: the counterpart of Picture.groovy and Results.groovy."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from kc_backend.errors import KCError
from kc_backend.fiji.pyimagej.gateway import import_extra, java_class
from kc_backend.fiji.scene import Outline, PlannedRegion, Scene
from kc_backend.io.regions import NamedRegion
from kc_backend.io.rois.coverage import flagged_if_off_image
from kc_backend.io.rois.sets import SELECTION
from kc_backend.io.tables.cells import cell_values
from kc_backend.progress import silent
from kc_backend.region.result import CELL_COLUMNS, Result
from kc_backend.workflow.counting import count_regions
from kc_backend.workflow.model import Model, load_model

_GREY_LUT = list(range(256)) * 3
"""The plain grey lookup table, laid out as `Scene.lut` is."""

_COPIED_AT_ONCE = 1 << 26
"""Elements of a Java array. A judgement, which keeps each copy well under 2 GB."""


def count(
    image: Any,
    model: Model | str | os.PathLike[str],
    rois: Any = None,
    *,
    all_slices: bool = False,
    channel: int | None = None,
    keep_artefacts: bool = False,
) -> Any:
    """Count regions of an ImageJ image. The image, its ROIs and ImageJ's own Results table are not changed.

    Parameters
    ----------
    image : ij.ImagePlus or net.imagej.Dataset
    model
        A model, or the path of one.
    rois : RoiManager, Overlay, Roi, or a sequence of Roi, optional
        By default an ImagePlus's selection, or a Dataset's own ROIs; without those, the whole image.
    all_slices
        Count every slice of a stack rather than the current one. A Dataset has no current slice.
    channel
        The channel to count, from 1. By default, any that the model was trained on.
    keep_artefacts
        Count glass and artefacts as if they were tissue.

    Returns
    -------
    ij.measure.ResultsTable
        A new table, with a row for each region.

    Examples
    --------
    >>> table = count(ij.IJ.openImage("section.tif"), "model.kcm")  # doctest: +SKIP
    >>> table.getValue("Count", 0)  # doctest: +SKIP
    """
    results = _counted(image, _loaded(model), rois, all_slices, channel, keep_artefacts)
    return _table(result.as_row() for result in results)


def cells(
    image: Any,
    model: Model | str | os.PathLike[str],
    rois: Any = None,
    *,
    all_slices: bool = False,
    channel: int | None = None,
    keep_artefacts: bool = False,
) -> Any:
    """As `count`, but the new ResultsTable has a row for each marked cell, like the table "KC Cells".

    Examples
    --------
    >>> cells(ij.IJ.openImage("section.tif"), "model.kcm").getColumn("x")  # doctest: +SKIP
    """
    model = _loaded(model)
    model.check_locates("a table of cells")
    results = _counted(image, model, rois, all_slices, channel, keep_artefacts)
    return _table(
        dict(zip(CELL_COLUMNS, (result.image, result.roi, *cell), strict=True))
        for result in results
        for cell in cell_values(result)
    )


def _loaded(model: Model | str | os.PathLike[str]) -> Model:
    return model if isinstance(model, Model) else load_model(model)


def _counted(
    image: Any, model: Model, rois: Any, all_slices: bool, channel: int | None, keep_artefacts: bool
) -> list[Result]:
    slices = "all" if all_slices else "current"
    if not isinstance(image, java_class("ij.ImagePlus")):
        image, slices = _from_dataset(image), "all" if all_slices else "flag"
        rois = image.getOverlay() or None if rois is None else rois
    chosen, outlines = _outlines(image, rois)
    scene = replace(
        _scene(image, channel), keep_artefacts=keep_artefacts, trained_channel=model.channels.only
    )
    try:
        plans, _ = scene.plan(outlines, slices)
    except KCError as error:
        raise KCError(error.in_fiji) from error
    results: dict[PlannedRegion, Result] = {}
    for plane in sorted({planned.plane for planned in plans}):
        layers = [_pixels(image, scene, wanted, plane) for wanted in scene.wanted_channels]
        highest = float(layers[0].max(initial=0, where=np.isfinite(layers[0]))) if scene.lut else 0.0
        some = [planned for planned in plans if planned.plane == plane]
        regions = [_region(scene, planned, layers, chosen, highest) for planned in some]
        rows = count_regions(model, scene.title, regions, silent, scene.corrections)
        results.update(zip(some, rows, strict=True))
    return [results[planned] for planned in plans]


def _from_dataset(dataset: Any) -> Any:
    if not hasattr(dataset, "getImgPlus") or not hasattr(dataset, "context"):
        raise KCError(f"A {type(dataset).__name__} cannot be counted. Give an ImagePlus or a Dataset.")
    converter = dataset.context().getService("org.scijava.convert.ConvertService")
    return converter.convert(dataset, java_class("ij.ImagePlus"))


def _outlines(image: Any, rois: Any) -> tuple[list[Any], list[Outline] | None]:
    """The Java ROIs, and their descriptions; None for the whole image."""
    if rois is None:
        if (selection := image.getRoi()) is None:
            return [], None
        outline = _outline(selection)
        return [selection], [replace(outline, name=outline.name or SELECTION, position=0, z=0, t=0)]
    if isinstance(rois, java_class("ij.gui.Roi")):
        rois = [rois]
    chosen = list(rois.getRoisAsArray() if hasattr(rois, "getRoisAsArray") else rois)
    if not chosen:
        raise KCError("There are no ROIs to count. Give at least one, or None for the whole image.")
    return chosen, [_outline(roi) for roi in chosen]


def _outline(roi: Any) -> Outline:
    box = roi.getBounds()
    area = roi.isArea() and not isinstance(roi, (java_class("ij.gui.TextRoi"), java_class("ij.gui.ImageRoi")))
    outline = Outline(str(roi.getName() or ""), (box.y, box.x, box.height, box.width) if area else None)
    if roi.hasHyperStackPosition():
        return replace(outline, z=int(roi.getZPosition()), t=int(roi.getTPosition()))
    return replace(outline, position=max(0, int(roi.getPosition())))


def _scene(image: Any, channel: int | None) -> Scene:
    scale, rgb, lut = image.getCalibration(), image.getBitDepth() == 24, None
    if not rgb and image.getNChannels() == 1:
        colours = image.getProcessor().getLut()
        parts = [import_extra("scyjava").jarray("b", 256) for _ in "rgb"]
        for fill, part in zip((colours.getReds, colours.getGreens, colours.getBlues), parts, strict=True):
            fill(part)
        lut = [int(value) & 255 for part in parts for value in part]
    return Scene(
        title=str(image.getTitle()),
        shape=(int(image.getHeight()), int(image.getWidth())),
        rgb=rgb,
        channels=int(image.getNChannels()),
        slices=int(image.getNSlices()),
        frames=int(image.getNFrames()),
        plane=int((image.getT() - 1) * image.getNSlices() + image.getZ()),
        channel=channel,
        lut=None if lut == _GREY_LUT else lut,
        signed=bool(scale.isSigned16Bit()),
        ruler=(float(scale.pixelWidth), float(scale.pixelHeight), 0, 0, 0),
        unit=str(scale.getUnit()),
        path=_file_of(image),
    )


def _file_of(image: Any) -> str:
    info = image.getOriginalFileInfo()
    path = (
        Path(str(info.directory), str(info.fileName)) if info and info.directory and info.fileName else None
    )
    return str(path) if path and path.is_file() else ""


def _pixels(image: Any, scene: Scene, channel: int, plane: int) -> np.ndarray:
    frame, level = divmod(plane - 1, scene.slices)
    if image.getStackSize() == 1:
        stored = image.getProcessor().getPixels()
    else:
        stored = image.getImageStack().getPixels(image.getStackIndex(channel, level + 1, frame + 1))
    array = _array(stored, scene.shape)
    if not scene.rgb:
        return array
    return np.stack([(array >> shift).astype(np.uint8) for shift in (16, 8, 0)], axis=-1)


def _array(stored: Any, shape: Sequence[int]) -> np.ndarray:
    """Copy a Java array. ImageJ means its integers as unsigned."""
    starts = range(0, len(stored), _COPIED_AT_ONCE)
    parts = [np.array(stored[start : start + _COPIED_AT_ONCE]) for start in starts]
    array = np.concatenate(parts).reshape(shape)
    return array.view(f"u{array.itemsize}") if array.dtype.kind == "i" else array


def _region(
    scene: Scene, planned: PlannedRegion, layers: list[np.ndarray], rois: list[Any], highest: float
) -> NamedRegion:
    top, left, height, width = planned.box
    mask = drawn = None
    if planned.outline is not None:
        bounds = rois[planned.outline].getBounds()
        drawn = int(bounds.width) * int(bounds.height)
        if (filled := rois[planned.outline].getMask()) is not None:
            whole = _array(filled.getPixels(), (filled.getHeight(), filled.getWidth()))
            mask = whole[top - bounds.y :, left - bounds.x :][:height, :width] != 0
            drawn = int(np.count_nonzero(whole))
    region = flagged_if_off_image(scene.region(layers, mask, highest, planned.box), drawn)
    return NamedRegion(planned.name, region, (top, left), planned.plane)


def _table(rows: Iterable[Mapping[str, str | float | None]]) -> Any:
    table = java_class("ij.measure.ResultsTable")()
    for row, values in enumerate(rows):
        table.incrementCounter()
        for column, value in values.items():
            text = value is None or isinstance(value, str)
            table.setValue(
                column, row, re.sub(r"[\t\r\n]+", " ", str(value or "")) if text else float(value or 0)
            )
    return table
