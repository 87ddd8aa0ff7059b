"""Files that another process has open, which only Windows minds."""

import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest

from kc_backend.errors import KCError
from kc_backend.io import sharing
from kc_backend.io.tables.table import read_table
from kc_backend.io.tables.writing import write_text


@pytest.fixture
def labels(tmp_path):
    (tmp_path / "labels.csv").write_text("image,count\na.tif,1\n")
    return tmp_path / "labels.csv"


def refuse(monkeypatch, method, refusals, platform="win32"):
    """Make a method of Path fail in turn as `refusals` says. Returns the pauses that are then made."""
    real, refusals, pauses = getattr(Path, method), iter(refusals), []

    def refusing(*arguments, **options):
        if next(refusals, False):
            raise PermissionError(13, "Access is denied")
        return real(*arguments, **options)

    monkeypatch.setattr(Path, method, refusing)
    monkeypatch.setattr(sharing, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(sharing, "time", SimpleNamespace(sleep=pauses.append))
    return pauses


def test_saving_waits_for_a_reader(labels, monkeypatch):
    refuse(monkeypatch, "replace", [True, True])
    write_text(labels, "new")
    assert labels.read_text() == "new"


def test_reading_waits_for_a_writer(labels, monkeypatch):
    refuse(monkeypatch, "open", [True, False, True])
    assert [row.cells for row in read_table(labels, ("image",)).rows] == [["a.tif", "1"]]


@pytest.mark.parametrize(("platform", "seconds"), [("win32", 1), ("linux", 0)])
def test_a_lasting_refusal_is_reported_and_loses_nothing(labels, monkeypatch, platform, seconds):
    pauses = refuse(monkeypatch, "replace", [True] * 100, platform)
    with pytest.raises(KCError, match="Close any program that has it open"):
        write_text(labels, "new")
    assert sum(pauses) == pytest.approx(seconds, abs=0.1)
    assert [path.read_text() for path in labels.parent.iterdir()] == ["image,count\na.tif,1\n"]


@pytest.mark.skipif(sys.platform != "win32", reason="other systems replace an open file")
def test_saving_waits_for_a_file_that_is_really_open(labels):
    threading.Timer(0.2, labels.open("rb").close).start()
    write_text(labels, "new")
    assert labels.read_text() == "new"
