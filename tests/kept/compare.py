"""Comparing what is given now with what a release gave, through nothing but the public interface."""

import csv
import functools
import json
import operator
import subprocess
import sys
from pathlib import Path

import pytest

KEPT = Path(__file__).parent
RELEASE = KEPT / "release-1.0"
COLUMNS = ("Image", "ROI", "Count", "SD", "Low", "High", "Area", "Tissue", "Density", "Unit", "Flag")
_TEXT = {"image", "roi", "group", "unit", "flag"}
_AREAS = {"Area", "Tissue"}

_RUN_EACH = """
import contextlib, io, json, runpy, sys
answers = []
for arguments in json.load(sys.stdin):
    sys.argv[1:], said, status = arguments, io.StringIO(), 0
    with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
        try:
            runpy.run_module("kc_backend", run_name="__main__")
        except SystemExit as end:
            status = end.code or 0
    answers.append([status, said.getvalue()])
print(json.dumps(answers))
"""


def kc_each(commands, folder):
    """What each `kc` command printed. All must succeed. They share a process, which is slow to start."""
    request = json.dumps(commands, default=str)
    done = subprocess.run(
        [sys.executable, "-c", _RUN_EACH], input=request, cwd=folder, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    answers = json.loads(done.stdout)
    for command, (status, said) in zip(commands, answers, strict=True):
        assert status == 0, f"kc {' '.join(map(str, command))}\n{said}"
    return [said for _, said in answers]


def read_json(path):
    return json.loads(path.read_text("utf-8"))


def corrected(name):
    """The release's JSON file `name`, with the right values in place of those that it had wrong."""
    document = read_json(RELEASE / name)
    for correction in read_json(KEPT / "corrections.json"):
        if correction["file"] == name:
            *way, last = correction["at"]
            functools.reduce(operator.getitem, way, document)[last] = correction["now"]
    for change in read_json(KEPT / "retrained.json"):
        if change["file"] == name:
            part = functools.reduce(operator.getitem, change["at"], document)
            if "count" in change:
                low, high = (part[key] for key in change["within"])
                part[change["count"]] = pytest.approx((low + high) / 2, abs=(high - low) / 2)
            for key in change["varies"]:
                part[key] = _OfTheShape(part[key])
    return document


class _OfTheShape:
    """Equal to anything with the keys, lengths and types of `then`."""

    def __init__(self, then):
        self.then = then

    def __eq__(self, now):
        return _shape(now) == _shape(self.then)

    def __repr__(self):
        return repr(_shape(self.then))


def _shape(value):
    if isinstance(value, dict):
        return {key: _shape(one) for key, one in value.items()}
    return [_shape(one) for one in value] if isinstance(value, list) else type(value)


def read_csv(path):
    """The rows as dicts of text."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def typed(row, columns):
    """These `columns` of a CSV row, with numbers as numbers."""
    return {c: row[c] if c.lower() in _TEXT else float(row[c]) if row[c] else None for c in columns}


def about(then, tolerance=2e-3):
    """`then`, equal to anything that differs only as the arithmetic of two processors may."""
    if isinstance(then, dict):
        return {key: about(value, 1e-5 if key in _AREAS else tolerance) for key, value in then.items()}
    if isinstance(then, list):
        return [about(value, tolerance) for value in then]
    return pytest.approx(then, rel=tolerance, abs=tolerance) if isinstance(then, float) else then


def assert_same_table(now, then):
    """The CSV file `now` starts with the columns of `then`, in their order and with their values."""
    now, then = read_csv(now), read_csv(then)
    columns = list(then[0])
    assert list(now[0])[: len(columns)] == columns
    assert [typed(row, columns) for row in now] == about([typed(row, columns) for row in then])
