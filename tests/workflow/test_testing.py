"""Validation must not flatter, however the labels name their pixels."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import kc_backend
from kc_backend.errors import KCError
from kc_backend.io.labels.table import read_labels
from kc_backend.methods.settings import Settings
from kc_backend.region.example import Example, Label
from kc_backend.region.region import Region
from kc_backend.report import tables, words
from kc_backend.validation.review import with_current_labels
from kc_backend.workflow.jobs import plan
from kc_backend.workflow.model import Model
from kc_backend.workflow.suggesting import suggest_regions
from kc_backend.workflow.testing import evaluate_on
from kc_backend.workflow.training import train_on
from tests.dotted_sections import dotted_section

EXAMPLES = [replace(e, labels=(Label(e.count, expert="A"),)) for e in map(dotted_section, range(7))]
TRAINING, NEW = EXAMPLES[:6], EXAMPLES[6]
PAPER = Settings(method="paper", objects="dark")


def cropped(example):
    return Example(Region(example.region.pixels[31:, 17:]), example.labels, f"crop of {example.image}")


def sized(example, side):
    return replace(example, region=Region(example.region.pixels, None, (side, side)))


def counts(evaluation):
    return [region.count for region in evaluation.regions]


def as_format_1(model, labels_path=None):
    old = Model(model.settings, model.counter, [replace(r, fingerprint=None) for r in model.records])
    old.labels_path = labels_path
    return old


@pytest.fixture(scope="module", params=["auto", "paper"])
def settings(request):
    return Settings(method=request.param, objects="dark")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Uncalibrated images, with labels.csv for those of `TRAINING`."""
    folder = tmp_path_factory.mktemp("uncalibrated")
    for example in [*EXAMPLES, cropped(TRAINING[0])]:
        Image.fromarray(example.region.pixels).save(folder / example.image)
    (folder / "labels.csv").write_text(
        "\n".join(["image,count", *(f"{e.image},{e.count}" for e in TRAINING)])
    )
    return folder


@pytest.fixture(scope="module")
def calibrated(folder):
    return kc_backend.train(folder / "labels.csv", objects="dark", pixel_size=0.46)


def test_each_experts_own_copy_is_one_region_with_two_labels(settings):
    copies = [
        Example(
            Region(e.region.pixels.copy(), np.ones(e.region.shape, bool)),
            (Label(e.count + 1, expert="B"),),
            f"B/{e.image}",
        )
        for e in TRAINING
    ]
    together = [replace(a, labels=a.labels + b.labels) for a, b in zip(TRAINING, copies, strict=True)]
    evaluation = train_on(TRAINING + copies, settings).evaluation
    assert counts(evaluation) == counts(train_on(together, settings).evaluation)
    assert "0.tif = B/0.tif" in words.summary(evaluation)
    assert tables.expert_agreement(evaluation).difference == 1
    reviewed = with_current_labels(evaluation, TRAINING + copies)
    assert [r.expert_count for r in reviewed.regions] == [e.count + 0.5 for e in TRAINING]


def test_copies_do_not_make_up_the_fewest_regions():
    with pytest.raises(KCError, match=r"give 2 \(the same pixels"):
        train_on(TRAINING[:2] * 3, PAPER)


def test_copies_in_different_groups_stay_apart_but_are_held_out_together():
    model = train_on([replace(e, group=expert) for expert in "AB" for e in TRAINING], PAPER)
    assert model.counter.validation_.fold.tolist() == [*range(6)] * 2
    assert "different groups share pixels" in words.warnings(model.evaluation)[0]


def test_a_label_never_reaches_the_held_out_count_of_a_region_that_overlaps_it(settings):
    crop = cropped(TRAINING[0])
    first, second = (
        train_on([*TRAINING, replace(crop, labels=(Label(count),))], settings).evaluation for count in (9, 90)
    )
    assert counts(first)[0] == pytest.approx(counts(second)[0])
    assert counts(first)[1:6] != pytest.approx(counts(second)[1:6])
    assert "0.tif + crop of 0.tif" in words.summary(first)


