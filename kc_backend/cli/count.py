"""`kc count`."""

from functools import partial
from itertools import product
from pathlib import Path

import click

from kc_backend.cli.console import output_table, progress_bar, say_saved
from kc_backend.cli.options import PATH, model_and_images, table_output
from kc_backend.errors import KCError
from kc_backend.io.reading import Reading
from kc_backend.region.result import COLUMNS, Result

SOME_FAILED = 3
"""The exit status when some files were not counted. 1 is any other error, and 2 is click's for bad usage."""


@click.command()
@model_and_images
@table_output
@click.option("--cells", type=PATH, metavar="CELLS.csv", help="Also write where each marked cell is.")
@click.option(
    "--resume", is_flag=True, help="Go on with a run that was stopped, keeping what it had counted."
)
@click.option(
    "--density", type=PATH, metavar="FOLDER", help="Also write a map of cells per mm² for each image."
)
@click.option(
    "--grid",
    type=click.FloatRange(0, 1e6, min_open=True),
    default=200,
    show_default=True,
    metavar="MICRONS",
    help="The width of a density map's squares.",
)
@click.option(
    "--pictures",
    type=PATH,
    metavar="FOLDER",
    help="Also write a picture of each region, showing its marks and what was left out.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
def count(
    model: Path,
    images: tuple[Path, ...],
    rois: Path | None,
    whole: bool,
    recursive: bool,
    reading: Reading,
    output: Path | None,
    cells: Path | None,
    resume: bool,
    density: Path | None,
    grid: float,
    pictures: Path | None,
    scheduler: str | None,
) -> None:
    """Count the cells in images, with a model from "kc train".

    Each region gets one row: its count, a 95% interval (Low to High), its area and density, and a Flag if
    there is a reason not to trust it. Without --rois, an image is counted in the ROI file that has its name
    (a.zip or a.roi for a.tif), or whole if there is none. ROIs that were found but not used, such as a
    RoiSet.zip beside the image or a selection inside it, are named in the Flag; --whole looks for none.

    Bare glass is not counted as tissue. Nor are folds, ink and dirt, whose area is given as Excluded.

    Cells is how many cells are marked, and Nearest their mean distance to the nearest neighbour. The paper's
    method marks none.

    With -o, a record of the release, model, options and inputs is saved beside the table.

    A file that cannot be counted gets a flagged row, the others go on, and the exit status is 3.

    \b
    Example:
      kc count microglia.kcm sections/ -o results.csv
    """
    from kc_backend.workflow import study
    from kc_backend.workflow.density import DensityMaps
    from kc_backend.workflow.jobs import plan
    from kc_backend.workflow.model import load_model
    from kc_backend.workflow.outputs import Output, check_outputs
    from kc_backend.workflow.recording import save_record

    for table, (folder, kind) in product((output, cells), ((pictures, "pictures"), (density, "maps"))):
        if table and folder and table.resolve() == folder.resolve():
            raise KCError(f"{table} is named for both the table and the {kind}. Give each a name of its own.")
    if resume and output is None:
        raise KCError("--resume goes on with a table that was being saved. Give the same -o as before.")
    check_outputs([Output(output, "a table"), Output(cells, "a table")], model, rois, *images)
    trained, jobs = load_model(model), plan(images, rois, reading, recursive, whole, pictures)
    maps = DensityMaps(density.absolute(), grid) if density else None
    runner: study.Runner = study.on_this_computer
    if scheduler:
        from kc_backend.workflow.cluster import on_cluster

        runner = partial(on_cluster, scheduler, model)
    with progress_bar() as progress:
        if len(images) == 1 and not images[0].is_dir() and not scheduler:
            results = study.count_image(trained, jobs[0], output, maps, progress, cells)
        else:
            try:
                results = study.count_study(trained, jobs, output, resume, maps, runner, progress, cells)
            except KeyboardInterrupt:
                if output is not None:
                    click.echo("What was counted is kept: add --resume to go on.", err=True)
                raise
        if output is not None:
            save_record(output, trained, jobs, results, progress)
    if output is None:
        output_table(COLUMNS, [tuple(result.as_row().values()) for result in results], None)
    else:
        say_saved(output, len(results))
    if cells is not None:  # Not on standard output, where the results may be.
        marked = sum(result.cells or 0 for result in results)
        click.echo(f"Saved {marked} {'cell' if marked == 1 else 'cells'} in {cells}", err=True)
    if flagged := sum(bool(result.flag) for result in results if result.count is not None):
        click.echo(f"{flagged} of {len(results)} rows are flagged: read the Flag column.", err=True)
    exit_if_failed(results)


def exit_if_failed(results: list[Result]) -> None:
    """End with `SOME_FAILED`, and the first reason, if any file was not counted."""
    if failed := [result for result in results if result.count is None]:
        others = f" So were {len(failed) - 1} more." if len(failed) > 1 else ""
        click.echo(f"Error: {failed[0].image} was {failed[0].flag}{others}", err=True)
        raise click.exceptions.Exit(SOME_FAILED)
