"""The variogram's estimates, the rival autoregression and the whitening, against plain formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.signal import lfilter
from scipy.stats import norm, rankdata
from statsmodels.tsa.ar_model import AutoReg

from skchange_graph.matching.neighbour_graph import autoregression, variogram
from skchange_graph.matching.neighbour_graph.autoregression import plain_jump, rival_autoregression
from skchange_graph.matching.neighbour_graph.kernels.ranks import normal_scores, rank_scores
from skchange_graph.matching.neighbour_graph.whitening import (
    Whitening,
    _sample,
    choose_whitening,
    first_whitening,
    revise_whitening,
)


def ar(shape, *coefs, seed=0):
    noise = np.random.default_rng(seed).normal(size=shape)
    return lfilter([1], [1, *(-coef for coef in coefs)], noise, axis=0)


def half_mean_square(x, lag):
    return np.mean((x[lag:] - x[:-lag]) ** 2, axis=0) / 2


def pearson_of_ranks(x):
    ranks = rankdata(x)
    return 2 * np.sin(np.pi / 6 * (1 - half_mean_square(ranks, 1) / ranks.var()))


def test_normal_scores_are_van_der_waerdens():
    x = ar((9, 1))
    assert_allclose(normal_scores(rank_scores(x)), norm.ppf(rankdata(x, axis=0) / 10), atol=1e-6)


def test_the_z_score_compares_lag_one_with_the_next_three():
    scores = rank_scores(ar((90, 2), 0.4))
    g = [half_mean_square(scores, lag) for lag in (1, 2, 3, 4)]
    expected = (np.mean(g[1:], axis=0) - g[0]) / np.mean(g, axis=0) * np.sqrt(90 * 3 / 4)
    assert_allclose(variogram.correlation_z(scores), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("z", "significant"),
    [
        ([1.66], True),  # 0.05 in each tail
        ([-1.66], True),
        ([1.63], False),
        ([2.52, -1, 0, 0], True),  # 0.025 / 4 in each tail
        ([-2.52, 1, 0, 0], True),
        ([2.48, -1, 0, 0], False),
        ([1.02] * 4, True),  # the sum has deviation 2, and 0.025 in each tail
        ([-1.02] * 4, True),
        ([0.97] * 4, False),
    ],
)
def test_the_levels_of_the_test_for_correlation(z, significant, monkeypatch):
    monkeypatch.setattr(variogram, "correlation_z", lambda scores: np.array(z))
    assert variogram.is_correlated(rank_scores(ar((2000, len(z))))) == significant


def test_copies_of_a_column_are_no_further_evidence():
    assert variogram._variance_of_total(np.tile(rank_scores(ar((101, 1))), 5)) == approx(25 - 0.2)
    assert variogram._variance_of_total(rank_scores(ar((20, 200)))) < 1500  # not 200^2 / 19 more


@pytest.mark.parametrize(("n_regimes", "bias"), [(1, (1, 3)), (3, (3, 5))])
def test_the_ar1_coefficient_is_raised_by_its_bias(n_regimes, bias):
    """By Kendall's (1 + 3 phi) / n, and by (1 + phi) / n for each further mean."""
    x = ar((80, 1), 0.5, seed=1)
    phi = pearson_of_ranks(x)
    expected = phi + (bias[0] + bias[1] * phi) / 80
    assert variogram.rank_ar1_coef(rank_scores(x), n_regimes) == approx([expected], abs=1e-5)


def test_the_variogram_keeps_changes_from_passing_for_correlation():
    X = ar((400, 3), 0.3) + 3 * (np.arange(400) >= 200)[:, None]
    scores = rank_scores(X)
    g = np.array([half_mean_square(scores, lag) for lag in range(1, 11)])
    slope = (g[1:] - g[0]).sum(axis=0) / g[:-1].sum(axis=0)
    expected = slope + (0.75 + np.sqrt(np.log(3) / 2)) / 20
    assert_allclose(variogram.rank_ar1_coef(scores, 1), expected, atol=1e-5)
    assert expected.max() < 0.55 < pearson_of_ranks(X[:, 0])


def test_a_constant_column_has_no_coefficient():
    assert variogram.rank_ar1_coef(np.zeros((50, 1)), 1).tolist() == [0]


def test_the_rival_is_least_squares_with_its_sum_raised_by_the_bias(monkeypatch):
    monkeypatch.setattr(autoregression, "hampel_filter", lambda series: series)
    x = ar(100, 0.2, 0.6, seed=2)
    (coefs,) = rival_autoregression(x[:, None], [0, 50, 100])
    order = len(np.trim_zeros(coefs, "b"))
    fits = [AutoReg(x, lags, hold_back=10).fit() for lags in range(11)]
    assert order == np.argmin([fit.aic for fit in fits]) >= 2
    expected = fits[order].params[1:]
    expected[0] += (1 + 3 * expected.sum()) / 100
    assert_allclose(coefs[:order], expected, atol=1e-8)


def test_the_bias_correction_stops_at_a_unit_root():
    assert autoregression._unbiased(np.array([0.5, 0.49]), 20) == approx([0.51, 0.49])


def bics(x):
    """Of the autoregressions of order 0 to 6, for 60 rows."""
    lags = np.column_stack([np.ones(54), *(x[6 - lag : -lag] for lag in range(1, 7))])
    errors = [np.linalg.lstsq(lags[:, : p + 1], x[6:])[1][0] for p in range(7)]
    return 54 * np.log(errors) + np.arange(7) * np.log(60)