def test_two_pairs_of_overlapping_regions_are_enough_to_run_on(settings):
    model = train_on([*TRAINING[:2], *map(cropped, TRAINING[:2])], settings)
    assert model.counter.validation_.fold.tolist() == [0, 1, 0, 1]
    assert np.isfinite(model.counter.validation_.high).all()


@pytest.mark.parametrize("groups", ["abcdef", "aabbcc", "aaabbb"])
def test_the_intervals_fail_on_a_group_that_was_counted_differently(groups):
    examples = [
        replace(e, group=group, labels=(Label(e.count * (3 if group == "a" else 1)),))
        for e, group in zip(TRAINING, groups, strict=True)
    ]
    evaluation = train_on(examples, Settings(objects="dark")).evaluation
    assert not any(region.covered for region in evaluation.regions if region.group == "a")
    assert f"in {round(evaluation.coverage * 6)} of 6 regions" in words.summary(evaluation)


def test_no_coverage_is_claimed_for_intervals_that_were_sized_on_their_own_errors(calibrated):
    old = as_format_1(calibrated)
    assert "intervals are untested" in words.summary(old.evaluation)
    assert tables.accuracy(old.evaluation)[1][0][-1] == "untested"
    assert "of 1 regions" in words.summary(evaluate_on(old, EXAMPLES))


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize("pixel_size", [None, 0.46, 0.9])
def test_training_regions_are_known_at_any_pixel_size(calibrated, folder, old, pixel_size):
    model = as_format_1(calibrated) if old else calibrated
    again = kc_backend.evaluate(model, folder / "labels.csv", pixel_size=pixel_size)
    assert (counts(again), again.held_out) == (counts(calibrated.evaluation), "region")


@pytest.mark.parametrize("side", [None, 1])
def test_a_format_1_digest_is_tried_as_it_was_made(side):
    model = as_format_1(train_on([sized(e, side) if side else e for e in TRAINING], PAPER))
    masked = [
        replace(e, region=Region(e.region.pixels, np.ones((256, 256), bool), (2.0, 2.0))) for e in TRAINING
    ]
    assert evaluate_on(model, masked).held_out == "region"


def test_new_regions_at_a_missing_or_other_pixel_size_are_pointed_out(calibrated):
    assert "would be flagged: pixel size unknown" in words.summary(evaluate_on(calibrated, [NEW]))
    rescaled = evaluate_on(calibrated, [sized(e, 0.9) for e in EXAMPLES])
    assert "0.9 µm here, but were 0.46 µm" in words.warnings(rescaled)[0]


@pytest.mark.parametrize("old", [False, True])
def test_a_region_that_overlaps_a_training_region_is_neither_scored_nor_suggested(calibrated, folder, old):
    model = as_format_1(calibrated, folder / "labels.csv") if old else calibrated
    evaluation = evaluate_on(model, [cropped(TRAINING[0]), NEW])
    assert [region.image for region in evaluation.regions] == [NEW.image]
    assert "1 of the 2 regions (crop of 0.tif)" in words.summary(evaluation)
    with pytest.raises(KCError, match="none is a fair test"):
        evaluate_on(model, [cropped(TRAINING[0])])
    assert [row.image for row in suggest_regions(model, plan([folder]), 9).chosen] == [NEW.image]


def test_a_format_1_model_without_its_images_says_what_it_cannot_see(calibrated, folder):
    old = as_format_1(calibrated, folder / "gone.csv")
    assert "would not be noticed" in words.summary(evaluate_on(old, [NEW]))
    assert len(evaluate_on(old, [cropped(TRAINING[0]), *read_labels(folder / "labels.csv")]).regions) == 6


def test_groups_that_were_passed_over_or_seen_before_are_mentioned():
    model = train_on([replace(e, group=group) for e, group in zip(TRAINING, "aaaabb", strict=True)], PAPER)
    assert "could not be held out" in words.warnings(model.evaluation)[0]
    assert words.summary(model.evaluation).count("could not be held out") == 1
    assert "groups that the model was trained on (b)" in words.summary(
        evaluate_on(model, [replace(NEW, group="b")])
    )
