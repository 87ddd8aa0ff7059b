"""The estimator against the paper's equations, worked here one number at a time."""

import tracemalloc
from math import exp
from statistics import mean, stdev

import numpy as np
import pytest

from kc_backend.errors import KCError
from kc_backend.smoother import kernel_counter
from kc_backend.smoother.kernel_counter import KernelCounter

RNG = np.random.default_rng(7)
N = RNG.integers(0, 120, 11).astype(float)
R = np.rint(N[:, None] * [0.2, 0.7, 1] + RNG.integers(0, 25, (11, 3)))
QUERIES = np.array([[20.0, 50, 70], [9, 30, 33], [60, 110, 150]])
BETA = RNG.uniform(0.1, 1, 11)
GROUPS = np.array(list("aaabbbbccdd"))


def standardised(rows):
    columns = [[(v - mean(c)) / stdev(c) if stdev(c) else 0 for v in c] for c in np.transpose(rows).tolist()]
    return list(zip(*columns, strict=True))


def squared_distance(a, b):
    return sum((x - y) ** 2 for x, y in zip(a, b, strict=True))


def weighted(values, rows, reference, eta, beta):
    distances = [squared_distance(row, reference) for row in rows]
    etas = np.broadcast_to(eta, len(rows))
    exponents = [d / e for d, e in zip(distances, etas, strict=True)]
    weights = [b * exp(min(exponents) - x) for b, x in zip(beta, exponents, strict=True)]
    return sum(w * v for w, v in zip(weights, values, strict=True)) / sum(weights)


def by_hand(features, counts, query, eta, beta=None):
    beta = [1] * len(counts) if beta is None else beta
    *rows, new = standardised([*features, query])
    if isinstance(eta, str):
        eta = 2 / (len(rows) * len(new)) * sum(squared_distance(row, new) for row in rows)
    residuals = [
        (n - weighted(counts, rows, row, eta, beta)) ** 2 for n, row in zip(counts, rows, strict=True)
    ]
    return weighted(counts, rows, new, eta, beta), weighted(residuals, rows, new, eta, beta) ** 0.5


