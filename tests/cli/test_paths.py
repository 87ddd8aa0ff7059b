"""Wildcards, which on Windows the program must expand itself."""

import sys
from pathlib import Path
from types import SimpleNamespace

import click
import pytest
from click.testing import CliRunner

from kc_backend.cli import main, paths


@pytest.fixture
def windows(tmp_path, monkeypatch):
    """A folder of images, as the current and the home folder, where no shell expands anything."""
    home = tmp_path / "[me]"
    for name in ("slide1.tif", "slide[1].tif", "slide[2].tif", "m.kcm", "[a]/x.tif", "a/y.tif"):
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).touch()
    monkeypatch.chdir(home)
    monkeypatch.setattr(Path, "home", lambda: home)
    monkeypatch.setattr(paths, "sys", SimpleNamespace(platform="win32"))
    return home


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("slide[1].tif", ["slide[1].tif"]),
        ("slide[3].tif", ["slide[3].tif"]),
        ("*.tif", ["slide1.tif", "slide[1].tif", "slide[2].tif"]),
        ("slide[?].tif", ["slide[1].tif", "slide[2].tif"]),
        ("[a]/*.tif", ["[a]/x.tif"]),
        ("*.png", ["*.png"]),
        ("~$labels.xlsx", ["~$labels.xlsx"]),
        ("$HOME%TEMP%.tif", ["$HOME%TEMP%.tif"]),
        ("\\\\?\\C:\\a.tif", ["\\\\?\\C:\\a.tif"]),
    ],
)
def test_only_stars_and_question_marks_are_wildcards(windows, typed, meant):
    assert paths.expand(typed) == [Path(name) for name in meant]


def test_a_tilde_is_the_home_folder(windows):
    assert paths.expand("~/*.kcm") == paths.expand("~/m.kcm") == [windows / "m.kcm"]


def test_elsewhere_the_shell_has_done_it(windows, monkeypatch):
    monkeypatch.setattr(paths, "sys", SimpleNamespace(platform="linux"))
    assert paths.expand("*.tif") == [Path("*.tif")]


def test_a_list_takes_every_match_and_one_path_refuses_several(windows):
    @click.command()
    @click.argument("model", type=paths.OnePath())
    @click.argument("images", cls=paths.ManyPaths, required=True)
    def show(model, images):
        click.echo(" ".join(path.name for path in (model, *images)))

    def run(*arguments):
        return CliRunner().invoke(show, arguments).output

    assert run("*.kcm", "slide[?].tif", "a") == "m.kcm slide[1].tif slide[2].tif a\n"
    assert "matches 3 files" in run("*.tif", "a")
    assert "Missing argument" in run("m.kcm")


def test_click_expands_nothing(windows, monkeypatch, capsys):
    monkeypatch.setattr("click.core.os", SimpleNamespace(name="nt", environ={}))
    monkeypatch.setattr(
        main, "signal", SimpleNamespace(signal=lambda *_: None, SIGTERM=0, default_int_handler=0)
    )
    monkeypatch.setattr(main, "gc", SimpleNamespace(set_threshold=lambda _: None, freeze=lambda: None))
    monkeypatch.setattr(sys, "argv", ["kc", "slide[1].tif"])
    with pytest.raises(SystemExit):
        main.main()
    assert "slide[1].tif" in capsys.readouterr().err
