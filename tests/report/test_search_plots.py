import io

import numpy as np
import pytest

from kc_backend.counters.paper import PaperCounter
from kc_backend.counters.settings import Settings
from kc_backend.report.search_plots import bounds_table, search_figures, threshold_table
from tests.dotted_sections import dotted_section

EXAMPLES = [dotted_section(seed) for seed in range(5)]
NAMES, COUNTS = [e.name for e in EXAMPLES], [e.count for e in EXAMPLES]


@pytest.fixture(scope="module")
def counter():
    return PaperCounter(Settings(method="paper", threshold_method="search", candidates=300)).fit(EXAMPLES)


def test_both_plots_show_the_search(counter):
    search = counter.search_
    (_, first), (_, second) = search_figures(counter)
    share = 100 * search.true / sum(COUNTS)
    np.testing.assert_allclose(first.axes[0].lines[0].get_xydata(), np.c_[share, search.false])
    np.testing.assert_allclose(second.axes[0].lines[1].get_ydata(), search.snr[search.chosen])
    for figure in (first, second):
        figure.savefig(io.BytesIO(), format="png")


def test_tables(counter):
    header, rows = threshold_table(counter)
    assert np.shape(rows) == (12, len(header)) == (12, 7)
    np.testing.assert_allclose(np.array(rows, float)[:, 1:4], counter.thresholds_, atol=1e-4)
    _, rows = bounds_table(counter, NAMES, COUNTS)
    assert [row[0] for row in rows] == NAMES
    assert all(low <= count <= high for _, count, low, high in rows)


def test_other_counters_have_nothing_to_show():
    other = object()
    assert search_figures(other) == threshold_table(other)[1] == bounds_table(other, NAMES, COUNTS)[1] == []
