"""Macros that were written against release 1.0, with what they read from the tables then."""

import json
import re
import shutil
import sys

import pytest

from tests.kept.compare import COLUMNS, RELEASE, about, assert_same_table, corrected, read_json

pytestmark = pytest.mark.jvm


def run(imagej, name, folder):
    """The JSON lists that the macro `name` printed, and the regions that KC Review listed in the Log."""
    work = shutil.copytree(RELEASE, folder / "kept files")
    printed = imagej.macro((RELEASE / f"{name}.ijm").read_text(), f"{work.as_posix()}/|{sys.executable}")
    lines = [line.removeprefix("kept ") for line in printed.splitlines() if line.startswith("kept ")]
    rows = [json.loads(line, parse_int=float, parse_constant=lambda _: None) for line in lines]
    listed = printed.partition("<review>")[2].partition("</review>")[0]
    return {"rows": rows, "to review": re.findall(r"^\S+\.tif \[(.*?)\]: ", listed, re.MULTILINE)}


def test_the_macro_reads_what_it_did(lab, tmp_path):
    assert run(lab, "macro", tmp_path) == about(corrected("macro.json"))
    assert tuple(lab.rows()[0])[: len(COLUMNS)] == COLUMNS
    assert_same_table(tmp_path / "kept files/folder.csv", RELEASE / "macro-folder.csv")
    assert "<html" in (tmp_path / "kept files/given.html").read_text("utf-8")


def test_the_macro_for_the_roi_manager_reads_what_it_did(desk, tmp_path):
    assert run(desk, "macro-manager", tmp_path) == about(read_json(RELEASE / "macro-manager.json"))
