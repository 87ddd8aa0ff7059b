import pytest

from kc_backend.errors import KCError
from kc_backend.io.tables.results import read_results, write_results
from kc_backend.region.result import Result

ROW = Result("=a.tif", "CA1", 10.5, 1.25, 8, 13, 2e6, 1e6, 10.5, "micron")


def saved(tmp_path, change):
    write_results(tmp_path / "r.csv", [ROW])
    (tmp_path / "r.csv").write_text(change((tmp_path / "r.csv").read_text()), "utf-8")
    return tmp_path / "r.csv"


@pytest.mark.parametrize("spelling", ["micron", "Microns", "µm"])
def test_a_row_comes_back_however_its_unit_is_spelt(tmp_path, spelling):
    assert read_results(saved(tmp_path, lambda text: text.replace("micron", spelling))) == [ROW]


def test_rows_of_other_measurements_are_passed_over(tmp_path):
    assert read_results(saved(tmp_path, lambda text: text + "0,0,0,0,0,0,512,0,0,0,0\n")) == [ROW]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text.replace("micron", "ell"), "unit 'ell'"),
        (lambda text: text + "Total,,10.5\n", "totals"),
    ],
)
def test_what_would_spoil_a_sum_is_refused_by_row(tmp_path, change, words):
    with pytest.raises(KCError, match=rf"row \d.*{words}"):
        read_results(saved(tmp_path, change))
