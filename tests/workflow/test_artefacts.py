"""The Excluded column, and the switch that keeps artefacts."""

import shutil
from dataclasses import replace

import pytest
import tifffile

import kc_backend
from kc_backend.errors import KCError
from kc_backend.io.images.writing import write_tiff
from kc_backend.io.reading import Reading
from kc_backend.io.tables.results import read_results, write_results
from kc_backend.region.result import Result
from kc_backend.simulate.artefacts import red_ink
from kc_backend.simulate.sections import PIXEL_SIZE
from kc_backend.workflow.grouping import by_pattern
from kc_backend.workflow.jobs import plan
from kc_backend.workflow.study import count_study
from kc_backend.workflow.summary import COLUMNS, add_up
from tests.command import kc, rows
from tests.io.samples import text_file


def test_ink_is_excluded_and_a_hole_is_just_not_tissue(model_path, spoilt, spoilt_section):
    (row,) = kc_backend.count(model_path, spoilt)
    ink, hole = (mask.sum() * PIXEL_SIZE**2 for mask in (spoilt_section.ink, spoilt_section.hole))
    assert row.excluded == pytest.approx(ink, rel=0.5)
    assert row.area - row.tissue - row.excluded == pytest.approx(hole, rel=0.5)
    assert list(row.as_row())[10:12] == ["Flag", "Excluded"]


def test_every_route_can_keep_them(model_path, spoilt, spoilt_section):
    model = kc_backend.load_model(model_path)
    (kept,) = kc_backend.count(model, spoilt, keep_artefacts=True)
    assert (kept.excluded, kept.tissue) == (0, kept.area)
    array = model.count(spoilt_section.pixels, pixel_size=PIXEL_SIZE, keep_artefacts=True)
    assert array == replace(kept, image="", roi="")
    (suggested,) = rows(kc("suggest", model_path, spoilt, "--keep-artefacts").stdout)
    assert (float(suggested["Count"]), suggested["Excluded"]) == (kept.count, "0")
    labels = text_file(spoilt.with_name("labels.csv"), "image,count\nspoilt.tif,90\n")
    assert kc_backend.evaluate(model, labels, keep_artefacts=True).regions[0].count == pytest.approx(
        kept.count, abs=1e-3
    )
    assert kc_backend.count(model, spoilt)[0].excluded > 0


def test_a_run_is_not_resumed_with_the_other_choice(model_path, spoilt, tmp_path):
    def stopped(*_):
        raise KeyboardInterrupt

    model, table = kc_backend.load_model(model_path), tmp_path / "r.csv"
    with pytest.raises(KeyboardInterrupt):
        count_study(model, plan([spoilt]), table, runner=stopped)
    with pytest.raises(KCError, match="other options"):
        count_study(model, plan([spoilt], reading=Reading(keep_artefacts=True)), table, resume=True)


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_training_names_a_region_that_lost_much(study, tmp_path, method):
    folder = shutil.copytree(study, tmp_path / "study")
    image = folder / "images/training-02.tif"
    write_tiff(image, red_ink(tifffile.imread(image)).pixels, (PIXEL_SIZE,) * 2, "micron")
    usual, kept = (kc_backend.train(folder, method=method, keep_artefacts=keep) for keep in (False, True))
    (note,) = (note for note in usual.evaluation.notes if "Artefacts" in note)
    assert "% of images/training-02.tif. If the expert" in note
    assert not any("Artefacts" in note for note in kept.evaluation.notes)
    assert kept.counter.validation_.tissue[1] == pytest.approx(360 * 320 * PIXEL_SIZE**2, rel=0.01)


def test_the_summary_adds_them_up_in_one_unit(tmp_path):
    first = Result("a1.tif", "CA1", 5, 1, 3, 7, 1e6, 5e5, 10, "micron", "", 2e5)
    second = replace(first, image="a2.tif", area=1, tissue=0.5, unit="mm", excluded=0.1)
    write_results(tmp_path / "r.csv", [first, second, replace(first, image="b.tif", excluded=None)])
    both, unknown = add_up(read_results(tmp_path / "r.csv"), by_pattern("^."))
    assert COLUMNS[10:12] == ("Flag", "Excluded")
    assert (both.row["Excluded"], unknown.row["Excluded"]) == (pytest.approx(3e5), None)


@pytest.mark.parametrize(("column", "cell"), [("", ""), (",Excluded", ",yes")])
def test_a_table_from_release_1_0_still_reads(tmp_path, column, cell):
    header = "Image,ROI,Count,SD,Low,High,Area,Tissue,Density,Unit,Flag"
    table = text_file(tmp_path / "r.csv", f"{header}{column}\na.tif,CA1,5,1,3,7,90,80,,pixel,dark{cell}\n")
    assert read_results(table) == [Result("a.tif", "CA1", 5, 1, 3, 7, 90, 80, None, "pixel", "dark")]
