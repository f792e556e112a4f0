"""What Ruth and Koyak leave open: direction, strata, forbidden pairs and the odd row out."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from skchange_graph import cross_match_test, espm_test, sam_test, spm_test


def rate(draws, **options):
    return np.mean([espm_test(X, n_resamples=99, **options).pvalue <= 0.05 for X in draws])


def test_a_one_sided_test_holds_its_level_and_gains_power():
    draws = np.random.default_rng(0).normal(size=(200, 30, 2))
    assert 0.01 < rate(draws, alternative="increasing") <= 0.085
    rising = draws + 0.6 * (np.arange(30) >= 15)[:, None]
    assert rate(rising, alternative="increasing") > rate(rising) + 0.05
    assert rate(rising[:50], alternative="decreasing") == 0


def test_strata_absorb_a_changing_mix_and_keep_a_change_within_them():
    rng = np.random.default_rng(0)
    strata = rng.random(45) < np.linspace(0.1, 0.9, 45)
    draws = rng.normal(size=(200, 45, 2)) * (1 + strata[:, None]) + 9 * strata[:, None]
    assert rate(draws[:20]) > 0.5
    assert 0.01 < rate(draws, strata=strata) <= 0.085
    assert rate(draws[:20] + 3 * (np.arange(45) >= 22)[:, None], strata=strata) > 0.8


def test_one_stratum_is_the_plain_test():
    X = np.random.default_rng(0).normal(size=(21, 2))
    assert espm_test(X, strata=["a"] * 21).pvalue == espm_test(X).pvalue


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strata": [0, 1]}, "one label for each of the 20 rows"),
        ({"strata": np.arange(20)}, "qcut"),
        ({"strata": [None] + [1] * 19}, "missing at row 0"),
        ({"alternative": "increasing", "method": "bridge"}, "method='permutation'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        espm_test(np.random.default_rng(0).normal(size=20), **options)


def test_pairs_forbidden_for_their_time_are_refused():
    X, rows = np.random.default_rng(0).normal(size=(40, 2)), np.arange(40)
    distances = np.where(abs(rows - rows[:, None]) < 4, np.inf, cdist(X, X))
    for test in (espm_test, sam_test, spm_test):
        with pytest.raises(ValueError, match="consecutive rows"):
            test(distances, metric="precomputed")
    caliper = np.where(cdist(X, X) > 3, np.inf, cdist(X, X))
    assert spm_test(caliper, metric="precomputed").pvalue == spm_test(X).pvalue


def test_the_row_left_out_is_named():
    x = [0, 1, np.nan, 50, 10, 11]
    for test in (sam_test, spm_test):
        assert test(x).unmatched == (3,)
    assert str(spm_test(x)).endswith("Row 3 was left unmatched.")
    assert espm_test(x).unmatched[0] == 3
    assert cross_match_test(x[:3], x[3:]).unmatched == (3,)
    assert spm_test([0, 1, 10, 11]).unmatched == ()


def test_the_paths_of_strata_are_stretched_and_weighted_by_size():
    X = np.random.default_rng(0).normal(size=(27, 2))
    strata = np.append(np.tile(["a", "b", "a"], 8), ["too few"] * 3)
    large, small = (espm_test(X[strata == name], n_resamples=0).path for name in "ab")
    expected = (16 * large + 8 * np.repeat(small, 2)) / np.hypot(16, 8)
    assert espm_test(X, strata=strata, n_resamples=0).path == pytest.approx(expected)
    assert len(espm_test(X, strata=strata, n_resamples=0, n_matchings=6).path) == 6
