"""`auto` from dots, after a short training on plain discs."""

import html
import re
from dataclasses import replace

import numpy as np
import pytest
import tifffile

import kc_backend
from kc_backend.errors import KCError
from kc_backend.io.labels.table import read_labels
from kc_backend.io.models.container import read_state, write_state
from kc_backend.methods.auto.fitted import FittedBlend
from kc_backend.methods.detector.counter import DetectorCounter
from kc_backend.methods.settings import Settings
from kc_backend.region.example import Label
from kc_backend.region.region import Region
from kc_backend.report import words
from kc_backend.report.page import write_report
from kc_backend.validation.matching import match
from kc_backend.workflow.training import train_on
from tests.discs import discs, example
from tests.ensemble_alone import ensemble_alone

EFFORT = 0.04
PIXELS, DOTS = discs(99, 420)


def write_labels(folder, seeds, change=lambda dots: dots):
    for seed in seeds:
        pixels, dots = discs(seed)
        tifffile.imwrite(folder / f"{seed}&.tif", pixels)
        np.savetxt(folder / f"{seed}.csv", change(dots)[:, 1::-1], delimiter=",", header="x,y", comments="")
    (folder / "labels.csv").write_text("image,points\n" + "".join(f"{n}&.tif,{n}.csv\n" for n in seeds))
    return folder / "labels.csv"


@pytest.fixture(scope="module")
def labels(tmp_path_factory):
    return write_labels(tmp_path_factory.mktemp("discs"), range(6))


@pytest.fixture(scope="module")
def model(labels):
    return train_on(read_labels(labels), Settings(), effort=EFFORT)


def test_the_count_is_a_blend_and_the_marks_are_the_detector_s(model):
    fitted, found = model.counter.fitted, model.estimate(Region(PIXELS))
    ensemble, detector = type(model.counter)(Settings()), DetectorCounter(Settings(method="detector"))
    ensemble.fitted, detector.fitted = fitted.ensemble, fitted.detector
    first, second = ensemble.count(Region(PIXELS)), detector.count(Region(PIXELS))
    assert 0 < fitted.share < 1
    assert found.count == pytest.approx(first.count + fitted.share * (second.count - first.count))
    assert found.count == pytest.approx(len(DOTS), rel=0.05)
    assert found.low < len(DOTS) < found.high
    assert len(found.cells) == pytest.approx(found.count, rel=0.02, abs=1)
    assert match(found.cells, second.cells, 0).detection.precision > 0.95
    assert match(found.cells, DOTS, 3).detection.f1 > 0.95
    assert f"{fitted.share:.0%} of each count is the detector's" in words.summary(model.evaluation)


def test_a_blend_from_small_regions_says_that_their_edges_matter(model):
    assert "their edges cut many cells" in words.summary(model.evaluation)


def test_its_detector_is_that_of_the_method_of_that_name(model, labels):
    alone = train_on(read_labels(labels), Settings(method="detector"), effort=EFFORT).counter.fitted
    np.testing.assert_equal(alone.network.weights, model.counter.fitted.detector.network.weights)
    assert (alone.readout, alone.errors) == (
        model.counter.fitted.detector.readout,
        model.counter.fitted.detector.errors,
    )


@pytest.mark.parametrize("kept", [None, 3])
def test_totals_or_a_few_dots_train_the_ensemble_alone(kept):
    examples = [
        replace(e, labels=(Label(e.count, dots=kept and e.labels[0].dots[:kept]),))
        for e in map(example, range(4))
    ]
    counter = train_on(examples, Settings(objects="dark")).counter
    assert not isinstance(counter.fitted, FittedBlend)
    alone = ensemble_alone(examples, Settings(objects="dark"))
    assert counter.count(Region(PIXELS)).count == alone.count(Region(PIXELS)).count


def test_the_report_shows_found_missed_and_extra_cells_of_a_saved_model(model, labels, tmp_path):
    model.save(tmp_path / "a.kcm")
    write_report(tmp_path / "a.html", kc_backend.load_model(tmp_path / "a.kcm"), labels)
    page, cells = (tmp_path / "a.html").read_text("utf-8"), model.evaluation.detection
    assert cells.found + cells.missed == sum(len(discs(seed)[1]) for seed in range(6))
    assert f"It found {cells.found} of {cells.found + cells.missed} dots (recall {cells.recall:.0%})" in page
    captions = re.findall(r"<figcaption>(.*): (\d+) found, (\d+) missed, (\d+) extra", page)
    assert sorted(name for name, *_ in captions) == [html.escape(f"{seed}&.tif") for seed in range(6)]
    assert np.array(captions)[:, 1:].astype(int).sum(axis=0).tolist() == [
        cells.found,
        cells.missed,
        cells.extra,
    ]


def test_new_regions_are_compared_with_their_dots_and_wrong_places_draw_a_warning(model, tmp_path):
    right = kc_backend.evaluate(model, write_labels(tmp_path, range(20, 23)))
    assert right.detection.f1 > 0.9
    assert "not on the experts' dots" not in words.summary(right)
    wrong = kc_backend.evaluate(model, write_labels(tmp_path, range(20, 23), lambda dots: dots[:, [1, 0, 2]]))
    assert wrong.error == pytest.approx(right.error)
    assert any("not on the experts' dots" in warning for warning in words.warnings(wrong))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda counter: counter.update(detector_share=1.5), "its blend makes no sense"),
        (lambda counter: counter["validation"]["outcomes"].pop(), "do not belong together"),
        (lambda counter: counter["validation"]["outcomes"][0].update(kinds=np.ones(1)), "held-out marks"),
    ],
)
def test_a_damaged_blend_is_refused(model, tmp_path, damage, cause):
    model.save(tmp_path / "a.kcm")
    state = read_state(tmp_path / "a.kcm")
    damage(state["counter"])
    write_state(tmp_path / "a.kcm", state)
    with pytest.raises(KCError, match=f"damaged .*{cause}"):
        kc_backend.load_model(tmp_path / "a.kcm")