@pytest.mark.parametrize("eta", [0.05, 0.4, 3, 50, "rule"])
@pytest.mark.parametrize("beta", [None, BETA])
def test_prediction_and_its_variance(eta, beta):
    found = KernelCounter(eta).fit(R, N, weights=beta).predict(QUERIES, return_std=True)
    expected = [by_hand(R, N, query, eta, beta) for query in QUERIES]
    np.testing.assert_allclose(np.transpose(found), expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("eta", [0.1, 2])
def test_smoothing_and_its_variance(eta):
    rows = standardised(R)
    smoothed = np.array([weighted(N, rows, row, eta, BETA) for row in rows])
    variances = [weighted((N - smoothed) ** 2, rows, row, eta, BETA) for row in rows]
    np.testing.assert_allclose(
        KernelCounter(eta).fit(R, N, weights=BETA).smooth(), [smoothed, np.sqrt(variances)]
    )


@pytest.mark.parametrize("loss", ["l1", "l2", "linf", "r2"])
@pytest.mark.parametrize("groups", [None, GROUPS])
def test_leave_one_out_is_training_without_the_row_or_group(loss, groups):
    counter = KernelCounter(loss=loss).fit(R, N, groups=groups)
    own = np.arange(len(N)) if groups is None else groups
    for index in (0, 13, 24, 31, 43):
        eta = counter.etas_[index]
        held = np.array(
            [by_hand(R[own != g], N[own != g], row, eta)[0] for g, row in zip(own, R, strict=True)]
        )
        expected = {
            "l1": np.abs(held - N).mean(),
            "l2": np.sqrt(((held - N) ** 2).mean()),
            "linf": np.abs(held - N).max(),
            "r2": 1 - max(np.corrcoef(held, N)[0, 1], 0) ** 2,
        }
        assert counter.eta_errors_[index] == pytest.approx(expected[loss], rel=1e-6)
    assert counter.eta_errors_[counter.etas_ == counter.eta_] == pytest.approx(counter.eta_errors_.min())


def test_r2_does_not_reward_the_mean_of_the_others():
    """That mean has a correlation of exactly -1 with the count left out."""
    assert KernelCounter(loss="r2").fit(R, N).eta_ < 10


@pytest.mark.parametrize("eta", [0, 1e-300, 1e-9])
def test_a_narrow_kernel_is_the_nearest_neighbour(eta):
    expected = []
    for query in QUERIES:
        *rows, new = standardised([*R, query])
        expected.append(N[np.argmin([squared_distance(row, new) for row in rows])])
    counts, deviations = KernelCounter(eta).fit(R, N).predict(QUERIES, return_std=True)
    assert counts.tolist() == expected
    assert not deviations.any()


def test_equally_near_neighbours_share():
    assert KernelCounter(0).fit([[0.1], [0.7], [9]], [10, 20, 90]).predict([[0.4]]) == pytest.approx(15)


@pytest.mark.parametrize("eta", [1e12, np.inf])
def test_a_wide_kernel_is_the_mean(eta):
    counts, deviations = KernelCounter(eta).fit(R, N).predict(QUERIES, return_std=True)
    assert counts == pytest.approx(N.mean())
    assert deviations == pytest.approx(N.std())


def test_far_queries_stay_within_the_training_counts():
    counts = KernelCounter(0.01).fit(R, N).predict([[1e9] * 3, [0, 0, 1e12], [-1e6] * 3])
    assert ((N.min() <= counts) & (counts <= N.max())).all()


def test_a_result_does_not_depend_on_the_batch():
    counter = KernelCounter().fit(R, N)
    alone = counter.predict(QUERIES[:1], return_std=True)
    among = counter.predict(np.vstack([QUERIES, QUERIES * 1000]), return_std=True)
    np.testing.assert_allclose(np.array(among)[:, :1], alone, rtol=1e-12)


@pytest.mark.parametrize("in_query", [0.1, 500])
def test_a_constant_feature_adds_no_distance(in_query):
    wider = KernelCounter(0.5).fit(np.c_[R, np.full(len(R), 0.1)], N)
    found = wider.predict(np.c_[QUERIES, np.full(3, in_query)], return_std=True)
    np.testing.assert_allclose(found, KernelCounter(0.5).fit(R, N).predict(QUERIES, return_std=True))


@pytest.mark.parametrize("eta", [None, "rule", 0])
def test_identical_rows_give_the_mean(eta):
    counter = KernelCounter(eta, per_image_eta=True).fit(np.ones((4, 2)), [1, 2, 3, 6])
    assert counter.predict([[1, 1], [5, 9]]) == pytest.approx(3)


def test_the_units_of_a_feature_do_not_matter():
    scale, shift = np.array([1e-12, 1, 1e9]), np.array([0, 1e7, 0])
    moved = KernelCounter().fit(R * scale + shift, N).predict(QUERIES * scale + shift)
    np.testing.assert_allclose(moved, KernelCounter().fit(R, N).predict(QUERIES))


def test_doubt_does_not_pull_the_count_toward_zero():
    assert KernelCounter(1).fit(R, np.full(11, 40), weights=BETA).predict(QUERIES) == pytest.approx(40)


@pytest.mark.parametrize("loss", ["l1", "linf"])
def test_a_count_without_weight_has_no_effect_even_as_the_nearest(loss):
    weights, wrong = np.r_[0, np.ones(10)], np.r_[1e6, N[1:]]
    first, second = (KernelCounter(loss=loss).fit(R, n, weights=weights) for n in (N, wrong))
    assert first.eta_ == second.eta_
    assert np.array_equal(first.predict(R[:1], return_std=True), second.predict(R[:1], return_std=True))
    assert KernelCounter(0).fit(R, wrong, weights=weights).predict(R[:1])[0] in N[1:]


def test_copies_drive_eta_to_zero_unless_they_are_grouped():
    twice = np.tile(R, (2, 1)), np.tile(N, 2)
    assert KernelCounter().fit(*twice).eta_errors_.min() == pytest.approx(0, abs=1e-9)
    grouped = KernelCounter().fit(*twice, groups=np.tile(np.arange(11), 2))
    assert grouped.eta_errors_.min() == pytest.approx(KernelCounter().fit(R, N).eta_errors_.min(), rel=0.1)


def test_one_eta_per_image_is_learned_and_used():
    counter = KernelCounter(loss="l2", per_image_eta=True).fit(R, N)
    etas = counter.eta_ * counter.eta_factors_
    assert 1.05 < counter.eta_factors_.max() / counter.eta_factors_.min() < 10
    expected = [by_hand(R, N, query, etas) for query in QUERIES]
    np.testing.assert_allclose(np.transpose(counter.predict(QUERIES, return_std=True)), expected)


def test_beyond_the_exact_size_the_variance_barely_moves(monkeypatch):
    rng = np.random.default_rng(0)
    features = rng.random((1001, 3))
    counter = KernelCounter(0.2).fit(features, features.sum(axis=1) + rng.random(1001))
    queries = rng.random((3, 3))
    quick = counter.predict(queries, return_std=True)
    monkeypatch.setattr(kernel_counter, "_EXACT_ROWS", 2000)
    np.testing.assert_allclose(quick, counter.predict(queries, return_std=True), rtol=1e-3)


def test_ten_thousand_rows_need_a_fraction_of_their_distance_matrix():
    rng = np.random.default_rng(0)
    counts = rng.integers(0, 200, 10_000)
    features = counts[:, None] + rng.integers(0, 10, (10_000, 4))
    tracemalloc.start()
    estimates, _ = KernelCounter().fit(features, counts).predict(features[:500], return_std=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150e6
    assert np.abs(estimates - counts[:500]).mean() < 1.5


def test_fitting_again_forgets_and_inputs_are_copied():
    features = R.copy()
    counter = KernelCounter().fit(R[::-1], N)
    counter.smooth()
    counter.fit(features, N)
    features[:] = 0
    assert np.array_equal(counter.smooth(), KernelCounter().fit(R, N).smooth())


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: KernelCounter(-1).fit(R, N), "eta"),
        (lambda: KernelCounter(np.nan).fit(R, N), "eta"),
        (lambda: KernelCounter("wide").fit(R, N), "eta"),
        (lambda: KernelCounter(loss="l3").fit(R, N), "loss"),
        (lambda: KernelCounter().fit(R, -N), "below 0"),
        (lambda: KernelCounter().fit(R, N[1:]), "one for each"),
        (lambda: KernelCounter().fit(N, N), "2-D"),
        (lambda: KernelCounter().fit(R[:0], N[:0]), "no rows"),
        (lambda: KernelCounter().fit(R * np.nan, N), "NaN"),
        (lambda: KernelCounter().fit([[1, 2], [3]], [1, 2]), "one length"),
        (lambda: KernelCounter().fit(R, N, weights=0 * N), "Every weight"),
        (lambda: KernelCounter().fit(R, N, groups=["a"]), "groups"),
        (lambda: KernelCounter().fit(R, N, groups=["a"] * 11), "at least two"),
        (lambda: KernelCounter().predict(R), "fit first"),
        (lambda: KernelCounter().fit(R, N).predict(R[:, :2]), "2 features"),
    ],
)
def test_bad_input(use, message):
    with pytest.raises(KCError, match=message):
        use()
