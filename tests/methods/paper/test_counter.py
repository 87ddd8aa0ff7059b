import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from kc_backend.errors import KCError
from kc_backend.io.labels.table import read_labels
from kc_backend.io.models.container import read_state, write_state
from kc_backend.methods.paper import objects
from kc_backend.methods.paper.counter import PaperCounter
from kc_backend.methods.paper.objects import count_objects
from kc_backend.methods.settings import Settings
from kc_backend.region.example import Label
from kc_backend.region.region import Region
from kc_backend.smoother.kernel_counter import KernelCounter
from kc_backend.tissue import finding as tissue
from tests.dotted_sections import dotted_section
from tests.shared_data import shared

EXAMPLES = [dotted_section(seed) for seed in range(8)]
COUNTS = np.array([example.count for example in EXAMPLES])
NEW = dotted_section(30).region
OFF_DIAGONAL = [replace(e, region=Region(e.region.pixels, np.tri(256, k=-20, dtype=bool))) for e in EXAMPLES]
GIVEN = [[0.3, 0.2, 0.2], [0.45, 0.35, 0.3], [0.6, 0.5, 0.4]]
SEARCH = {"threshold_method": "search", "candidates": 300, "threshold_count": 5}


def trained(examples=EXAMPLES, regressor=None, **settings):
    return PaperCounter(Settings(method="paper", **settings), regressor).fit(examples)


def relabelled(labels, examples=EXAMPLES):
    return [replace(example, labels=labels(example.count)) for example in examples]


def repainted(paint):
    return [replace(example, region=Region(paint(example.region.pixels))) for example in EXAMPLES]


def numbers(estimate):
    return [estimate.count, estimate.sd, estimate.low, estimate.high]


@pytest.fixture(scope="module")
def counter():
    return trained()


@pytest.mark.parametrize("eta", [None, 0.4, "rule"])
def test_it_is_count_objects_then_the_kernel_counter(eta):
    smoother = KernelCounter(eta).fit([count_objects(e.region.pixels, GIVEN) for e in EXAMPLES], COUNTS)
    (count,), (sd,) = smoother.predict([count_objects(NEW.pixels, GIVEN)], return_std=True)
    counter = trained(thresholds=GIVEN, eta=eta)
    assert numbers(counter.count(NEW)) == pytest.approx([count, sd, max(count - 2 * sd, 0), count + 2 * sd])
    np.testing.assert_allclose(
        [counter.validation_.smoothed, counter.validation_.smoothed_sd], smoother.smooth()
    )


@pytest.mark.parametrize("settings", [{"thresholds": GIVEN}, {"thresholds": GIVEN, "augment": True}])
def test_validation_is_training_without_the_group(settings):
    examples = [replace(e, group="aabbccdd"[i]) for i, e in enumerate(EXAMPLES)]
    held = trained(examples, **settings).validation_
    without = trained(examples[2:], **settings)
    assert held.by_group
    for i in (0, 1):
        expected = numbers(without.count(examples[i].region))
        assert [held.count[i], held.sd[i], held.low[i], held.high[i]] == pytest.approx(expected)


@pytest.mark.parametrize("settings", [{}, SEARCH, {"augment": True, "adaptive": True, "per_image_eta": True}])
def test_a_regions_own_labels_never_reach_its_held_out_count(settings):
    wild = Label(500, (300, 900), dots=np.array([[y, y, 1.0] for y in range(0, 250, 5)]))
    changed = [replace(EXAMPLES[0], labels=(wild, Label(700, expert="B"))), *EXAMPLES[1:]]
    before, after = trained(**settings).validation_, trained(changed, **settings).validation_
    assert (after.count[0], after.high[0]) == (before.count[0], before.high[0])
    assert not np.allclose(after.count[1:], before.count[1:])


def test_copies_and_second_experts_do_not_flatter_the_eta_curve(counter):
    doubled = trained(relabelled(lambda n: (Label(n), Label(n, expert="B"))), augment=True)
    assert doubled.validation_.eta_errors.min() > counter.validation_.eta_errors.min() / 2