@pytest.mark.parametrize("seed", range(4))
def test_the_rival_wins_just_when_its_bic_is_lower(seed, monkeypatch):
    monkeypatch.setattr(autoregression, "hampel_filter", lambda series: series)

    outcomes = set()
    for jump in np.linspace(0, 12, 25):
        x = ar(60, 0.1, 0.5, seed=seed) + jump * (np.arange(60) >= 30)
        rest = x - np.repeat([x[:30].mean(), x[30:].mean()], 30)
        with_change = min(bics(rest)[:2].min() + 2, bics(x)[:2].min()) + 2 * np.log(60)
        wins = bics(x).min() < with_change and bics(x).argmin() > 0
        assert (rival_autoregression(x[:, None], [0, 30, 60]) is not None) == wins
        outcomes.add(bool(wins))
    assert outcomes == {True, False}


def test_an_outlier_does_not_hide_the_rival():
    x = ar((200, 1), 0.2, 0.6)
    x[77] = 500
    assert rival_autoregression(x, [0, 100, 200]).sum() == approx(0.8, abs=0.15)


def test_a_plain_jump_is_the_clearest_of_any_column():
    rows = np.arange(60)
    X = ar((60, 3)) + np.column_stack([0 * rows, 12 * (rows >= 13), 5 * (rows >= 40)])
    assert plain_jump(X) == 13
    assert plain_jump(X[:, [0, 2]]) == 40
    assert plain_jump(ar((60, 3), 0.8)) is None


@pytest.mark.parametrize(("excess", "found"), [(0.01, True), (-0.01, False)])
def test_what_a_plain_jump_must_gain(excess, found, monkeypatch):
    deviances = iter([3 * np.log(50) + 2 * np.log(2) + excess, 0, 0, 0])
    monkeypatch.setattr(autoregression, "_ar1_deviance", lambda series: next(deviances))
    assert (plain_jump(ar((50, 2))) is not None) == found


def test_innovations_undo_an_autoregression():
    X = ar((50, 2), 0.5, -0.3)
    found = Whitening(np.array([[0.5, -0.3, 0], [0, 0, 0]])).innovations(X)
    assert np.corrcoef(found[2:, 0], ar((50, 2))[2:, 0])[0, 1] == approx(1)
    assert set(found[:2, 0]) <= set(found[2:, 0])
    assert (found[:, 1] == X[:, 1]).all()


def test_the_innovations_of_a_line_are_tied():
    line = 0.1 * np.arange(50.0)[:, None] + 7
    assert np.ptp(Whitening(np.array([[2.0, -1.0]])).innovations(line)) == 0


@pytest.mark.parametrize(
    ("coef", "width", "name"),
    [
        (0, 1, "independent"),
        (0.5, 1, "whitened"),
        (0, 2, "blocks of 2"),
        (0.5, 3, "whitened, blocks of 3"),
    ],
)
def test_the_name(coef, width, name):
    assert Whitening(np.array([[coef]]), width=width).name == name


def test_each_column_is_whitened_in_its_own_way():
    X = ar((1000, 3), 0.7)
    X[:, 1] = np.exp(X[:, 1])
    X[:, 2] = np.round(X[:, 2])
    whitening = choose_whitening(X, [])
    assert whitening.coefs[:, 0] == approx([0.7, 0.7, 0], abs=0.06)
    assert whitening.skewed == (1,)
    left = pearson_of_ranks(X[:, 2])  # in the tied column, which blocks must outlast
    assert whitening.width == approx(np.log(0.01) / np.log(left), abs=1.5)


def test_blocks_outlast_volatility_and_leave_ten():
    volatile = ar((2000, 1), seed=1) * np.exp(ar((2000, 1), 0.8))
    mildly_correlated = lfilter([1], [1, -0.2], volatile, axis=0)
    assert choose_whitening(mildly_correlated, []).width > 3
    assert choose_whitening(np.repeat([0.0, 1, 2, 3, 2, 1], 10)[:, None], []).width == 6


def test_known_changes_are_not_correlation():
    X = ar((24, 1), seed=3) + np.repeat([0, 9, 0, 9], 6)[:, None]
    assert choose_whitening(X, []).name != "independent"
    assert choose_whitening(X, [6, 12, 18]).name == "independent"


def test_too_few_rows_are_left_alone():
    zigzag = (np.arange(12.0) * (-1) ** np.arange(12))[:, None]
    assert choose_whitening(zigzag, []).coefs[0, 0] < -0.5
    assert choose_whitening(zigzag[:11], []).name == "independent"


def test_the_first_whitening_looks_past_one_jump():
    X = ar((24, 30)) + 20 * (np.arange(24) >= 12)[:, None]
    assert choose_whitening(X, []).coefs.any()
    assert first_whitening(X).name == "independent"


def test_a_revision():
    X = ar((300, 1), 0.3) + np.repeat([0, 9, 0], 100)[:, None]
    none = Whitening.none(1)
    too_strong = Whitening(np.array([[0.9]]))
    assert revise_whitening(X, none, [100, 200]) is none
    assert revise_whitening(X, too_strong, [100, 200]).coefs[0] == approx([0.3], abs=0.1)
    X = ar((300, 1), 0.7) + np.repeat([0, 30, 0], 100)[:, None]
    assert revise_whitening(X, too_strong, [100, 200]) is too_strong
    assert revise_whitening(ar((300, 1), 0, 0.8), none, [100]).coefs[0, 1] == approx(0.8, abs=0.1)


def test_a_long_series_is_sampled_from_end_to_end():
    sample, edges = _sample(np.arange(190_000.0)[:, None], [25_000, 35_000])
    assert sample[[0, 9999, 10_000, -1], 0].tolist() == [0, 9999, 20_000, 189_999]
    assert edges == [0, 15_000, 20_000, 100_000]
