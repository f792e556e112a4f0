"""Up to a dozen states: the partition against brute force, and the tests against the oracle."""

import math
import pickle
from functools import partial
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from scipy import integrate, stats

import skchange_graph as sg
from skchange_graph.kendall.generalized import combination, levels
from skchange_graph.kendall.generalized.kernels import level_partitions
from skchange_graph.kendall.generalized.state_lines import LineMixture
from tests.kendall import naive

pytestmark = pytest.mark.filterwarnings("ignore:The local search")
ROWS = np.arange(60.0)


def switched(n_states, drift, seed, n=60):
    """States ten deviations apart, each as common as the others, and their series."""
    rng = np.random.default_rng(seed)
    states = rng.permutation(np.arange(n) % n_states)
    return states, 10 * states + np.linspace(0, drift, n) + rng.normal(size=n)


def test_the_cuts_leave_the_least_sum_of_squares():
    def squares(x, edges):
        return sum(x[a:b].var() * (b - a) for a, b in pairwise(edges))

    for x in np.sort(np.random.default_rng(0).lognormal(size=(6, 9)).round(1)):
        _, edges, _ = level_partitions.best_partitions(x[None], np.zeros((1, 9)), 4, 1e-12)
        for k in range(1, 5):
            least = min(squares(x, (0, *cuts, 9)) for cuts in combinations(range(1, 9), k - 1))
            assert squares(x, edges[k - 1, : k + 1]) == approx(least)


def test_the_criterion_is_the_likelihood_with_its_parameters_integrated_out():
    heights = np.array([0.0, 0.1, 0.05, 0.8, 1.0, 0.85, 0.93])
    times = np.array([0.3, -0.5, 0.1, 0.5, -0.2, 0.0, 0.4])
    design = np.column_stack([np.arange(7) < 3, np.arange(7) >= 3, times])
    wide = 1e4  # the variance of a Gaussian prior, whose height at its centre is divided out

    def density(log_scale):
        covariance = np.exp(2 * log_scale) * np.eye(7) + wide * design @ design.T
        return stats.multivariate_normal.pdf(heights, cov=covariance) * (2 * np.pi * wide) ** 1.5

    of_values = 2 * integrate.quad(density, -5, 2)[0]  # over the logarithm of the variance
    of_groups = 2 * integrate.quad(lambda share: share**3 * (1 - share) ** 4, 0, 1)[0]
    found = level_partitions.partition_criterion(heights, times, np.array([0, 3, 7]), 1e-12)
    assert found == approx(-2 * math.log(of_values * of_groups), abs=0.01)


@pytest.mark.parametrize(("n_states", "n"), [(3, 30), (6, 60), (12, 60), (12, 600)])
@pytest.mark.parametrize("drift", [0, 40])
def test_distinct_states_are_found_even_if_they_drift_across_one_another(n_states, n, drift):
    n_right = 0
    for seed in range(5):
        states, x = switched(n_states, drift, seed, n)
        mixture = LineMixture(x, np.arange(n, dtype=float))
        n_right += np.array_equal(mixture.fit(mixture.n_parallel).states, states)
    assert n_right >= 4


@pytest.mark.parametrize(
    "noise", [stats.norm, stats.t(3), stats.uniform, stats.lognorm(1), stats.poisson(2)]
)
def test_noise_of_any_shape_is_mostly_one_state(noise):
    draws = noise.rvs(size=(20, 100), random_state=0).astype(float)
    assert np.mean([LineMixture(x, np.arange(100.0)).n_parallel == 1 for x in draws]) >= 0.8


def test_crossing_lines_are_two_states():
    states, noise = switched(2, 0, 0)
    x = noise - 10 * states + (2 * states - 1) * (ROWS - 30) / 2
    result = sg.generalized_mann_kendall(x, n_states="auto", n_resamples=0)
    assert sorted(result.slopes) == approx([-0.5, 0.5], abs=0.05)
    assert sg.generalized_mann_kendall(x, alternative="mixed", n_resamples=19).trend == "mixed"


def test_a_widely_scattered_group_must_lie_further_off_to_be_distinct():
    states = np.repeat([0, 1], [56, 4])
    for scatter, is_distinct in ((1, True), (4, False)):
        x = 10 * states + np.tile([-1, 1], 30) * np.where(states, scatter, 1)
        assert levels.are_distinct(levels.Scaled.of(x, 0 * ROWS), states, True) == is_distinct


def test_the_evidence_for_a_slope_is_the_ratio_of_likelihoods_in_one_unit():
    states = np.arange(60) % 2
    x = 100 * states + ROWS / 4 + np.random.default_rng(0).normal(size=60)
    order = np.argsort(states, kind="stable")
    scaled = x[order] / np.ptp(x)
    times = (ROWS[order] - ROWS.mean()) / 59
    level, sloping = (
        level_partitions.partition_criterion(scaled, t, np.array([0, 30, 60]), 1e-12)
        for t in (0 * times, times)
    )
    # The priors' ranges are those of the residuals, which differ a little from that of x.
    assert levels.evidence_for_slope(x, ROWS)[0] == approx((level - sloping) / 2, abs=1)


