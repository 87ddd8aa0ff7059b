"""`kc install-fiji` and `kc doctor`."""

import contextlib
import io
import sys
from pathlib import Path

import click

from kc_backend.cli.paths import OnePath
from kc_backend.errors import KCError

_fiji_dir = click.argument("fiji_dir", required=False, type=OnePath())


@click.command("install-fiji")
@_fiji_dir
@click.option("--uninstall", is_flag=True, help="Take Kernel Counter out of Fiji instead.")
def install_fiji(fiji_dir: Path | None, uninstall: bool) -> None:
    """Add the Kernel Counter menu to Fiji, or update it, with this Python as its backend.

    FIJI_DIR is the folder called Fiji or Fiji.app. It is found for you if it is in a usual place.
    """
    from kc_backend.fiji.install import scripts
    from kc_backend.fiji.install.jar import find_jars
    from kc_backend.fiji.install.locations import fiji_folder, jar

    fiji = fiji_folder(fiji_dir)
    for path in scripts.uninstall(fiji) if uninstall else scripts.install(fiji):
        click.echo(f"Left as it is, because you have edited it: {path}")
    jars = ", ".join(str(found.path) for found in find_jars(fiji))
    if uninstall:
        left = f"The menu now comes from {jars}." if jars else f"Kernel Counter is no longer in {fiji}."
        click.echo(f"{left} Your models and training folders are untouched.")
        return
    if jars:
        click.echo(f"Fiji will use these commands in place of those in {jars}, until you give --uninstall.")
    _compile_ahead(fiji)
    click.echo(f"Installed in {fiji}. Restart Fiji, and look under Plugins > Kernel Counter.")
    if not jar(fiji, "groovy"):
        click.echo(
            "This ImageJ has no Groovy, which the menu needs. Without it, use the macro "
            f"{fiji / scripts.MACROS / 'Count_with_plain_ImageJ.ijm'}."
        )


def _compile_ahead(fiji: Path) -> None:
    from concurrent.futures import ThreadPoolExecutor

    from kc_backend.fiji.install.scripts import compile_scripts
    from kc_backend.workflow.warmup import compile_ahead

    click.echo("Compiling for this computer, so that the first click is quick. This can take a minute.")
    with ThreadPoolExecutor(1) as pool:
        # If this fails, Fiji compiles the scripts itself at the first click.
        pool.submit(compile_scripts, fiji)
        compile_ahead()


@click.command()
@_fiji_dir
def doctor(fiji_dir: Path | None) -> None:
    """Check each link from Fiji to a count, and say how to mend it.

    FIJI_DIR is the folder called Fiji or Fiji.app. It is found for you if it is in a usual place.
    """
    from kc_backend.fiji.install.doctor import examine

    broken = []
    for check in examine(fiji_dir):
        click.echo(f"{'BROKEN' if check.remedy else 'ok':7}{check.part}: {check.state}")
        if check.remedy:
            click.echo(f"{'':7}{check.remedy}")
            broken.append(check.part)
    if broken:
        raise KCError(f"To mend, as said above: {', '.join(broken)}.")


@click.command("for-macro", hidden=True, context_settings={"ignore_unknown_options": True})
@click.option("--java-charset", default="utf-8")
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
@click.pass_context
def for_macro(context: click.Context, java_charset: str, arguments: tuple[str, ...]) -> None:
    """Run another command with its messages on standard output, the only stream that ImageJ's exec hears.

    exec decodes them with Java's default character set, which before Java 18 is seldom UTF-8 on Windows.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        with contextlib.suppress(LookupError):  # Python does not know it by that name.
            sys.stdout.reconfigure(encoding=java_charset, errors="backslashreplace")
    sys.stderr = sys.stdout
    context.exit(context.find_root().command.main(arguments, "kc", standalone_mode=False) or 0)
