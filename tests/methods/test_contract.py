"""What every counting method promises."""

import numpy as np
import pytest

from kc_backend.io.models.container import read_state, write_state
from kc_backend.methods.grid import Grid
from kc_backend.methods.registry import METHODS, new_counter
from kc_backend.methods.settings import Settings
from kc_backend.region.example import Example, Label
from kc_backend.region.region import Region
from kc_backend.simulate.sections import simulate_section
from kc_backend.threads import in_threads

SECTIONS = [simulate_section((260, 260), seed) for seed in range(7)]
EXAMPLES = [Example(Region(p), (Label(len(d), dots=np.c_[d, np.ones(len(d))]),)) for p, d in SECTIONS[:6]]
NEW = Region(SECTIONS[6][0])


@pytest.fixture(
    scope="module",
    params=[*map(Settings, METHODS), Settings(eta="rule"), Settings(per_image_eta=True, loss="l2")],
    ids=[*METHODS, "auto, rule", "auto, per image"],
)
def fitted(request):
    counter = new_counter(request.param, effort=0.02)
    assert counter.fit(EXAMPLES) is counter
    return request.param, counter


def numbers(estimate):
    return estimate.count, estimate.sd, estimate.low, estimate.high, estimate.tissue, estimate.flags


def test_a_saved_counter_gives_the_very_same_numbers(fitted, tmp_path):
    settings, counter = fitted
    write_state(tmp_path / "state", counter.state())
    restored = new_counter(settings).restore(read_state(tmp_path / "state"))
    assert numbers(restored.count(NEW)) == numbers(counter.count(NEW))


def test_validation_covers_every_region(fitted):
    validation = fitted[1].validation_
    assert (validation.low >= 0).all()
    assert (validation.low <= validation.count).all()
    assert (validation.count <= validation.high).all()
    assert len(validation.count) == len(fitted[1].features_) == 6
    assert validation.smoothed is None or len(validation.smoothed) == 6
    assert fitted[1].count(NEW).features.shape == fitted[1].features_.shape[1:]


def test_threads_do_not_change_a_count(fitted, monkeypatch):
    counter = fitted[1]
    monkeypatch.setenv("KC_THREADS", "1")
    alone = numbers(counter.count(NEW))
    monkeypatch.setenv("KC_THREADS", "5")
    assert {numbers(counter.count(NEW)), *map(numbers, in_threads(counter.count, [NEW] * 5))} == {alone}


def test_a_counter_that_locates_marks_its_cells_and_so_does_its_saved_copy(fitted):
    settings, counter = fitted
    estimate = counter.count(NEW)
    np.testing.assert_equal(new_counter(settings).restore(counter.state()).count(NEW).cells, estimate.cells)
    assert (estimate.cells is not None) == counter.locates
    if counter.locates:
        assert len(estimate.cells) == pytest.approx(estimate.count, abs=1)
        assert ((estimate.cells >= -0.5) & (estimate.cells <= (*NEW.shape, 1))).all()
        assert counter.count(Region(np.zeros((50, 50, 3), np.uint8))).cells.shape == (0, 3)


def test_a_counter_that_locates_shares_its_whole_count_over_a_grid(fitted):
    counter, grid = fitted[1], Grid(NEW.shape, (100, 100))
    count = counter.count(NEW, grid=grid).count
    assert grid.cells.sum() == pytest.approx(count if counter.locates else 0)
