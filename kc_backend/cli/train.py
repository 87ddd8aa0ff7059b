"""`kc train`."""

from pathlib import Path
from typing import Any

import click

from kc_backend.cli.console import progress_bar, show_table
from kc_backend.cli.evaluate import write_reports
from kc_backend.cli.options import PATH, Command, combined, reading_labels, reports
from kc_backend.io.reading import Reading
from kc_backend.methods.registry import METHODS
from kc_backend.methods.settings import CHOICES, Settings


def _setting(name: str, text: str, **how: Any) -> Command:
    """The option for a field of `Settings`, with its choices and default."""
    default = getattr(Settings, name)
    if name in CHOICES:
        how["type"] = click.Choice(CHOICES[name])
    flag = f"--{name.replace('_', '-')}"
    return click.option(flag, default=default, show_default=True, is_flag=default is False, help=text, **how)


def _eta(_: click.Context, __: click.Parameter, value: str | None) -> float | str | None:
    try:
        return None if value is None else float(value)
    except ValueError:
        return value


_settings = combined(
    _setting("method", "; ".join(f"{name} {method.summary}" for name, method in METHODS.items()) + "."),
    _setting("objects", "Whether cells are dark on bright (DAB) or bright on dark (fluorescence)."),
    _setting("bounds", "How the labels' low and high are used."),
    _setting("augment", "Also learn from lighter and darker copies, and from the midpoints of bounds."),
    _setting(
        "eta",
        "The kernel's width, if not the one that does best held out.",
        callback=_eta,
        metavar="X|inf|rule",
    ),
    _setting("loss", "The held-out error by which the width is chosen."),
    _setting("per_image_eta", "Learn a width for each training region."),
    _setting("seed", "Seeds all that is random.", metavar="N"),
    click.option(
        "--threshold",
        "thresholds",
        multiple=True,
        callback=lambda _, __, given: [triple.split(",") for triple in given] or None,
        metavar="R,G,B",
        help="Paper method: your own threshold, each part from 0 to 1. Repeat it for more.",
    ),
    _setting("threshold_method", "Paper method: how to choose thresholds. The search needs dots."),
    _setting("threshold_count", "Paper method: how many thresholds to choose.", metavar="N"),
    _setting("adaptive", "Paper method: move the thresholds with each region's own brightness."),
    _setting("payoff", "Paper method: what the search maximises."),
    _setting("candidates", "Paper method: how many thresholds the search tries.", metavar="N"),
)


@click.command()
@click.argument("labels", metavar="LABELS.csv", type=PATH)
@click.option(
    "-o", "--output", required=True, type=PATH, metavar="MODEL", help="The model to write, such as my.kcm."
)
@reports
@reading_labels
@_settings
def train(
    labels: Path, output: Path, report: Path | None, revise: Path | None, reading: Reading, **settings: Any
) -> None:
    """Learn to count from regions that you counted.

    LABELS.csv is a table (CSV or Excel), or a training folder made in Fiji. It has a row for each counted
    region. About a dozen regions that differ in density and staining work well. No option but -o is needed.

    \b
      image,count,group
      images/mouse1-left.tif,42,mouse1
      images/mouse2-left.tif,17,mouse2

    "image" is relative to the table. In place of "count" you may give "points", a file of dots, or "low"
    and "high". Optional: "roi", "group" (the animal or slide), "expert", and "confidence" from 0 to 1.
    """
    from kc_backend.report.words import summary
    from kc_backend.workflow.outputs import Output, check_outputs
    from kc_backend.workflow.training import train_model

    check_outputs([Output(output, "a model"), Output(report, "a report"), Output(revise, "a table")], labels)
    with progress_bar() as progress:
        model = train_model(labels, Settings(**settings), reading, progress)
    model.save(output)
    for _, table in model.findings.tables[:1]:
        show_table(*table)
    click.echo(f"Saved the model in {output}")
    write_reports(model, model.evaluation, labels, reading, report, revise)
    click.echo(summary(model.evaluation))
