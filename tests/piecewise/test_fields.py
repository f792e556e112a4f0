"""Series like those of many fields: wandering, curved, seasonal amounts, outages and episodes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from benchmarks.experiments.piecewise import DAYS, report, river_flow, solar_yield
from skchange_graph import TrendChangeDetector

rng = np.random.default_rng
T = np.arange(240)
MONTHS = pd.date_range("2000", periods=240, freq="MS")
NOISE = rng(0).normal(size=240)
WAVE = np.sin(np.pi * T / 6)
LATE = np.arange(len(DAYS)) >= 730


def trend(x):
    return TrendChangeDetector().fit(x).predict_trend(x).to_numpy()[:, 0]


def test_an_outage_hides_no_steps():
    x = rng(0).normal(size=2000) + 10 * (np.arange(2000) // 200 % 2)
    x[900:920] += 500
    assert report(x)["position"].tolist() == sorted([*range(200, 2000, 200), 900, 920])


@pytest.mark.parametrize("shape", ["wandering", "smooth"])
def test_one_true_step_lets_no_false_ones_in(shape):
    t = np.arange(1000)
    n_false = 0
    for random in map(rng, range(12)):
        if shape == "wandering":
            x = 0.3 * random.normal(size=1000).cumsum()
        else:
            x = 6 * np.tanh((t - 250) / 90) + 6 * np.tanh((t - 750) / 90)
        found = report(x + random.normal(size=1000) + 8 * (t >= 500))["position"].tolist()
        assert 500 in found
        n_false += len(found) - 1
    assert n_false <= 0.3 * 12


def test_the_trend_follows_a_random_walk_within_a_step():
    for x in rng(0).normal(size=(8, 200)).cumsum(axis=1):
        assert np.sqrt(np.mean((x - trend(x)) ** 2)) < 1


@pytest.mark.parametrize("level", [0.3 * NOISE[::-1].cumsum(), 8 * np.log(T + 5)])
def test_the_trend_is_nearer_to_a_wandering_or_curved_level_than_the_values_are(level):
    assert np.std(trend(level + NOISE) - level) < 0.5


def test_both_edges_of_a_brief_episode_are_found():
    """Even with the level known, a row at either edge is misplaced in 9% of such series."""
    n_exact = 0
    for random in map(rng, range(20)):
        x = random.normal(size=3000)
        x[1200:1204] += 4
        n_exact += {1200, 1204} <= set(report(x, changes="all")["position"])
    assert n_exact >= 17


def test_a_burst_about_the_same_level_is_a_change_of_spread():
    x = NOISE.copy()
    x[100:112] += 15 * np.resize([1, -1, -0.5, 0.7], 12)
    assert report(x).empty
    assert_allclose(report(x, kinds="spread")["position"], [100, 112], atol=2)


def test_a_season_that_shrinks():
    x = pd.Series(np.where(T < 120, 0.3, 0.1) * WAVE + 0.5 + 0.03 * NOISE, MONTHS)
    assert report(x).empty
    (row,) = report(x, kinds="all").itertuples()
    assert (row.kind, row.size) == ("season", approx(2 * (0.1 - 0.3), abs=0.05))
    assert row.low_position <= 120 <= row.high_position <= row.low_position + 4
    scores = TrendChangeDetector(kinds="season").fit(x).transform_scores(x)["scores"]
    assert (scores.sum(), scores.iloc[115:126].sum()) == approx((1, 1), abs=0.05)


def test_a_season_that_turns_over_though_it_cancels_on_average():
    x = pd.Series(np.where(T < 123, 3, -3) * WAVE + NOISE, MONTHS)
    assert report(x, kinds="all")[["kind", "position"]].to_numpy().tolist() == [["season", 123]]


def test_a_change_that_comes_with_a_new_season_is_placed_at_its_onset():
    x = pd.Series(NOISE + (T >= 130) * (4 - 4 * np.cos(np.pi * (T - 130) / 6)), MONTHS)
    (row,) = report(x, kinds="all").itertuples()
    assert (row.kind, row.position, row.size) == ("jump", approx(130, abs=2), approx(4, abs=0.5))


def test_a_cut_in_a_solar_yield_has_its_size_in_the_caller_s_units():
    x = solar_yield(rng(0)) * np.where(LATE, 0.7, 1)
    mean = 20 * 4 / 5.2
    (row,) = report(x, kinds=("jump", "inflection", "season")).itertuples()
    assert (row.position, row.size) == (approx(730, abs=10), approx(-0.3 * mean, rel=0.1))
    assert_allclose(trend(x)[[0, -1]], [mean, 0.7 * mean], rtol=0.03)


def test_the_trend_of_a_logarithm_is_the_mean_in_the_caller_s_units():
    x = 50 * np.exp(rng(0).normal(size=2000) + np.log(4) * (np.arange(2000) >= 1000))
    mean = 50 * np.exp(0.5)
    (row,) = report(x).itertuples()
    assert row.size == approx(3 * mean, rel=0.15)
    assert_allclose(trend(x)[[0, -1]], [mean, 4 * mean], rtol=0.1)


def test_an_eightfold_river_flow():
    assert report(river_flow(rng(0)) * np.where(LATE, 8, 1))["position"].tolist() == [730]


def test_counts_whose_season_multiplies_them():
    season = 1 + 0.9 * np.sin(2 * np.pi * np.arange(len(DAYS)) / 365.25 + 1)
    x = pd.Series(rng(0).poisson(np.where(LATE, 2.0, 0.8) * season), DAYS)
    (row,) = report(x).itertuples()
    assert (row.position, row.size) == (approx(730, abs=15), approx(1.2, abs=0.2))


def test_salience_adds_the_share_and_the_size_over_the_noise():
    x = 100 * (T >= 60) + 2 * (T >= 170) + 0.5 * NOISE
    priors = TrendChangeDetector._priors
    share = 2**2 * 110 * 70 / 180 / np.sum((x - x.mean()) ** 2)
    expected = np.sqrt(share / priors.major_share) + 2 / 0.5 / priors.major_sigmas
    assert report(x, changes="all")["salience"][1] == approx(expected, rel=0.15)


def test_max_changes_takes_the_most_salient_and_then_the_other_kinds():
    x = 6 * (T >= 40) - 20 * (T >= 90) + 12 * (T >= 140) + NOISE * (1 + 4 * (T >= 190))
    every = report(x, kinds="all")
    assert every["salience"].isna().tolist() == [False, False, False, True]
    for n, rows in ((1, [1]), (2, [1, 2]), (3, [0, 1, 2]), (9, [0, 1, 2, 3])):
        assert report(x, kinds="all", max_changes=n).equals(every.iloc[rows].reset_index(drop=True))


def test_a_shift_that_is_faint_in_each_of_many_columns_is_clear_in_all():
    X = rng(0).normal(size=(240, 12)) + 0.55 * (T >= 100)[:, None]
    (row,) = report(X).itertuples()
    assert (row.kind, row.position) == ("jump", approx(100, abs=3))
    assert row.size > 0.5


def test_each_column_has_a_scale_and_a_process_of_its_own():
    X = pd.DataFrame(
        {
            "walk": NOISE.cumsum(),
            "events": rng(1).poisson(np.where(T < 80, 0.3, 4)),
            "bend": rng(2).normal(0.5 * (T - 160).clip(0)),
        }
    )
    found = report(X)
    assert found[["kind", "column"]].to_numpy().tolist() == [
        ["jump", "events"],
        ["inflection", "bend"],
    ]
    assert_allclose(found["position"], [80, 160], atol=2)


def test_a_jump_during_a_long_gap_is_one_jump():
    is_missing = (T >= 60) & (T < 180)
    for x in rng(0).normal(5.0 * (T >= 60), size=(10, 240)):
        assert report(np.where(is_missing, np.nan, x))["position"].tolist() == [180]


@pytest.mark.xfail(strict=True, reason="Each long spell of zeros passes for a segment.")
def test_a_river_that_runs_dry_has_no_change():
    assert report((river_flow(rng(0)) - 0.4).clip(0).round(2)).empty
