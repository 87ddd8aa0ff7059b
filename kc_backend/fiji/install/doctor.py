"""Checking each link from Fiji's menu to a count."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kc_backend.errors import KCError
from kc_backend.fiji.install import scripts
from kc_backend.fiji.install.locations import fiji_folder, jar
from kc_backend.fiji.worker.server import LAUNCH, PROTOCOL
from kc_backend.version import __version__

_TASKS = ("hello", "self_test")
_REINSTALL = 'Run "kc install-fiji", then restart Fiji.'


@dataclass(frozen=True)
class Finding:
    """The state of one link. It is broken if there is a `remedy`."""

    link: str
    state: str
    remedy: str = ""


def examine(given: Path | None = None) -> Iterator[Finding]:
    """The findings, in the order in which the links depend on each other."""
    yield _backend("This Python", sys.executable, "Install Kernel Counter again, in a new environment.")
    try:
        fiji = fiji_folder(given)
    except KCError as error:
        yield Finding("Fiji", "not found", str(error))
        return
    yield Finding("Fiji", str(fiji))
    yield _groovy(fiji)
    record = scripts.read_record(fiji)
    if not record:
        yield Finding("Commands", "not installed", _REINSTALL)
        return
    commands = _scripts(fiji, record)
    yield commands
    if not commands.remedy:
        yield _compiling(fiji)
    python = str(record.get("python"))
    if python == sys.executable:
        yield Finding("Fiji's backend", "this Python")
    else:
        yield _backend("Fiji's backend", python, _REINSTALL)


def _groovy(fiji: Path) -> Finding:
    jars = {name: jar(fiji, name) for name in scripts.GROOVY_JARS}
    if missing := [name for name, path in jars.items() if path is None]:
        remedy = "Use Fiji, and update it with Help > Update. Plain ImageJ has a macro of its own instead."
        return Finding("Groovy", f"no jar of {', '.join(missing)}", remedy)
    return Finding("Groovy", ", ".join(path.name for path in jars.values() if path))


def _scripts(fiji: Path, record: dict[str, Any]) -> Finding:
    if record.get("version") != __version__:
        return Finding("Commands", f"version {record.get('version')}, but this is {__version__}", _REINSTALL)
    for place, content in scripts.shipped().items():
        path = fiji / place
        if place.parent != scripts.MACROS and not (path.is_file() and path.read_bytes() == content):
            return Finding("Commands", f"{place} is missing or changed", _REINSTALL)
    return Finding("Commands", f"version {__version__}")


def _compiling(fiji: Path) -> Finding:
    fault = scripts.compile_scripts(fiji)
    if fault:
        return Finding("Java", f"cannot load the commands: {fault}", "Start Fiji with Java 8 to 21.")
    return Finding("Java", "not tried; KC Setup in Fiji tests it" if fault is None else "loads the commands")


def _backend(link: str, python: str, remedy: str) -> Finding:
    """Start a worker as Fiji does, and have it train and count."""
    try:
        with tempfile.TemporaryDirectory(prefix="kernel-counter-") as folder:
            requests = [{"kc": PROTOCOL, "task": task, "folder": folder, "arguments": {}} for task in _TASKS]
            ran = subprocess.run(
                [python, *LAUNCH],
                input="".join(json.dumps(request) + "\n" for request in requests),
                capture_output=True,
                encoding="utf-8",
                errors="replace",
                timeout=600,
            )
    except (OSError, subprocess.TimeoutExpired) as error:
        return Finding(link, f"{python} cannot be run: {error}", remedy)
    replies = [json.loads(line) for line in ran.stdout.splitlines() if line.startswith('{"kc"')]
    answers = [reply["answer"] for reply in replies if reply.get("state") == "done"]
    if answers and answers[0]["version"] != __version__:
        return Finding(link, f"{python} has version {answers[0]['version']}, not {__version__}", remedy)
    if len(answers) < len(_TASKS):
        said = [reply["message"] for reply in replies if "message" in reply] or ran.stderr.splitlines()
        return Finding(link, f"{python} does not work: {said[-1] if said else 'no answer'}", remedy)
    return Finding(link, f"{python}. {answers[1]['words']}")
