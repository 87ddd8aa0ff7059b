"""The detector as a whole, after a short training on plain discs."""

import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
import tifffile

import kc_backend
from kc_backend.errors import KCError
from kc_backend.io.models.container import read_state, write_state
from kc_backend.io.reading import AS_SAVED
from kc_backend.io.regions import open_image, regions_of
from kc_backend.io.rois.roi import Area, Roi
from kc_backend.methods import pyramid
from kc_backend.methods.detector import detection
from kc_backend.methods.detector.size import Cells, measure_cells
from kc_backend.methods.detector.training_set import TrainingSet
from kc_backend.methods.grid import Grid
from kc_backend.methods.settings import Settings
from kc_backend.progress import silent
from kc_backend.region.example import Label
from kc_backend.region.raster import crop
from kc_backend.region.region import Context, Region
from kc_backend.validation.matching import match
from kc_backend.workflow.training import train_on
from tests.discs import discs, example

SETTINGS = Settings(method="detector")


def as_total(dotted):
    return replace(dotted, labels=(Label(dotted.count),))


EXAMPLES = [example(seed) for seed in range(6)]
PIXELS, DOTS = discs(99, 420)
NEW = Region(PIXELS, pixel_size=(1, 1))


@pytest.fixture(scope="module")
def model():
    return train_on(EXAMPLES, SETTINGS, effort=0.04)


def f1(cells, dots=DOTS, radius=3):
    return 2 * len(match(cells, dots, radius).pairs) / (len(cells) + len(dots))


def test_it_marks_and_counts_the_cells_of_one_colour(model):
    found = model.estimate(NEW)
    assert f1(found.cells) > 0.95
    assert found.count == pytest.approx(len(DOTS), rel=0.05)
    assert len(found.cells) == pytest.approx(found.count, rel=0.05)
    assert found.flags == ()
    marks, dots = match(found.cells, DOTS, 3).pairs.T
    assert np.abs((found.cells[marks] - DOTS[dots])[:, :2].mean(axis=0)).max() < 0.4


def test_the_evidence_and_the_grid_show_the_marks(model):
    grid = Grid(NEW.shape, (210, 420))
    cells, evidence = model.estimate(NEW, grid=grid).cells, model.evidence(NEW, views=True)
    np.testing.assert_array_equal(evidence.points, cells[:, :2])
    assert grid.cells[0, 0] == pytest.approx(np.count_nonzero(cells[:, 0] < 209.5), rel=0.1)
    ((_, heat),) = evidence.views
    at_cells = heat[*((cells[:, :2] + 0.5) * len(heat) / 420).astype(int).T]
    assert np.median(at_cells) > 0.3 > 10 * np.median(heat)


def test_it_reports_precision_and_recall_on_held_out_regions(model):
    cells = model.evaluation.detection
    assert cells.found + cells.missed == sum(e.count for e in EXAMPLES)
    assert cells.found > 3 * (cells.missed + cells.extra)


