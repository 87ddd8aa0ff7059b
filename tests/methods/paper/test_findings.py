import io
from dataclasses import replace

import numpy as np
import pytest

from kc_backend.methods.paper.counter import PaperCounter
from kc_backend.methods.settings import Settings
from kc_backend.region.example import Label, TrainingRecord
from kc_backend.report.plots import drawn
from tests.dotted_sections import dotted_section

EXAMPLES = [dotted_section(seed) for seed in range(5)]
RECORDS = [TrainingRecord.of(example) for example in EXAMPLES]
NAMES, COUNTS = [e.name for e in EXAMPLES], [e.count for e in EXAMPLES]


@pytest.fixture(scope="module")
def counter():
    return PaperCounter(Settings(method="paper", threshold_method="search", candidates=300)).fit(EXAMPLES)


def test_both_plots_show_the_search(counter):
    search = counter.search_
    first, second = map(drawn, counter.findings(RECORDS).plots)
    share = 100 * search.true / sum(COUNTS)
    np.testing.assert_allclose(first.axes[0].lines[0].get_xydata(), np.c_[share, search.false])
    np.testing.assert_allclose(second.axes[0].lines[1].get_ydata(), search.snr[search.chosen])
    for figure in (first, second):
        figure.savefig(io.BytesIO(), format="png")


def test_tables(counter):
    (_, (header, rows)), (_, bounds) = counter.findings(RECORDS).tables
    assert np.shape(rows) == (12, len(header)) == (12, 7)
    np.testing.assert_allclose(np.array(rows, float)[:, 1:4], counter.thresholds_, atol=1e-4)
    rows = bounds.rows
    assert [row[0] for row in rows] == NAMES
    assert all(low <= count <= high for _, count, low, high in rows)


def test_without_dots_only_the_thresholds_are_shown():
    totals = [replace(example, labels=(Label(example.count),)) for example in EXAMPLES]
    findings = PaperCounter(Settings(method="paper")).fit(totals).findings(RECORDS)
    assert ([title for title, _ in findings.tables], findings.plots) == (["Thresholds"], ())
