"""`kc summary`."""

import sys
from pathlib import Path

import click

from kc_backend.cli.console import output_table, progress_bar, show_table
from kc_backend.cli.options import PATH, reading_tables, table_output
from kc_backend.errors import KCError
from kc_backend.io.reading import Reading


@click.command()
@click.argument("results", metavar="RESULTS.csv", type=PATH)
@click.option(
    "--groups",
    type=PATH,
    metavar="FILE.csv",
    help="A table with the columns image and group, and perhaps animal.",
)
@click.option(
    "--pattern",
    metavar="REGEX",
    help='Take the group from each image\'s name instead: "^[^_]+" is all before the first underscore.',
)
@click.option("--by-roi", is_flag=True, help="Keep ROIs of different names apart, such as cortex and CA1.")
@click.option("--audit", type=PATH, metavar="FOLDER", help='Correct each group by this folder of "kc audit".')
@click.option(
    "--precision",
    type=click.FloatRange(0, 100, min_open=True),
    metavar="PERCENT",
    help="Say how many boxes the audit needs for an interval of ± this much; by default 10.",
)
@table_output
@click.option(
    "--animals",
    type=PATH,
    metavar="FILE.csv",
    help="Also write a row for each animal and region, for your statistics package.",
)
@click.option(
    "--report",
    type=PATH,
    metavar="FILE.html",
    help="Also write a page with the flagged regions, the densities, the audit and a methods paragraph.",
)
@reading_tables
def summary(
    results: Path,
    groups: Path | None,
    pattern: str | None,
    by_roi: bool,
    audit: Path | None,
    precision: float | None,
    output: Path | None,
    animals: Path | None,
    report: Path | None,
    reading: Reading,
) -> None:
    """Add up results per animal or group: count, area and density.

    Without --groups or --pattern, each image is a group. A ROI that lies inside another is not added again,
    and ROIs that overlap are flagged.

    \b
    Example:
      kc summary results.csv --groups groups.csv --audit audit --report study.html
    """
    from kc_backend.report.study_outputs import StudyOutputs
    from kc_backend.workflow.study_summary import summarise_study
    from kc_backend.workflow.summary import COLUMNS

    if precision is not None and audit is None:
        raise KCError("--precision is that of an audit. Give --audit too.")
    outputs = StudyOutputs(output, animals, report, by_roi, precision)
    outputs.check(results, groups, audit)
    study = summarise_study(results, groups, pattern, audit, reading.encoding)
    totals = study.totals(by_roi)
    with progress_bar() as progress:
        lines = outputs.write_extras(study, progress)
    if audit and output is None and sys.stdout.isatty():  # Together they are too wide for a terminal.
        added = totals.header[len(COLUMNS) :]
        densities = [column for column in added if "Density" in column]
        counts = [column for column in added if column not in densities]
        for header in (COLUMNS, ("Group", "ROI", *counts), ("Group", "ROI", *densities)):
            show_table(header, totals._replace(header=header).lists())
    else:
        output_table(totals.header, totals.lists(), output)
    for line in study.warnings(by_roi):
        click.echo(line, err=True)
    for line in lines:  # Not on standard output if the table is there.
        click.echo(line, err=output is None)
