from itertools import combinations, product

import networkx
import numpy as np
import pytest
from pytest import approx

import skchange_graph as sg
from skchange_graph.datasets import load_sales, make_switched_trend
from tests.kendall import naive

pytestmark = pytest.mark.filterwarnings("ignore:The local search")
X = np.random.default_rng(0).integers(6, size=(4, 7))
ROWS = np.arange(7)


@pytest.mark.parametrize("solver", ["exact", "milp", "local"])
def test_another_proportion(solver):
    for x in X:
        expected = max(naive.split_score(x, np.isin(ROWS, few)) for few in combinations(ROWS, 2))
        options = {"alternative": "increasing", "proportion": 0.3, "solver": solver}
        assert sg.generalized_mann_kendall(x, n_resamples=0, **options).statistic == expected


@pytest.mark.parametrize("n_states", [2, 3])
def test_equations_15_and_16(n_states):
    for x in X:
        expected = max(
            sum(abs(naive.score(x[states == k], ROWS[states == k])) for k in range(n_states))
            for states in np.array(list(product(range(n_states), repeat=7)))
        )
        for solver in ("exact", "local"):
            options = {"alternative": "mixed", "n_states": n_states, "solver": solver}
            assert sg.generalized_mann_kendall(x, n_resamples=0, **options).statistic == expected


def test_opposite_trends_are_found_only_when_mixed():
    t = np.arange(40)
    x = np.where(t % 2, t, -t) + np.random.default_rng(0).normal(size=40)
    result = sg.generalized_mann_kendall(x, alternative="mixed", n_resamples=199)
    assert (result.pvalue, sorted(result.slopes)) == (0.005, approx([-1, 1], abs=0.1))
    assert sg.mann_kendall(x).trend == "no trend"


def test_equation_14():
    graph = sg.mann_kendall_graph(load_sales()[:11], bisection=True)
    bisection = max(
        networkx.cut_size(graph, half, weight="weight") for half in combinations(graph, 5)
    )
    assert sg.mann_kendall_graph(load_sales()[:11]).size("weight") + 2 * bisection - 5 * 6 == 11


def test_proposition_5_2():
    result = sg.generalized_mann_kendall(load_sales()[:12], alternative="increasing")
    (exact, exact_rate), (lowered, bound) = (result.approximation_bound(r) for r in (1, 0.7))
    assert lowered == approx(0.7 * exact)
    assert exact_rate <= 0.05 < bound
    draws = np.random.default_rng(1).normal(size=(500, 12))
    options = {"alternative": "increasing", "n_resamples": 0}
    optima = [sg.generalized_mann_kendall(x, **options).statistic for x in draws]
    assert np.mean(np.greater_equal(optima, lowered)) == approx(bound, abs=0.07)


def test_the_oracle_is_equation_4():
    made = make_switched_trend(25)
    expected = naive.split_score(made.data, made.states == 1)
    assert sg.stratified_mann_kendall(made.data, made.states).statistic == expected


def test_level_power_and_states_of_the_combination():
    rng = np.random.default_rng(0)

    def run(slope):
        made = make_switched_trend(30, slope=slope, random_state=rng)
        result = sg.switched_trend_test(made.data, alternative="increasing")
        return result.pvalue <= 0.05, np.mean(result.states != made.states)

    assert np.mean([run(0)[0] for _ in range(600)]) == approx(0.05, abs=0.025)
    assert (np.mean([run(0.01) for _ in range(300)], axis=0) >= [0.96, 0.99]).all()


@pytest.mark.parametrize("statistic", ["combined", "generalized"])
def test_figure_1_a_switched_trend_from_row_50(statistic):
    x = make_switched_trend(100, slope=0.02, change_point=50).data
    (row,) = sg.GMKTrendDetector(window=30, statistic=statistic).fit(x).report(x).itertuples()
    assert (row.position, row.end, row.kind) == (
        approx(50, abs=8),
        approx(100, abs=8),
        "increasing",
    )
    assert row.size == approx(0.02, rel=0.25)


def test_a_rise_and_a_fall_are_delimited():
    x = (
        np.interp(range(300), [50, 100, 200, 250], [0, 10, 10, 0])
        + np.random.default_rng(0).normal(size=300) / 2
    )
    report = sg.MannKendallTrendDetector(window=30).fit(x).report(x)
    assert report["kind"].tolist() == ["increasing", "decreasing"]
    assert report[["position", "end"]].to_numpy().ravel() == approx([50, 100, 200, 250], abs=10)


@pytest.mark.parametrize("cls", [sg.MannKendallTrendDetector, sg.GMKTrendDetector])
def test_alpha_holds_over_the_scan(cls):
    draws = np.random.default_rng(0).normal(size=(300, 48))
    assert np.mean([len(cls(window=16).fit_predict(x)) > 0 for x in draws]) <= 0.07


def test_the_combined_test_names_its_solver():
    solvers = [sg.switched_trend_test(np.arange(n), n_resamples=0).solver for n in (20, 21)]
    assert solvers == ["exact", "local"]