def test_rois_that_touch_add_up(model, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", PIXELS)
    areas = [
        Area(top, left, height, width)
        for top, height in ((0, 173), (173, 247))
        for left, width in ((0, 201), (201, 219))
    ]
    parts = regions_of(open_image(tmp_path / "a.tif", AS_SAVED), [Roi("", area) for area in areas], AS_SAVED)
    whole, found = model.estimate(NEW), [model.estimate(part.region) for part in parts]
    assert sum(one.count for one in found) == pytest.approx(whole.count, rel=0.003)
    cells = np.concatenate([one.cells[:, :2] + part.origin for one, part in zip(found, parts, strict=True)])
    assert f1(cells, whole.cells, 0.05) == 1
    assert parts[3].region.digest == replace(parts[3].region, context=None).digest


@pytest.mark.parametrize("held", [True, False])
def test_a_mask_and_its_complement_add_up(model, held):
    rows, columns = np.indices(NEW.shape)
    inside, whole = np.hypot(rows - 230, columns - 200) < 130, model.estimate(NEW)
    found = [model.estimate(replace(NEW, mask=mask)) for mask in (inside, ~inside)]
    if not held:

        class Lazy:
            shape, dtype, __getitem__ = inside.shape, inside.dtype, inside.__getitem__

        region = replace(NEW, mask=inside)
        tissue = model.counter.reference_.tissue(region)
        box = (
            slice(start, start + size) for start, size in zip(tissue.origin, tissue.mask.shape, strict=True)
        )
        found[0] = model.counter.count(region, tissue=replace(tissue, mask=crop(Lazy(), *box)))
    assert sum(one.count for one in found) == pytest.approx(whole.count, rel=0.003)
    assert sum(len(one.cells) for one in found) == len(whole.cells)
    assert inside[*np.rint(found[0].cells[:, :2]).astype(int).T].all()


def test_tiles_and_blocks_leave_no_seams(model, monkeypatch):
    whole = model.estimate(NEW)
    for module, name, value in (
        (pyramid, "TILE", 100),
        (pyramid, "BAND_PIXELS", 1 << 13),
        (detection, "BLOCK", 44),
    ):
        monkeypatch.setattr(module, name, value)
    tiled = model.estimate(NEW)
    np.testing.assert_allclose(tiled.cells, whole.cells, atol=1e-6)
    assert tiled.count == pytest.approx(whole.count, rel=1e-6)


def test_it_resamples_by_pixel_size(model):
    pixels, dots = discs(99, 420, zoom=2)
    assert f1(model.estimate(Region(pixels, pixel_size=(0.5, 0.5))).cells, dots, 6) > 0.95


def test_uneven_light_and_a_far_scale_bar_change_nothing(model):
    whole = model.estimate(NEW)
    shaded = (PIXELS * np.linspace(0.65, 1, 420)[:, None]).astype(np.uint8)
    assert model.estimate(replace(NEW, pixels=shaded)).count == pytest.approx(whole.count, rel=0.02)
    barred = PIXELS.copy()
    barred[390:410, 200:400] = 0
    far = [
        cells[cells[:, 0] < 300] for cells in (model.estimate(replace(NEW, pixels=barred)).cells, whole.cells)
    ]
    assert f1(*far, 0.05) == 1


def test_blank_grey_and_thin_regions(model):
    blank = Region(np.full((80, 80, 3), 255, np.uint8))
    assert (model.estimate(blank).count, model.estimate(blank).cells.shape) == (0, (0, 3))
    assert model.evidence(blank, views=True).points.shape == (0, 2)
    assert "grey image, trained on colour" in model.estimate(replace(NEW, pixels=PIXELS[..., 1])).flags
    strip, thin = replace(NEW, pixels=PIXELS[100:112]), "too small or thin: many cells are cut by its edge"
    assert thin in model.estimate(strip).flags
    assert thin not in model.estimate(replace(strip, context=Context(PIXELS, (100, 0)))).flags
    assert model.estimate(replace(NEW, pixels=PIXELS[:1, :1])).count < 1


def test_a_seed_gives_the_same_bytes_on_any_number_of_threads(monkeypatch):
    digests = []
    for threads, seed in ("1", 0), ("3", 0), ("3", 1):
        monkeypatch.setenv("KC_THREADS", threads)
        digests.append(train_on(EXAMPLES[:4], replace(SETTINGS, seed=seed), effort=0.002).digest)
    assert digests[0] == digests[1] != digests[2]


def test_learning_can_be_cancelled():
    threads, callers = threading.active_count(), set()

    def progress(task, done, total):
        callers.add(threading.current_thread())
        if task == "Learning the filter" and done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train_on(EXAMPLES, SETTINGS, progress)
    assert (threading.active_count(), callers) == (threads, {threading.current_thread()})


def test_it_learns_to_mark_cells_from_totals():
    model = train_on([as_total(e) for e in EXAMPLES], SETTINGS, effort=0.04)
    assert f1(model.estimate(NEW).cells) > 0.85
    assert any("could not be checked" in note for note in model.evaluation.notes)
    assert model.evaluation.detection.recall is None


def test_groups_are_held_out_whole_and_one_dotted_region_is_enough():
    mixed = [replace(as_total(e) if i else e, group="aabbcc"[i]) for i, e in enumerate(EXAMPLES)]
    few = Label(EXAMPLES[1].count, dots=EXAMPLES[1].labels[0].dots[:2])
    model = train_on([mixed[0], replace(mixed[1], labels=(few,)), *mixed[2:]], SETTINGS, effort=0.004)
    validation = model.counter.validation_
    assert validation.by_group
    assert (validation.fold[::2] == validation.fold[1::2]).all()
    assert any("far fewer dots than the count in 1.tif" in note for note in validation.notes)


def test_experts_share_a_region_by_their_confidence():
    dots = EXAMPLES[0].labels[0].dots
    soft = dots * (1, 1, 0.5)
    labels = (
        Label(len(dots), dots=dots),
        Label(len(dots) / 2, None, 0.25, dots=soft),
        Label(0, None, 0, dots=dots[:0]),
    )
    data = TrainingSet([replace(EXAMPLES[0], labels=labels), *EXAMPLES[1:4]], SETTINGS, silent)
    first, second, *_ = data.first_marks(np.array([True, False, True, True]))
    assert [(marks.dots[0, 2], marks.weight) for marks in first] == [(1, 0.8), (0.5, 0.2)]
    assert second == []
    assert data.totals.count[0] == pytest.approx(0.9 * len(dots))


@pytest.mark.parametrize(("radius", "objects"), [(4, "dark"), (20, "bright")])
def test_it_finds_the_size_and_polarity_of_the_cells(radius, objects):
    pixels, dots = discs(0, 30 * radius, radius)
    cells = measure_cells([Region(pixels if objects == "dark" else ~pixels)], [dots[:, :2]], None)
    assert (cells.diameter, cells.objects) == (pytest.approx(2 * radius, rel=0.2), objects)


def test_crowded_cells_get_finer_working_pixels_and_sparse_ones_coarser():
    assert [42 / Cells(42, spacing, "dark").step for spacing in (10, 50, np.inf)] == pytest.approx(
        [14, 10, 6]
    )


def test_settings_of_the_smoother_are_refused():
    with pytest.raises(KCError, match="eta has no effect on the detector method"):
        Settings(method="detector", eta=1.0)


def test_a_damaged_network_is_refused(model, tmp_path):
    model.save(tmp_path / "a.kcm")
    state = read_state(tmp_path / "a.kcm")
    weights = state["counter"]["network"]["weights"]
    weights[3] = weights[3][:-1]
    write_state(tmp_path / "a.kcm", state)
    with pytest.raises(KCError, match=r"damaged \(its network makes no sense"):
        kc_backend.load_model(tmp_path / "a.kcm")


def test_counting_imports_nothing_for_training(model, tmp_path):
    model.save(tmp_path / "a.kcm")
    np.save(tmp_path / "a.npy", PIXELS)
    program = (
        "import sys, numpy, kc_backend;"
        "print(kc_backend.load_model(sys.argv[1]).count(numpy.load(sys.argv[2])).count,"
        "any('detector.learning' in name or 'ensemble' in name for name in sys.modules))"
    )
    arguments = [sys.executable, "-c", program, tmp_path / "a.kcm", tmp_path / "a.npy"]
    printed = subprocess.run(arguments, capture_output=True, text=True, check=True).stdout
    assert printed.split() == [str(model.count(PIXELS).count), "False"]