def test_a_label_without_confidence_changes_nothing_and_a_doubtful_one_little(counter):
    def with_wild_label(confidence):
        examples = relabelled(lambda n: (Label(n), Label(n + 100, confidence=confidence)))
        return trained(examples, eta=counter.validation_.eta).count(NEW).count

    assert with_wild_label(0) == pytest.approx(counter.count(NEW).count)
    assert with_wild_label(1 / 99) == pytest.approx(counter.count(NEW).count + 1, abs=0.2)


def test_bounds_as_two_smoothers_widen_the_interval_and_as_two_outputs_the_deviation():
    exact = trained(relabelled(lambda n: (Label(n + 20),)), eta=2).count(NEW)
    ranged = relabelled(lambda n: (Label(n + 20, (n + 10, n + 30)),))
    smoothers = trained(ranged, eta=2).count(NEW)
    assert numbers(smoothers) == pytest.approx([exact.count, exact.sd, exact.low - 10, exact.high + 10])
    outputs = trained(ranged, eta=2, bounds="two-outputs").count(NEW)
    assert (outputs.count, outputs.sd) == pytest.approx((exact.count, np.hypot(exact.sd, 10)), rel=0.03)


def test_adaptive_thresholds_follow_a_lighter_image():
    dim = repainted(lambda pixels: pixels // 2 + 20)
    region, lighter = dim[0].region, Region(dim[0].region.pixels + 40)
    adaptive, fixed = trained(dim, adaptive=True), trained(dim)
    assert np.array_equal(adaptive.count(lighter).features, adaptive.count(region).features)
    assert np.array_equal(adaptive.count(region).features, adaptive.features_[0])
    assert not np.array_equal(fixed.count(lighter).features, fixed.count(region).features)


@pytest.mark.parametrize("adaptive", [False, True])
def test_painted_canvas_and_pixels_outside_the_mask_change_nothing(adaptive):
    counter = trained(adaptive=adaptive)
    painted = Region(np.pad(NEW.pixels, ((70, 90), (80, 65), (0, 0)), constant_values=255))
    masked = Region(np.tile(NEW.pixels, (2, 2, 1)), np.pad(np.ones((256, 256), bool), (0, 256)))
    assert numbers(counter.count(painted)) == numbers(counter.count(masked)) == numbers(counter.count(NEW))


@pytest.mark.parametrize("settings", [{}, {"adaptive": True}])
def test_bright_objects_count_like_their_negative(settings):
    bright = trained(repainted(np.invert), **settings)
    assert numbers(bright.count(Region(~NEW.pixels))) == pytest.approx(
        numbers(trained(**settings).count(NEW))
    )


@pytest.mark.parametrize(
    "convert", [lambda p: p.astype(np.uint16) * 257, lambda p: p.astype(np.float32) / 255]
)
def test_other_pixel_types_count_alike(counter, convert):
    assert numbers(counter.count(Region(convert(NEW.pixels)))) == numbers(counter.count(NEW))


def test_an_empty_region_counts_nothing(counter):
    for region in (
        Region(np.full((300, 300, 3), 255, np.uint8)),
        Region(NEW.pixels, np.zeros(NEW.shape, bool)),
    ):
        assert numbers(counter.count(region)) == [0, 0, 0, 0]
        assert counter.evidence(region, views=True).points.shape == (0, 2)


@pytest.mark.parametrize("settings", [{"augment": True, "adaptive": True}, SEARCH])
def test_a_blank_training_region_is_no_obstacle(settings):
    nothing = Label(0, dots=np.zeros((0, 3)))
    blank = replace(EXAMPLES[0], region=Region(np.full((300, 300, 3), 255, np.uint8)), labels=(nothing,))
    assert trained([blank, *EXAMPLES], **settings).validation_.count[0] == 0


def test_regions_out_of_reach_are_flagged(counter):
    rng = np.random.default_rng(0)
    speckled = np.where(rng.random((256, 256, 1)) < 0.03, 0, NEW.pixels).astype(np.uint8)
    regions = {
        "larger than": np.tile(NEW.pixels, (2, 1, 1)),
        "smaller than": NEW.pixels[:100],
        "more objects": speckled,
        "fewer objects": rng.integers(215, 225, (256, 256, 3), dtype=np.uint8),
    }
    for flag, pixels in regions.items():
        assert counter.count(Region(pixels)).flags[0].startswith(flag)
    assert not any(counter.count(example.region).flags for example in EXAMPLES)


def test_a_slide_is_read_in_bands_and_counts_as_in_one_piece(counter, monkeypatch):
    pixels, tallest = np.tile(NEW.pixels, (20, 4, 1)), []

    class Slide:
        shape, dtype = pixels.shape, pixels.dtype

        def __getitem__(self, window):
            tallest.append(pixels[window].size)
            return pixels[window]

    monkeypatch.setattr(tissue, "_HELD_BYTES", 0)
    monkeypatch.setattr(objects, "_BAND_PIXELS", 101 * 1024)
    features = counter.count(Region(Slide())).features
    assert max(tallest) < pixels.size
    monkeypatch.undo()
    assert features.tolist() == count_objects(pixels, counter.thresholds_).tolist()


def test_the_search_is_seeded_cached_and_finds_cells():
    kept, computed = {}, []

    def cache(key, compute):
        if key not in kept:
            kept[key] = compute()
            computed.append(key)
        return kept[key]

    first = PaperCounter(Settings(method="paper", **SEARCH)).fit(EXAMPLES, cache=cache)
    again = PaperCounter(first.settings).fit(EXAMPLES, cache=cache)
    assert len(computed) == len(EXAMPLES)
    assert np.array_equal(first.thresholds_, again.thresholds_)
    assert not np.array_equal(first.thresholds_, trained(seed=1, **SEARCH).thresholds_)
    found = first.search_
    assert (found.snr[found.chosen] > 1).all()
    assert found.cells == COUNTS.sum()
    assert np.array_equal((found.true + found.false)[found.chosen], first.features_.sum(axis=0))
    assert first.object_model_.alpha == pytest.approx(found.true[found.chosen] / found.cells)


def test_the_search_works_with_dots_in_one_region_only():
    counter = trained([EXAMPLES[0], *relabelled(lambda n: (Label(n),))[1:]], **SEARCH)
    assert counter.search_.cells == COUNTS[0]
    assert np.isfinite(counter.validation_.count).all()


def test_bounds_from_dots_hold_the_training_counts(counter):
    low, high = counter.object_model_.bounds(counter.features_)
    assert ((low <= COUNTS) & (high >= COUNTS)).all()
    assert trained(relabelled(lambda n: (Label(n),))).object_model_ is None


def test_evidence_is_one_of_the_counted_features(counter):
    evidence = counter.evidence(NEW, views=True)
    assert len(evidence.points) in counter.count(NEW).features
    assert [view.shape for _, view in evidence.views] == [NEW.shape] * 3
    assert counter.evidence(NEW).views == ()


@pytest.mark.parametrize(
    "settings",
    [{"eta": "rule"}, {"eta": np.inf}, {"adaptive": True, "augment": True, "per_image_eta": True, **SEARCH}],
)
def test_everything_survives_the_model_file(settings, tmp_path):
    examples = [replace(e, labels=(*e.labels, Label(e.count, (0, 3 * e.count), 0.5))) for e in EXAMPLES]
    counter = trained(examples, **settings)
    write_state(tmp_path / "model", counter.state())
    restored = PaperCounter(counter.settings).restore(read_state(tmp_path / "model"))
    assert numbers(restored.count(NEW)) == numbers(counter.count(NEW))
    np.testing.assert_equal(restored.state(), counter.state())


@pytest.mark.parametrize("part", ["thresholds", "features", "areas", "eta_factors"])
def test_a_state_that_does_not_fit_together_is_refused(counter, part):
    state = counter.state()
    with pytest.raises(ValueError, match="fit"):
        PaperCounter(counter.settings).restore(state | {part: state[part][..., 1:]})


def test_real_microglia_held_out_by_slide():
    """Another implementation of the method has a mean absolute error of 1.64 on these three splits."""
    examples = read_labels(shared("data/microglia-tremblay/labels.csv"))
    held = trained(examples).validation_
    assert held.fold.max() == 2
    assert np.abs(held.count - [e.count for e in examples]).mean() == pytest.approx(1.64, abs=0.2)


class Mean:
    def fit(self, R, N, sample_weight):
        self.mean = np.average(N, weights=sample_weight)

    def predict(self, R):
        return np.full(len(R), self.mean)


class Constant:
    def __init__(self, value):
        self.value = value

    def fit(self, R, N):
        pass

    def predict(self, R):
        return [[self.value]] * len(R)


def test_any_regressor_can_stand_in():
    regressor = Mean()
    counter = trained(relabelled(lambda n: (Label(n), Label(n + 10, confidence=0.25))), regressor)
    held_out = (COUNTS.sum() - COUNTS) / 7 + 2
    sd = np.sqrt(np.mean((held_out - COUNTS - 2) ** 2))
    assert counter.validation_.count == pytest.approx(held_out)
    others_sd = np.sqrt((8 * sd**2 - (held_out - COUNTS - 2) ** 2) / 7)
    assert counter.validation_.high == pytest.approx(held_out + 2 * others_sd)
    assert (counter.count(NEW).count, counter.count(NEW).sd) == pytest.approx((COUNTS.mean() + 2, sd))
    assert not hasattr(regressor, "mean")
    with pytest.raises(KCError, match="cannot be saved"):
        counter.state()


def test_a_stand_ins_intervals_fail_on_a_group_that_is_unlike_the_others():
    examples = [
        replace(e, group="aaabbbcc"[i], labels=(Label(20 + i % 2 + 30 * (i < 3)),))
        for i, e in enumerate(EXAMPLES)
    ]
    assert (trained(examples, Mean()).validation_.high[:3] < 25).all()


def test_a_stand_in_that_needs_many_regions_is_still_validated():
    class Choosy(Mean):
        def fit(self, R, N, sample_weight):
            if len(N) < 6:
                raise ValueError("too few")
            super().fit(R, N, sample_weight)

    examples = [replace(e, group="aabbccdd"[i]) for i, e in enumerate(EXAMPLES)]
    assert (trained(examples, Choosy()).validation_.sd > 0).all()


def test_copies_are_held_out_together_in_validation_and_in_choosing_eta():
    doubled = trained(EXAMPLES * 2, thresholds=GIVEN).validation_
    assert doubled.fold.tolist() == [*range(8)] * 2
    assert doubled.eta_errors.min() == pytest.approx(
        trained(thresholds=GIVEN).validation_.eta_errors.min(), rel=0.2
    )
    assert "held out together" in doubled.notes[-1]


def test_a_stand_in_never_counts_below_zero_and_unused_confidence_is_noted():
    counter = trained(relabelled(lambda n: (Label(n), Label(n, confidence=0.5))), Constant(-3))
    assert counter.count(NEW).count == 0
    assert "confidences were not used" in counter.validation_.notes[-1]


def test_the_example_runs(capsys):
    runpy.run_path(str(Path(__file__).parents[3] / "examples/replace_regressor.py"), run_name="__main__")
    truth, _, replaced = np.loadtxt(capsys.readouterr().out.splitlines()[1:]).T
    assert replaced == pytest.approx(truth, rel=0.5)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: trained(EXAMPLES[:3]), "at least 4"),
        (lambda: PaperCounter(Settings()).fit(EXAMPLES), 'method="paper"'),
        (lambda: trained(thresholds=[[0, 0, 0]]), "no dark objects"),
        (lambda: trained(relabelled(lambda n: (Label(n),)), **SEARCH), "needs dots"),
        (
            lambda: trained(
                relabelled(lambda n: (Label(1, dots=np.array([[9, 9, 1]])),), OFF_DIAGONAL), **SEARCH
            ),
            "any dot",
        ),
        (lambda: trained(regressor=object()), "fit and predict"),
        (lambda: trained(regressor=Mean(), eta=1), "belong to the smoother"),
        (lambda: trained(regressor=Constant(np.nan)), "finite"),
    ],
)
def test_bad_input(use, message):
    with pytest.raises(KCError, match=message):
        use()
