"""`kc audit`."""

from pathlib import Path

import click

from kc_backend.cli.console import progress_bar
from kc_backend.cli.count import exit_if_failed
from kc_backend.cli.options import PATH, regions_to_count
from kc_backend.cli.paths import ManyPaths
from kc_backend.io.reading import Reading


@click.command()
@click.argument("model", type=PATH, metavar="MODEL", required=False)
@click.argument("images", cls=ManyPaths, metavar="IMAGE_OR_FOLDER...")
@click.option(
    "--groups",
    type=PATH,
    metavar="GROUPS.csv",
    help="A table with the columns image and group, and perhaps animal. A group is what you compare.",
)
@click.option(
    "--boxes",
    type=click.IntRange(1),
    default=40,
    show_default=True,
    metavar="N",
    help="How many boxes each group gets in all. Give a larger number later to extend the audit.",
)
@click.option("--seed", type=click.IntRange(0), metavar="S", help="The seed of the sample; by default 0.")
@click.option("-o", "--output", type=PATH, metavar="FOLDER", required=True, help="The audit's folder.")
@regions_to_count
@click.option(
    "--add-to",
    type=PATH,
    metavar="TRAINING",
    help="Draw nothing, and add the counted boxes of -o to this training folder. It needs no other argument.",
)
@click.option(
    "--encoding", metavar="NAME", help="The code page of tables that are not Unicode, such as cp1251."
)
def audit(
    model: Path | None,
    images: tuple[Path, ...],
    groups: Path | None,
    boxes: int,
    seed: int | None,
    output: Path,
    rois: Path | None,
    whole: bool,
    recursive: bool,
    reading: Reading,
    add_to: Path | None,
    encoding: str | None,
) -> None:
    """Draw random boxes from each group, for an expert to count blind.

    A model may miss more cells in one group than in another, and so make an effect out of nothing. The audit
    measures that. Give it the same model, images and options as "kc count".

    The folder gets a picture of each box under a coded name, and boxes.csv, in which the expert types the
    counts. Do not show the expert key.csv.

    \b
    Example:
      kc audit microglia.kcm sections/ --groups groups.csv --boxes 40 -o audit
      kc summary results.csv --groups groups.csv --audit audit
    """
    if add_to is not None:
        from kc_backend.workflow.audit.teaching import add_to_training

        click.echo("\n".join(add_to_training(output, add_to)))
        return
    if model is None or not images or groups is None:
        raise click.UsageError("Give MODEL, IMAGE_OR_FOLDER and --groups.")
    from kc_backend.workflow.audit.making import Request, make_audit
    from kc_backend.workflow.grouping import animals_in, by_table
    from kc_backend.workflow.jobs import plan
    from kc_backend.workflow.model import load_model

    encoding = Reading(encoding=encoding).encoding
    request = Request(output, boxes, seed, by_table(groups, encoding), animals_in(groups, encoding))
    trained, jobs = load_model(model), plan(images, rois, reading, recursive, whole)
    with progress_bar() as progress:
        made = make_audit(trained, jobs, request, progress)
    for line in made.sentences(output):
        click.echo(line)
    click.echo(
        f"Have the expert fill in {output / 'boxes.csv'} as README.txt there says, or use KC Audit in Fiji. "
        "Do not show them key.csv or audit.json.\nThen give the folder to kc summary --audit."
    )
    exit_if_failed(made.failed)