def test_the_evidence_bounds_the_pvalue_at_a_thousand_times_its_inverse(monkeypatch):
    monkeypatch.setattr(combination, "evidence_for_slope", lambda *_: (math.log(4e4), 1.0))
    assert sg.switched_trend_test(switched(2, 0, 1, 20)[1], n_resamples=99).pvalue == approx(0.025)


def test_six_states_that_drift_together_are_tested_nearly_as_well_as_known_ones():
    rng = np.random.default_rng(0)
    means = np.array([36.8, 39.5, 42.1, 44.4, 45.5, 47.5])
    found = []
    for _ in range(20):
        states = rng.integers(6, size=60)
        x = means[states] + 0.008 * ROWS + rng.normal(scale=0.1, size=60)
        auto = sg.generalized_mann_kendall(x, n_states="auto", n_resamples=99, solver="local")
        found.append([auto.trend, sg.stratified_mann_kendall(x, states).trend])
    auto, oracle = np.mean(np.array(found) == "increasing", axis=0)
    assert auto >= 0.9 * oracle >= 0.8


def test_level_and_power_with_a_dozen_states():
    def rate(drift, runs):
        table = np.column_stack([switched(12, drift, seed)[1] for seed in range(runs)])
        return np.mean(sg.switched_trend_test(table, n_resamples=199).pvalue <= 0.05)

    assert rate(0, 100) <= 0.09
    assert rate(3, 20) >= 0.9
    assert rate(10, 20) >= 0.9  # the states' ranges of values then touch


def test_lines_that_drift_past_one_another_count_only_in_their_own_direction():
    test = partial(sg.switched_trend_test, -switched(12, 10, 0)[1], n_resamples=199)
    assert "decreasing (parallel lines, p at most 0.005)" in str(test())
    assert test(alternative="increasing").trend == "no trend"


def test_the_detector_sizes_a_trend_among_a_dozen_states():
    x = switched(12, 5.9, 0)[1]
    (row,) = sg.GMKTrendDetector(n_resamples=199).fit(x).report(x).itertuples()
    assert (row.kind, row.size) == ("increasing", approx(0.1, abs=0.02))


def test_a_scan_follows_six_states_through_a_rise_of_three_times_their_distance():
    x = switched(6, 0, 0, 240)[1] + np.interp(np.arange(240), [80, 160], [0, 30])
    detector = sg.GMKTrendDetector(window=60, alpha=0.2, n_resamples=199)
    (row,) = detector.fit(x).report(x).itertuples()
    assert row.kind == "increasing"
    assert (row.position, row.end) == approx((80, 160), abs=25)


TESTS = [partial(t, n_resamples=99) for t in (sg.switched_trend_test, sg.generalized_mann_kendall)]
each_test = pytest.mark.parametrize("test", TESTS)


@each_test
def test_noise_prints_no_trend_unless_alpha_is_lax(test):
    x = np.random.default_rng(1).normal(size=20)
    assert ": no trend (" in str(test(x))
    lax = test(x, alpha=0.999)
    assert lax.trend == lax.direction
    assert "autocorrelated" not in str(lax)


@each_test
def test_memory_in_the_noise_or_in_the_switching_is_named_with_its_remedy(test):
    states, white = switched(2, 0, 0, 40)
    within = 50 * states + naive.ar1(0.9, 1, 40)[0]
    runs = white - 10 * states + 10 * (np.arange(40) // 5 % 2)
    table = np.column_stack([white, within, runs, np.arange(40) / 7])
    assert test(table).autocorrelated.tolist() == [False, True, True, False]
    assert "GMKTrendDetector" in str(test(within))
    assert "GMKTrendDetector" in str(test(table))


@each_test
def test_every_layout_gives_the_rows_of_single_calls(test):
    months = pd.date_range("2020", periods=20, freq="MS", name="date")
    columns = {name: switched(2, drift, 1, 20)[1] for name, drift in (("new", 0), ("worn", 20))}
    wide = pd.DataFrame(columns, months).rename_axis(columns="unit")
    expected = pd.concat([test(wide[unit]).to_frame() for unit in wide]).set_axis(wide.columns)
    assert expected["trend"].tolist() == ["no trend", "increasing"]
    assert expected.loc["worn", ["slope", "time_unit"]].tolist() == [approx(1, abs=0.15), "month"]
    panel = wide.unstack().rename("wear")
    for x in (
        wide,
        panel,
        panel.reset_index(),
        xr.DataArray(wide),
        xr.DataArray(wide).chunk(unit=1),
    ):
        result = pickle.loads(pickle.dumps(test(x)))
        pd.testing.assert_frame_equal(result.to_frame(), expected, check_dtype=False)
    assert test(wide).states["worn"].tolist() == test(wide["worn"]).states.tolist()
    with pytest.warns(sg.SkippedSeriesWarning):
        assert str(test(wide.assign(idle=np.nan))).endswith("1 increasing, 1 no trend, 1 skipped.")
