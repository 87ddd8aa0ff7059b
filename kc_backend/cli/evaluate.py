"""`kc evaluate` and `kc suggest`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from kc_backend.cli.console import output_table, progress_bar, say_saved, show_table
from kc_backend.cli.count import exit_if_failed
from kc_backend.cli.options import PATH, model_and_images, reading_labels, reports, table_output
from kc_backend.io.reading import Reading
from kc_backend.region.result import COLUMNS

if TYPE_CHECKING:
    from kc_backend.validation.evaluation import Evaluation
    from kc_backend.workflow.model import Model


@click.command()
@click.argument("model", type=PATH)
@click.argument("labels", metavar="[LABELS.csv]", required=False, type=PATH)
@reports
@reading_labels
def evaluate(
    model: Path, labels: Path | None, report: Path | None, revise: Path | None, reading: Reading
) -> None:
    """Show how accurate a model is on held-out regions.

    Alone, MODEL is judged on its training regions, each held out in turn. With LABELS.csv it is judged on
    those regions: best of all, some from new animals.

    \b
    Example:
      kc evaluate microglia.kcm --report accuracy.html
    """
    from kc_backend.io.labels.table import read_labels
    from kc_backend.report import tables, words
    from kc_backend.workflow.model import load_model
    from kc_backend.workflow.outputs import Output, check_outputs
    from kc_backend.workflow.testing import AS_IN_TRAINING, evaluate_on

    check_outputs([Output(report, "a report"), Output(revise, "a table")], model, labels)
    trained = load_model(model)
    evaluation = trained.evaluation
    if labels is not None:
        with progress_bar() as progress:
            evaluation = evaluate_on(trained, read_labels(labels, trained.reading(reading)), progress)
    elif reading.keep_artefacts:
        evaluation = replace(evaluation, notes=(*evaluation.notes, AS_IN_TRAINING))
    show_table(*tables.accuracy(evaluation))
    click.echo(words.summary(evaluation))
    click.echo("\nThe labels most worth a second look:")
    show_table(*tables.second_look(evaluation.doubtful()))
    write_reports(trained, evaluation, labels or trained.labels_path, reading, report, revise)


def write_reports(
    model: "Model",
    evaluation: "Evaluation",
    labels: Path | None,
    reading: Reading,
    report: Path | None,
    revise: Path | None,
) -> None:
    """Write those of the two reports that have a path."""
    if revise is not None:
        from kc_backend.io.tables.writing import write_table
        from kc_backend.report.tables import revisions

        write_table(revise, *revisions(evaluation))
        say_saved(revise, len(evaluation.regions))
    if report is not None:
        from kc_backend.report.page import write_report

        write_report(report, model, labels, evaluation, reading)
        click.echo(f"Saved the report in {report}")


@click.command()
@model_and_images
@click.option(
    "-n",
    "--number",
    type=click.IntRange(1),
    default=5,
    show_default=True,
    help="How many regions to suggest.",
)
@table_output
def suggest(
    model: Path,
    images: tuple[Path, ...],
    rois: Path | None,
    whole: bool,
    recursive: bool,
    reading: Reading,
    number: int,
    output: Path | None,
) -> None:
    """Choose the regions whose counting would help a model most.

    They are listed best first, with the model's present estimates. Regions that it was trained on are passed
    over. Count them without looking at those estimates, add them to your labels, and train again.
    """
    from kc_backend.workflow.jobs import plan
    from kc_backend.workflow.model import load_model
    from kc_backend.workflow.outputs import check_output
    from kc_backend.workflow.suggesting import suggest_regions

    check_output(output, "a table", model, rois, *images)
    with progress_bar() as progress:
        jobs = plan(images, rois, reading, recursive, whole)
        chosen, failed = suggest_regions(load_model(model), jobs, number, progress)
    output_table(COLUMNS, [tuple(result.as_row().values()) for result in chosen], output)
    exit_if_failed(failed)
