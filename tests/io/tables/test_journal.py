import pytest

from kc_backend.errors import KCError
from kc_backend.io.tables.journal import Journal
from kc_backend.region.result import Result

ROWS = [Result("é\n.tif", "a", 1 / 3, None, unit="mm"), Result("b.tif", "", flag="damaged")]


def test_resuming_after_a_kill_at_any_byte(tmp_path):
    path = tmp_path / "journal"
    journal = Journal(path, "job", resume=True)
    journal.add("a", ROWS)
    safe = path.stat().st_size
    journal.add("b", [])
    data = path.read_bytes()
    for length in range(safe, len(data) - 1):
        path.write_bytes(data[:length])
        Journal(path, "job", resume=True).add("c", ROWS[:1])
        assert Journal(path, "job", resume=True).done == {"a": ROWS, "c": ROWS[:1]}


def test_an_altered_line_is_done_again(tmp_path):
    Journal(tmp_path / "journal", "job", resume=False).add("a", ROWS)
    (tmp_path / "journal").write_bytes((tmp_path / "journal").read_bytes().replace(b"0.33", b"0.93"))
    assert Journal(tmp_path / "journal", "job", resume=True).done == {}


def test_another_job_is_not_resumed_but_may_start_afresh(tmp_path):
    Journal(tmp_path / "journal", "job", resume=False).add("a", ROWS)
    with pytest.raises(KCError, match="cannot be resumed"):
        Journal(tmp_path / "journal", "other", resume=True)
    assert Journal(tmp_path / "journal", "job", resume=True).done == {"a": ROWS}
    fresh = Journal(tmp_path / "journal", "other", resume=False)
    assert fresh.done == {}
    fresh.remove()
    assert not list(tmp_path.iterdir())
