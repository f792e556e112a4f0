from itertools import combinations, product

import networkx
import numpy as np
import pytest
from matplotlib import pyplot
from pytest import approx
from scipy.signal import lfilter

import skchange_graph as sg
from skchange_graph import _pace
from skchange_graph.datasets import load_sales, make_switched_trend
from skchange_graph.kendall import generalized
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
    solvers = [sg.switched_trend_test(np.arange(n), n_resamples=0).solver for n in (40, 41)]
    assert solvers == ["exact", "local"]


@pytest.mark.parametrize("distance", [0, 12])
def test_the_detector_on_short_autocorrelated_records(distance):
    rng = np.random.default_rng(0)
    noise = lfilter([0.6], [1, -0.8], rng.normal(size=(500, 80)))[:, 50:]
    series = noise + distance * rng.integers(2, size=noise.shape)
    assert np.mean([len(sg.GMKTrendDetector().fit_predict(x)) for x in series]) <= 0.1


def test_the_correction_leaves_the_detector_its_gain_on_switched_data():
    series = [make_switched_trend(30, slope=0.012, random_state=seed).data for seed in range(40)]
    switched, plain = (
        np.mean([len(cls().fit_predict(x)) for x in series])
        for cls in (sg.GMKTrendDetector, sg.MannKendallTrendDetector)
    )
    assert switched >= 0.8 > 0.5 > plain


def test_a_switched_rise_and_fall_in_a_short_record():
    rng, bend = np.random.default_rng(0), np.interp(range(120), [0, 60, 120], [0, 2, 0])
    x = bend + rng.integers(2, size=120) + rng.normal(size=120) / 10
    report = sg.GMKTrendDetector(window=24).fit(x).report(x)
    assert report["kind"].tolist() == ["increasing", "decreasing"]


def test_tied_values_are_screened_without_losing_a_trend():
    level, rising = (np.round(make_switched_trend(24, slope=b).data, 1) for b in (0, 0.04))
    assert [len(sg.GMKTrendDetector().fit_predict(x)) for x in (level, rising)] == [0, 1]


@pytest.mark.parametrize(
    ("shape", "decimals", "window"), [(10**6, 9, 30), (10**6, 9, None), ((50, 2000), 1, None)]
)
def test_a_scan_that_would_take_hours_is_refused(shape, decimals, window):
    X = np.random.default_rng(0).normal(size=shape).round(decimals)
    with pytest.raises(sg.TooLargeError, match="or raise max_s"):
        sg.GMKTrendDetector(window=window, max_seconds=60).fit_predict(X)


@pytest.mark.parametrize(
    "entry", [sg.GMKTrendDetector().fit, sg.generalized_mann_kendall, sg.snht_test]
)
def test_non_detects_are_named(entry):
    with pytest.raises(ValueError, match=r"'<0.5'.*non-detect"):
        entry(["<0.5", 1, 2, "<0.5", 4, 3, 6, 7])


def test_states_are_drawn_as_points_on_the_lines_of_their_slopes():
    made = make_switched_trend(15)
    ax = sg.plotting.plot_states(made.data, sg.generalized_mann_kendall(made.data, n_resamples=0))
    points = [line for line in ax.lines if line.get_linestyle() == "None"]
    drawn = sorted(line.get_xdata().tolist() for line in points)
    assert drawn == sorted(np.flatnonzero(made.states == state).tolist() for state in (0, 1))
    pyplot.close(ax.figure)


@pytest.mark.parametrize(("ar1_coef", "slope"), [(0, 0), (0.7, 0), (0, 0.1)])
def test_rounded_values_are_refused_only_if_many_windows_trend(ar1_coef, slope, monkeypatch):
    """A window of tied values needs its own resamples, but few unless it passes the screening."""
    for module in (_pace, generalized.detector):
        monkeypatch.setattr(module, "operations_per_second", lambda: 2e8)
    monkeypatch.setattr(sg.GMKTrendDetector, "_test", lambda *_: (1.0, "increasing"))
    noise = lfilter([1], [1, -ar1_coef], np.random.default_rng(0).normal(size=2500))
    x, detector = np.round(2 * noise + slope * np.arange(2500)), sg.GMKTrendDetector(window=50)
    if slope:
        with pytest.raises(sg.TooLargeError):
            detector.fit_predict(x)
    else:
        assert detector.fit_predict(x).empty
