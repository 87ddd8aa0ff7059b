"""From detections to counts, marks and held-out intervals."""

import numpy as np
import pytest

from kc_backend.methods.detector.detection import Detections
from kc_backend.methods.detector.held_out import HeldOutDetections
from kc_backend.methods.detector.readout import Readout, Totals

COUNTS = np.array([40.0, 55, 70, 45, 60, 80, 50, 65, 75, 42, 58, 90])
ALL = np.ones(len(COUNTS), bool)


def totals(counts=COUNTS, weight=1.0):
    return Totals(counts, 0.9 * counts, 1.2 * counts, np.broadcast_to(weight, counts.shape))


def found(peaks=COUNTS, density=COUNTS):
    """So many clear peaks in each region, and twenty faint ones."""
    heights = [np.r_[np.linspace(1, 2, round(n)), np.linspace(-3.9, -3, 20)] for n in peaks]
    return [Detections(np.c_[h, h], h, d) for h, d in zip(heights, density, strict=True)]


def test_counts_marks_and_bounds_follow_the_experts():
    readout, first = Readout.fit(found(), totals(), ALL), found()[0]
    assert readout.predict(first)[:3] == pytest.approx((40, 36, 48), rel=0.01)
    assert len(readout.marks(first, 40)) == 40
    assert (readout.marks(first, 40)[:, 2] > 0.9).all()


def test_cells_that_make_no_peak_are_counted_but_not_marked_on_noise():
    readout = Readout.fit(found(), totals(1.02 * COUNTS), ALL)
    assert readout.predict(found()[0]).count == pytest.approx(40.8, rel=0.01)
    assert len(readout.marks(found()[0], 40.8)) == 40


def test_a_doubtful_label_counts_for_little():
    counts, weight = np.r_[400, COUNTS[1:]], np.r_[0.01, np.ones(11)]
    readout = Readout.fit(found(), totals(counts, weight), ALL)
    assert readout.predict(found()[1]).count == pytest.approx(55, rel=0.01)


def test_the_density_counts_where_peaks_merge_and_the_peaks_where_it_errs():
    def share(detections, overlap=0.5):
        return HeldOutDetections(np.arange(12) % 4, [detections] * 4, totals(), ALL, overlap).share(ALL)

    assert share(found(peaks=7 * np.sqrt(COUNTS))) > 0.9
    assert share(found(density=COUNTS[::-1])) < 0.1
    equally_good = found(*(COUNTS + np.tile([3, -3], 6),) * 2)
    assert share(equally_good, overlap=0) < 0.4 < 0.8 < share(equally_good, overlap=1)


def test_the_interval_of_a_biased_group_fails():
    fold, noise = np.arange(12) % 3, np.random.default_rng(0).normal(0, 1, 12)
    labels = COUNTS * np.where(fold == 0, 1.4, 1) + noise
    interval = HeldOutDetections(fold, [found()] * 3, totals(labels), ALL, 0).intervals()
    assert (interval.high < labels)[fold == 0].all()


def test_the_marks_follow_the_count_but_never_lie_on_noise():
    readout, first = Readout.fit(found(), totals(), ALL), found()[0]
    assert [len(readout.marks(first, count)) for count in (0, 30, 39.5, 60)] == [0, 31, 40, 40]
