"""A Python program and command lines that were written against release 1.0, with what they gave then."""

import inspect
import json
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.kept.compare import RELEASE, about, assert_same_table, corrected, kc_each, read_json

PRINTED = corrected("program.json")
OPTIONS = read_json(RELEASE / "options.json")


@pytest.fixture(scope="module")
def printed(tmp_path_factory):
    command = [sys.executable, "-W", "error", RELEASE / "program.py"]
    done = subprocess.run(command, cwd=tmp_path_factory.mktemp("program"), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("part", PRINTED)
def test_the_program_prints_what_it_did(printed, part):
    assert printed[part] == about(PRINTED[part])


@pytest.mark.parametrize(
    ("name", "arguments", "keywords"),
    [
        ("start_fiji", ["folder"], ["headless"]),
        ("count", ["image", "model", "rois"], ["all_slices", "channel"]),
        ("run_macro", ["macro", "argument"], []),
    ],
)
def test_the_functions_for_pyimagej_take_the_arguments_that_they_did(name, arguments, keywords):
    import kc_backend.imagej

    bound = inspect.signature(getattr(kc_backend.imagej, name)).bind(*arguments, **{k: k for k in keywords})
    assert dict(bound.arguments) == {key: key for key in arguments + keywords}


def test_every_command_option_and_choice_is_still_accepted(tmp_path):
    """An unknown option is refused before --help is obeyed. Values are not, so choices are looked up."""
    commands = [["--version"], ["-h"], ["for-macro", "--version"]]
    for command, options in OPTIONS.items():
        given = [word for option, values in options.items() for word in (option, *values[:1])]
        commands.append([command, *given, "--help"])
    helps = kc_each(commands, tmp_path)[-len(OPTIONS) :]
    for (command, options), text in zip(OPTIONS.items(), helps, strict=True):
        assert f"Usage: kc {command}" in text
        for option, values in options.items():
            if len(values) > 1:
                assert set(values) <= set(re.search(rf"{option} \[(.*?)\]", text)[1].split("|"))


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A folder in which the kept command lines have been run."""
    folder = shutil.copytree(RELEASE, tmp_path_factory.mktemp("commands") / "work")
    lines = (shlex.split(line, comments=True) for line in (RELEASE / "commands.txt").read_text().splitlines())
    kc_each([words[1:] for words in lines if words], folder)
    return folder


@pytest.mark.parametrize("table", sorted(RELEASE.glob("tables/*.csv")), ids=lambda path: path.stem)
def test_the_commands_write_the_columns_and_values_that_they_did(written, table):
    assert_same_table(written / table.name, table)


def test_the_commands_write_a_density_map_and_a_report(written):
    assert [path.name for path in (written / "maps").iterdir()] == ["section.tif-density.tif"]
    assert "section.tif" in (written / "report.html").read_text("utf-8")
