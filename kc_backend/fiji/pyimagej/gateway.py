"""Starting Fiji inside Python, and running macros in it."""

import importlib
import os
import re
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from kc_backend.errors import KCError
from kc_backend.fiji.install.locations import bundled_java, fiji_folder, jar

_BRIDGE_JARS = ("imglib2-imglyb", "imglib2-unsafe")
"""The libraries through which pyimagej shares arrays with Java."""

_OLDEST_JAVA = 17
"""The oldest Java that Fiji is started with, which is the oldest that the tests run on."""


def start_fiji(folder: str | os.PathLike[str] | None = None, *, headless: bool = True) -> Any:
    """Start this computer's Fiji. Nothing is downloaded if it, or the system, has Java 17 or later.

    Parameters
    ----------
    folder
        Fiji's folder; by default `KC_FIJI_HOME`, or the Fiji in one of the usual places.
    headless
        False allows windows. On macOS that works only in Jupyter or IPython.

    Returns
    -------
    The pyimagej gateway.

    Examples
    --------
    >>> ij = start_fiji("/Applications/Fiji")  # doctest: +SKIP
    """
    fiji = fiji_folder(None if folder is None else Path(folder))
    if missing := [name for name in _BRIDGE_JARS if not jar(fiji, name)]:
        raise KCError(
            f"{fiji} lacks {' and '.join(missing)}, which pyimagej needs. "
            "Update Fiji with Help > Update, or put them in its jars folder."
        )
    imagej, scyjava = import_extra("imagej"), import_extra("scyjava")
    if not scyjava.jvm_started():
        _offer_java(fiji)
        # Importing pyimagej asks for jars from the network, although Fiji has them.
        scyjava.config.endpoints.clear()
        scyjava.config.set_java_constraints(fetch="auto", version=str(_OLDEST_JAVA))
        scyjava.config.add_options(["-Dimagej.updater.disableAutocheck=true", f"-Dimagej.dir={fiji}"])
    try:
        return imagej.init(str(fiji), mode="headless" if headless else "interactive")
    except OSError as error:
        if sys.platform != "darwin" or "interactive mode" not in str(error):
            raise
        raise KCError(
            "On macOS, Fiji's windows need the main thread, which this script is using. "
            "Leave out headless=False, or run this in Jupyter or IPython, where they can share it."
        ) from error


def run_macro(macro: str | os.PathLike[str], argument: str = "") -> str | None:
    """Run a macro in the ImageJ that has been started, and return what it returns.

    Headless Fiji exits with status 0 after a macro has failed. This raises `KCError` instead, as it does
    when the macro ends by ``exit``; end it by ``return`` to succeed early.

    Parameters
    ----------
    macro
        The macro's code, or the `pathlib.Path` of its file.
    argument
        What ``getArgument()`` gives in it.

    Examples
    --------
    >>> run_macro('return "" + 6 * 7;')  # doctest: +SKIP
    '42'
    """
    from kc_backend.io.access import parsing

    if not isinstance(macro, str):
        with parsing(Path(macro), "a macro"):
            macro = Path(macro).read_text(encoding="utf-8-sig")
    interpreter = java_class("ij.macro.Interpreter")()
    try:
        returned = interpreter.run(macro, argument)
    except java_class("java.lang.Throwable") as error:
        stopped = str(error.getMessage()) == "Macro canceled"
        reason = interpreter.getErrorMessage() or ("it was stopped before its end" if stopped else error)
        interpreter.abortMacro()
        raise KCError(f"The macro failed: {reason}") from None
    if interpreter.wasError():
        raise KCError(f"The macro failed: {interpreter.getErrorMessage()}")
    return None if returned is None else str(returned)


def import_extra(name: str) -> ModuleType:
    """Import a module of the `imagej` extra, or say how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise KCError(f'{name} is missing. In the checkout, run: pip install ".[imagej]"') from error


def java_class(name: str) -> Any:
    """A class of the Java that is running. scyjava would start one, and download it, unasked."""
    scyjava = import_extra("scyjava")
    if not scyjava.jvm_started():
        raise KCError("ImageJ is not running in this Python. Call start_fiji() or imagej.init() first.")
    return scyjava.jimport(name)


def _offer_java(fiji: Path) -> None:
    """Have scyjava find the Java of JAVA_HOME, or else Fiji's own, if it is new enough."""
    given = os.environ.get("JAVA_HOME")
    for home in (Path(given) if given else None, bundled_java(fiji)):
        if home and _java_version(home) >= _OLDEST_JAVA:
            os.environ["JAVA_HOME"] = str(home)
            # jgo looks in JAVA_HOME for "java" without ".exe", so on Windows it finds only that on the PATH.
            os.environ["PATH"] = os.pathsep.join([str(home / "bin"), os.environ.get("PATH", "")])
            return


def _java_version(home: Path) -> int:
    release = home / "release"
    found = (
        re.search(r'JAVA_VERSION="(\d+)', release.read_text(errors="replace")) if release.is_file() else None
    )
    return int(found[1]) if found else 0
