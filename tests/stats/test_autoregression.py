import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.stattools import acf
from statsmodels.tsa.vector_ar.var_model import VAR

from skchange_graph._stats.autocorrelation import autocorrelations
from skchange_graph._stats.autoregression import (
    ar1_coefficient,
    block_length,
    corrected_for_bias,
    fit_autoregressions,
    lag_one,
    lag_table,
    long_run_factor,
)


def simulate(coefficients, shape):
    shocks = np.random.default_rng(0).normal(size=(shape[0] + 100, *shape[1:]))
    return lfilter([1], [1, *-np.array(coefficients)], shocks, axis=0)[100:]


def test_autocorrelations_match_statsmodels():
    x = simulate([0.6], (50,)) + 7
    assert_allclose(autocorrelations(x), acf(x, nlags=49), atol=1e-12)
    assert lag_one(x - x.mean()) == pytest.approx(acf(x)[1])
    assert not autocorrelations(np.full(5, 0.1)).any()


def test_lag_one_by_hand():
    columns = np.array([[1, 2, 3, 0], [0, 0, 0, 0], [1, -1, 1, -1]], float).T
    assert_allclose(lag_one(columns), [8 / 14, 0, -3 / 4])
    columns[:, 0] = [1, np.nan, 2, 3]
    assert_allclose(lag_one(columns), [8 / 14, 0, -3 / 4])


def test_the_bias_for_one_mean_is_kendalls():
    assert corrected_for_bias(0.5, 50, 1) == pytest.approx(0.5 + (1 + 3 * 0.5) / 50)


@pytest.mark.parametrize("phi", [0.0, 0.5])
@pytest.mark.parametrize("n_levels", [1, 3])
def test_the_correction_removes_most_of_the_bias(phi, n_levels):
    parts = np.split(simulate([phi], (90, 4000)), n_levels)
    residuals = np.vstack([part - part.mean(axis=0) for part in parts])
    shortfall = phi - lag_one(residuals).mean()
    assert shortfall > 0.008
    assert abs(ar1_coefficient(residuals, n_levels).mean() - phi) < shortfall / 3


def test_the_coefficient_counts_rows_seen_and_is_capped():
    x = np.array([1, np.nan, 0, -1, 0])
    assert ar1_coefficient(x, 1) == pytest.approx(1 / 4)
    assert ar1_coefficient(np.linspace(-1, 1, 500), 1) == 0.99
    assert ar1_coefficient(np.tile([1.0, -1.0], 250), 1) == -0.99


def test_long_run_factor_and_block_length():
    assert_allclose(long_run_factor(np.array([-0.5, 0, 0.5, 1.2])), [1, 1, 3, 199])
    # 0.5^7 and 0.99^459 are the first powers below 0.01.
    assert [block_length(phi) for phi in (-0.5, 0, 0.005, 0.5, 1)] == [1, 1, 1, 7, 459]


def test_lag_table():
    assert lag_table(np.arange(4.0), 2).tolist() == [[2, 1, 0], [3, 2, 1]]
    assert lag_table(np.arange(4.0).reshape(2, 2), 1).tolist() == [[[2, 3], [0, 1]]]


@pytest.mark.parametrize("intercept", [False, True])
def test_one_column_matches_statsmodels(intercept):
    x = simulate([0.5, -0.3], (120,)) + 0.5
    ours = fit_autoregressions(lag_table(x, 4), intercept=intercept)
    peers = [
        AutoReg(x, p, trend="c" if intercept else "n", hold_back=4).fit() for p in (1, 2, 3, 4)
    ]
    for order, peer in enumerate(peers, start=1):
        assert_allclose(ours.coefficients(order), peer.params[-order:])
        assert ours.variances()[order, 0] == pytest.approx(peer.sigma2)
    assert_allclose(np.diff(ours.bic()[1:]), np.diff([peer.bic for peer in peers]))
    assert_allclose(np.diff(ours.aic()[1:]), np.diff([peer.aic for peer in peers]))
    assert ours.coefficients(0).shape == (0,)
    assert ours.variances()[0, 0] == pytest.approx(
        x[4:].var() if intercept else np.mean(x[4:] ** 2)
    )


def test_several_columns_match_statsmodels():
    x = simulate([0.5], (100, 3))
    x[1:, 1] += 0.7 * x[:-1, 0]
    ours = fit_autoregressions(lag_table(x, 2))
    for order in (1, 2):
        peer = VAR(x[2 - order :]).fit(order, trend="n")
        assert_allclose(ours.coefficients(order), np.hstack(peer.coefs))
        assert_allclose(ours.variances()[order], peer.sigma_u_mle.diagonal())
        assert ours.bic()[order] == pytest.approx(98 * peer.bic)
        assert ours.aic()[order] == pytest.approx(98 * peer.aic)


def test_rows_with_a_missing_lag_are_left_out():
    x = np.array([1, 2, np.nan, 1, 3, 0])
    fits = fit_autoregressions(lag_table(x, 1))
    assert fits.n_rows == 3
    assert_allclose(fits.coefficients(1), [(1 * 2 + 1 * 3 + 3 * 0) / (1 + 1 + 9)])


@pytest.mark.parametrize("x", [np.zeros(50), np.ones(50), 1e4 * np.sin(np.arange(50))])
def test_exact_data_keep_a_likelihood(x):
    assert np.isfinite(fit_autoregressions(lag_table(x, 6)).bic()).all()
