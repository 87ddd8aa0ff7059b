"""`kc demo`."""

from pathlib import Path

import click

from kc_backend.cli.console import progress_bar, show_table
from kc_backend.cli.options import PATH


@click.command()
@click.argument("folder", metavar="[DIR]", default="kc-demo", type=PATH)
def demo(folder: Path) -> None:
    """Try it on simulated sections with known counts.

    The images, labels, model and report are left in DIR (kc-demo if not given), to try in Fiji.
    """
    from kc_backend.report.page import write_report
    from kc_backend.report.words import summary
    from kc_backend.workflow.demo import run_demo

    click.echo(
        "These images are simulated, not real tissue. The first run also compiles, which takes a moment."
    )
    with progress_bar() as progress:
        model, tested = run_demo(folder, progress)
        progress("Writing the report", 0, 1)
        write_report(folder / "report.html", model, model.labels_path)
    click.echo(f"\n{summary(model.evaluation)}\n\nNew sections, which the model has not seen:")
    rows = [(r.image, int(r.expert_count), r.count, r.low, r.high) for r in tested.regions]
    show_table(("Image", "True count", "Count", "Low", "High"), rows)
    click.echo(
        f"The images, labels.csv, model.kcm and report.html are in {folder}\n"
        'To try it in Fiji: install Kernel_Counter.jar or run "kc install-fiji",\n'
        "open an image from held-out there, and choose Plugins > Kernel Counter > KC Count."
    )
