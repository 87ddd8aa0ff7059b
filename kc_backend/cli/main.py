"""The `kc` command's entry point. Commands import what they need when they run, so help is instant."""

import atexit
import gc
import io
import signal
import sys

import click

from kc_backend.cli.audit import audit
from kc_backend.cli.count import count
from kc_backend.cli.demo import demo
from kc_backend.cli.evaluate import evaluate, suggest
from kc_backend.cli.fiji import doctor, for_macro, install_fiji
from kc_backend.cli.summary import summary
from kc_backend.cli.train import train
from kc_backend.errors import KCError
from kc_backend.version import __version__

_COMMANDS = demo, train, count, evaluate, suggest, audit, summary, install_fiji, doctor, for_macro


class _InOrder(click.Group):
    """Lists the commands in the order given, not alphabetically."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(cls=_InOrder, commands=_COMMANDS, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="Kernel Counter")
def kc() -> None:
    """Count cells in stained sections, from about a dozen regions that you counted yourself.

    New here? Run "kc demo". Each command has its own help, such as "kc train --help".
    """


def main() -> None:
    """Run `kc`, turning every expected failure into one plain message."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    # Importing numba makes very many lasting objects. Searching them for garbage, at the start and at exit,
    # would be much of the time of a small count. The threshold is a judgement.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        # click would read slide[1].tif and --pattern as wildcards. cli/paths.py expands only what is meant.
        sys.exit(kc.main(prog_name="kc", standalone_mode=False, windows_expand_args=False))
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except (click.Abort, KeyboardInterrupt):
        message, status = "Stopped. No existing file was harmed.", 130  # As shells report Ctrl-C.
    except KCError as error:
        message, status = f"Error: {error}", 1
    except MemoryError:
        message, status = "Error: out of memory. Close other programs, or work on smaller regions.", 1
    except OSError as error:
        where = f" ({error.filename})" if error.filename else ""
        message, status = f"Error: {error.strerror or error}{where}. Check the disk and its permissions.", 1
    click.echo(message, err=True)
    sys.exit(status)
