"""Kernel Counter for Fiji's Jython. It shares the menu commands' backend, and gives the same numbers.

    import kernel_counter
    rows = kernel_counter.count(IJ.getImage(), "/data/model.kcm")
    kernel_counter.show(rows)

This is Python 2.7. Paths may be unicode, UTF-8 bytes or java.io.File, and all text comes back as unicode.
"""

import json
from collections import OrderedDict

from ij import IJ, Prefs
from java.io import File
from java.lang import System
from java.util import ArrayList, LinkedHashMap

__all__ = ["KCError", "add_training_regions", "cells", "count", "count_folder", "show", "train"]

_UNICODE = type(b"".decode("ascii"))

# The options of KC Train that say how to read the labels, rather than how to learn.
_READING = ("channel", "marker")


class KCError(Exception):
    """Work that could not be done. `message` names the cause and the remedy."""

    def __init__(self, message):
        # type: (unicode) -> None
        Exception.__init__(self, message)
        self.message = message

    def __str__(self):
        # type: () -> str
        return self.message.encode("ascii", "backslashreplace")

    def __unicode__(self):
        # type: () -> unicode
        return self.message


def count(image, model, rois=None, all_slices=False, channel=None, keep_artefacts=False):
    # type: (ImagePlus, unicode, list | None, bool, int | None, bool) -> list[dict]
    """Count regions of `image`. Each row is a dict by column name, with None for an empty number.

    `rois` is a list of ROIs, an Overlay or a RoiManager. None means the selection, or else the whole image.
    Without a `channel`, any that the model was trained on is counted. With `keep_artefacts`, glass and
    artefacts are counted as tissue.
    """
    slices = "all" if all_slices else "current"
    options = _options(model=model, slices=slices, channel=channel, keep_artefacts=bool(keep_artefacts))
    return _value(_client().count(image, _rois(rois), options))


def cells(image, model, rois=None, all_slices=False, channel=None, keep_artefacts=False):
    # type: (ImagePlus, unicode, list | None, bool, int | None, bool) -> list[dict]
    """As `count`, but with a row for each marked cell, like the table "KC Cells"."""
    slices = "all" if all_slices else "current"
    options = _options(model=model, slices=slices, channel=channel, keep_artefacts=bool(keep_artefacts))
    return _value(_client().cells(image, _rois(rois), options))


def count_folder(
    folder,
    model,
    rois=None,
    all_slices=False,
    channel=None,
    whole=False,
    keep_artefacts=False,
    pixel_size=None,
):
    # type: (unicode, unicode, unicode | None, bool, int | None, bool, bool, float | None) -> list[dict]
    """Count each image of `folder` inside the ROI file of its name, found there or in the folder `rois`.

    With `whole`, count whole images and look for no ROIs. A `pixel_size` in microns overrides the files'.
    The rest is as for `count`.
    """
    slices = "all" if all_slices else "flag"
    flags = {"whole": bool(whole), "keep_artefacts": bool(keep_artefacts), "pixel_size": pixel_size}
    options = _options(folder=folder, model=model, rois=rois, slices=slices, channel=channel, **flags)
    return _value(_client().countFolder(options))


def add_training_regions(
    image, training, counts, rois=None, expert="", animal="", confidence=1, channel=None
):
    # type: (ImagePlus, unicode, list, list | None, unicode, unicode, float, int | None) -> list[unicode]
    """Put regions of `image` in the folder `training`, and return what was done in words.

    `counts` has a total or a (low, high) for each region. `rois` is as for `count`.
    """
    typed = ";".join("-".join(map(_text, c)) if isinstance(c, (tuple, list)) else _text(c) for c in counts)
    options = _options(
        training=training, count=typed, expert=expert, animal=animal, confidence=confidence, channel=channel
    )
    return _value(_client().addRegions(image, _rois(rois), options))


def train(training, model, **settings):
    # type: (unicode, unicode, object) -> unicode
    """Train on a folder or labels table, save `model`, and return its held-out error in words.

    `settings` are KC Train's macro options, such as method="paper" or augment=True.
    """
    reading = {key: settings.pop(key) for key in _READING if key in settings}
    reading["keep_artefacts"] = bool(settings.pop("keep_artefacts", False))
    options = _options(training=training, model=model, **reading)
    options["settings"] = _options(**settings)
    return _value(_client().train(options))


def show(rows):
    # type: (list[dict]) -> None
    """Add `rows` to ImageJ's Results table."""
    _client().show(ArrayList([_map(row.items()) for row in rows]))


def _client():
    # type: () -> object
    client = IJ.getProperty("kernel-counter")
    if client is None:
        from groovy.lang import GroovyShell

        fiji = System.getProperty("imagej.dir", Prefs.getImageJDir())
        loader = File(fiji, "kernel-counter/load.groovy")
        in_jar = IJ.getClassLoader().getResource("kernel-counter/unpack.groovy")
        if loader.exists() or in_jar is None:
            return GroovyShell().evaluate(loader)
        client = GroovyShell(IJ.getClassLoader()).evaluate(in_jar.toURI()).client()
    return client


def _text(value):
    # type: (object) -> unicode
    """`value` as unicode. str() would fail on any letter outside ASCII."""
    if isinstance(value, bytes):
        return value.decode("utf-8")
    if isinstance(value, File):
        return value.getPath()
    return _UNICODE("" if value is None else value)


def _options(**values):
    # type: (object) -> LinkedHashMap
    return _map((key, value if isinstance(value, bool) else _text(value)) for key, value in values.items())


def _map(pairs):
    # type: (object) -> LinkedHashMap
    ordered = LinkedHashMap()
    for key, value in pairs:
        ordered.put(key, value)
    return ordered


def _rois(rois):
    # type: (object) -> ArrayList | None
    if rois is None:
        return None
    return ArrayList(list(rois.getRoisAsArray() if hasattr(rois, "getRoisAsArray") else rois))


def _value(reply):
    # type: (unicode) -> object
    answer = json.loads(reply, object_pairs_hook=OrderedDict)
    if "error" in answer:
        raise KCError(answer["error"])
    return answer["value"]
