"""Arguments and options that several commands share."""

import functools
from collections.abc import Callable
from typing import Any

import click

from kc_backend.cli.paths import ManyPaths, OnePath
from kc_backend.io.reading import Reading

PATH = OnePath()
Command = Callable[..., Any]


def combined(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """One decorator that applies `decorators`, keeping their order in the help."""
    return lambda command: functools.reduce(lambda inner, wrap: wrap(inner), reversed(decorators), command)


def _plane(_: click.Context, __: click.Parameter, value: str | None) -> int | str | None:
    return int(value) if value and value.isdecimal() else value


_READING = {
    "pixel_size": click.option(
        "--pixel-size",
        type=float,
        metavar="MICRONS",
        help="The width of a pixel, if the images lack it or are wrong.",
    ),
    "plane": click.option(
        "--plane",
        callback=_plane,
        metavar="N|all",
        help="Which slice of a stack to count, from 1, or all of them.",
    ),
    "channel": click.option(
        "--channel",
        type=int,
        metavar="N",
        help="Use only this channel, from 1. A model remembers the one that it was trained on.",
    ),
    "keep_artefacts": click.option(
        "--keep-artefacts",
        is_flag=True,
        help="Count folds, ink, dirt and bare glass as tissue, in this command only.",
    ),
    "marker_type": click.option(
        "--marker-type",
        metavar="N|NAME|all",
        help="Which dots are the cells, if a file has several kinds: a counter's number, a class's name, "
        "COLUMN=VALUE, or all. Give several with commas between.",
    ),
    "encoding": click.option(
        "--encoding", metavar="NAME", help="The code page of tables that are not Unicode, such as cp1251."
    ),
}


def _reading(*names: str) -> Callable[[Command], Command]:
    """Add these options, and pass them on as one `reading`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gathered(**options: Any) -> Any:
            reading = Reading(**{name: options.pop(name) for name in names})
            return command(reading=reading, **options)

        return combined(*(_READING[name] for name in names))(gathered)

    return decorate


reading_labels = _reading(*_READING)
reading_tables = _reading("encoding")
regions_to_count = combined(
    click.option(
        "--rois",
        type=PATH,
        metavar="FILE",
        help="The regions: a .roi, a RoiSet.zip, QuPath GeoJSON or a TIFF with an overlay, used for every "
        "image; or a folder with one such file named after each image.",
    ),
    click.option("--whole", is_flag=True, help="Count whole images, even those with a ROI file beside them."),
    click.option("--recursive", is_flag=True, help="Look in subfolders too."),
    _reading("pixel_size", "plane", "channel", "keep_artefacts"),
)
model_and_images = combined(
    click.argument("model", type=PATH),
    click.argument("images", cls=ManyPaths, metavar="IMAGE_OR_FOLDER...", required=True),
    regions_to_count,
)
table_output = click.option(
    "-o", "--output", type=PATH, metavar="FILE.csv", help="Save the table here. Without this it is shown."
)
reports = combined(
    click.option(
        "--report", type=PATH, metavar="FILE.html", help="Write a report with plots, to open in a browser."
    ),
    click.option(
        "--revise",
        type=PATH,
        metavar="FILE.csv",
        help="Write each label beside what the model makes of it, the most doubtful first.",
    ),
)
