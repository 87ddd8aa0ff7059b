import shutil

import pytest

import kc_backend
from tests.command import kc, refusal, rows


@pytest.fixture
def own(study, tmp_path):
    return shutil.copytree(study, tmp_path / "my study é")


def test_training_ends_in_plain_words_and_can_write_both_reports(own):
    said = kc(
        "train",
        own / "labels.csv",
        "-o",
        own / "m.kcm",
        "--report",
        own / "r.html",
        "--revise",
        own / "r.csv",
    ).stdout
    assert "cells per region on average" in said
    assert "Warning" not in said
    assert "data:image/jpeg" in (own / "r.html").read_text("utf-8")
    doubts = [float(row["SDs apart"]) for row in rows((own / "r.csv").read_text("utf-8"))]
    assert doubts == sorted(doubts, reverse=True)
    assert len(doubts) == 8


def test_the_papers_options_reach_the_model(own):
    options = "--method paper --threshold 0.6,0.4,0.3 --threshold 0.7,0.5,0.4 --adaptive --eta 2.5 --augment"
    assert "0.70" in kc("train", own / "labels.csv", "-o", own / "m.kcm", *options.split()).stdout
    settings = kc_backend.load_model(own / "m.kcm").settings
    assert settings.thresholds == ((0.6, 0.4, 0.3), (0.7, 0.5, 0.4))
    assert (settings.adaptive, settings.eta, settings.augment) == (True, 2.5, True)


def test_it_warns_when_area_alone_does_as_well(own):
    lines = [f"images/training-{n:02}.tif,{(90, 115)[n % 2 == 0] + n % 3}" for n in range(1, 9)]
    (own / "labels.csv").write_text("\n".join(["image,count", *lines]))
    assert (
        "no better than guessing from area alone"
        in kc("train", own / "labels.csv", "-o", own / "m.kcm").stdout
    )


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda lines: [*lines, "images/gone.tif,3"], "gone.tif"),
        (lambda lines: [*lines[:-1], "images/training-08.tif,-3"], "-3"),
        (lambda lines: lines[:4], "Too few regions"),
        (lambda lines: [lines[0], *(line.split(",")[0] + ",0" for line in lines[1:])], "Every count"),
    ],
    ids=["missing image", "negative count", "too few", "all zero"],
)
def test_bad_labels_get_one_message_and_the_old_model_stays(own, spoil, words):
    labels = own / "labels.csv"
    labels.write_text("\n".join(spoil(labels.read_text().splitlines())))
    (own / "m.kcm").write_bytes(b"precious")
    assert words in refusal("train", labels, "-o", own / "m.kcm")
    assert (own / "m.kcm").read_bytes() == b"precious"


@pytest.mark.parametrize("target", ["labels.csv", "held-out.csv", "images/training-01.tif", "images"])
def test_a_model_is_never_written_over_the_users_work(own, target):
    before = (own / target).is_file() and (own / target).read_bytes()
    assert target.split("/")[-1] in refusal("train", own / "labels.csv", "-o", own / target)
    assert before == ((own / target).is_file() and (own / target).read_bytes())


def test_an_option_that_would_be_ignored_is_refused(own):
    assert "only to the paper method" in refusal(
        "train", own / "labels.csv", "-o", own / "m.kcm", "--adaptive"
    )
