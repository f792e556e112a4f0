import numpy as np
import pytest
from hypothesis import given, strategies as st
from sklearn.metrics import roc_auc_score

from skchange_graph import (
    ApproximationWarning,
    GMKTrendDetector,
    TooLargeError,
    generalized_mann_kendall,
    mann_kendall,
)
from skchange_graph.datasets import load_sales, make_switched_trend
from tests.kendall import naive


def score(x, alternative="increasing", **options):
    return generalized_mann_kendall(x, alternative=alternative, n_resamples=0, **options).statistic


@pytest.mark.parametrize("solver", ["exact", "milp"])
def test_sales_table(solver):
    x = load_sales().to_numpy()
    assert (score(x, solver=solver), score(x, "decreasing", solver=solver)) == (48, 4)
    assert (score(x[:10], solver=solver), score(x[:11], solver=solver)) == (12, 11)


@given(st.lists(st.integers(0, 5), min_size=4, max_size=9).map(np.array))
def test_solvers_equal_brute_force(x):
    for solver in ("exact", "milp"):
        r = generalized_mann_kendall(x, alternative="increasing", solver=solver, n_resamples=0)
        assert r.statistic == naive.generalized_score(x) == naive.split_score(x, r.states == 1)
        assert r.states.sum() == len(x) // 2


def test_the_swap_search_finds_the_optimum_and_says_that_it_may_not():
    draws = np.random.default_rng(0).normal(size=(100, 20))
    with pytest.warns(ApproximationWarning):
        found = [score(x, solver="local") for x in draws]
    assert np.mean(np.equal(found, [score(x) for x in draws])) >= 0.99


def test_states_and_slopes_of_two_clean_lines():
    t = np.arange(13.0)
    x = np.where(t % 2, 100 - t, -2 * t)
    x[12] = np.nan
    r = generalized_mann_kendall(x)
    assert (r.direction, r.states[12], sorted(r.slopes)) == ("decreasing", -1, [-2, -1])
    assert r.pvalue < 0.01


def test_null_mean_and_roc_are_the_reference_values():
    rng = np.random.default_rng(0)
    null = rng.normal(size=(1000, 10))
    series = [*null, *(make_switched_trend(random_state=rng).data for _ in null)]
    scores, truth = [score(x) for x in series], np.repeat([0, 1], 1000)
    assert np.mean(scores[:1000]) == pytest.approx(8.0, abs=0.4)
    assert roc_auc_score(truth, scores) == pytest.approx(0.931, abs=0.02)
    plain = [mann_kendall(x).statistic for x in series]
    assert roc_auc_score(truth, plain) == pytest.approx(0.885, abs=0.02)


@pytest.mark.filterwarnings("ignore::skchange_graph.ApproximationWarning")
@pytest.mark.parametrize("n", [14, 30])
def test_level(n):
    draws = np.random.default_rng(0).normal(size=(500, n))
    assert 0.01 < np.mean([generalized_mann_kendall(x).pvalue <= 0.05 for x in draws]) < 0.075


def test_hopeless_requests_are_refused():
    with pytest.raises(TooLargeError, match="solver='local'"):
        score(np.arange(60), solver="exact")
    with pytest.raises(ValueError, match="never give a p-value"):
        GMKTrendDetector(alpha=0.0001).fit(load_sales())
