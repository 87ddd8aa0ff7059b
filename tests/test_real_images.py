"""Accuracy on real images. The full table is benchmarks/accuracy.py."""

import pytest

import kc_backend
from benchmarks import accuracy, sets
from tests.shared_data import SHARED, shared


def test_on_new_slides_of_microglia_the_default_beats_the_paper_and_its_intervals_hold():
    name = shared("data/microglia-tremblay").name
    splits = sets.splits(SHARED, name, "slide-")
    auto, paper = (accuracy.held_out(SHARED, name, splits, method) for method in ("auto", "paper"))
    assert paper.error == pytest.approx(1.64, abs=0.2)
    assert auto.error < 1.17
    assert 0.9 <= auto.coverage <= 0.99


def test_overexposed_glass_around_a_real_section_is_not_tissue(model_path):
    (row,) = kc_backend.count(model_path, shared(sets.IBA1), pixel_size=0.464)
    assert 0.24 < row.tissue / row.area < 0.3
