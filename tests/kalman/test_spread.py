"""Alarms on spread and oscillation."""

import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm

from skchange_graph import KalmanLLRDetector, StateSpaceModel
from skchange_graph.kalman.llr.kernels.settings import STREAM
from skchange_graph.kalman.llr.kernels.spread import log_ratio

Rng = np.random.default_rng
T = np.arange(700)
LATER = T >= 500
WHITE = StateSpaceModel(0, 1, 0, 1)


def report(x, model=None, kinds="all"):
    detector = KalmanLLRDetector(model, kinds=kinds, run_length=100_000)
    return detector.fit(x[:400]).update_report(x[400:])


def test_the_ratio_is_that_of_the_densities():
    expected = norm.logpdf(1.3, 0.7 * -0.4, 2) - norm.logpdf(1.3)
    assert log_ratio(4.0, 0.7, 1.3, -0.4) == approx(expected)


def test_the_rate_at_which_a_sum_passes_its_threshold():
    errors = Rng(0).normal(size=(1500, 1000)).clip(-STREAM.clip, STREAM.clip)
    variances, coefficients = np.transpose(STREAM.spread_alternatives)[:, :, None]
    sums = np.zeros((len(variances), 1000))
    n_passed = 0
    for before, error in pairwise(errors):
        sums = (sums + log_ratio(variances, coefficients, error, before)).clip(0)
        n_passed += np.count_nonzero(sums > 7)
        sums[sums > 7] = 0
    assert n_passed / (1499 * sums.size) * np.exp(7) == approx(STREAM.spread_rate, rel=0.15)


def test_both_kinds_together_keep_the_run_length():
    detector = KalmanLLRDetector(WHITE, kinds="all", run_length=1000).fit(np.zeros(3))
    runs = Rng(0).normal(size=(400, 300, 1))
    share = np.mean([bool(detector.stream_.copy().feed(x)) for x in runs])
    assert 0.15 < share < 1 - np.exp(-0.3) + 0.05


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.standard_t(3, 1400),
        lambda rng: rng.exponential(size=1400),
        lambda rng: rng.poisson(0.3, 1400),
    ],
    ids=["t", "exponential", "counts"],
)
def test_noise_of_another_shape_is_no_change_of_spread(draw):
    assert np.mean([len(report(draw(Rng(seed)))) > 0 for seed in range(20)]) <= 0.1


# A given model is trusted, so that it takes the first value of a far wider spread for a shift.
@pytest.mark.parametrize(
    ("model", "factor", "delay"),
    [(None, 12, 10), (None, 2, 60), (None, 0.3, 60), (WHITE, 2, 60), (WHITE, 0.3, 60)],
)
def test_a_change_of_spread_is_one_alarm_of_its_size(model, factor, delay):
    reports = [
        report(Rng(s).normal(size=700) * np.where(LATER, factor, 1), model) for s in range(10)
    ]
    first = pd.concat([found[:1] for found in reports])
    assert np.mean([len(found) == 1 for found in reports]) >= 0.8
    assert first["alarm"].between(500, 500 + delay).all()
    assert np.mean((first["low_position"] <= 500) & (first["high_position"] >= 500)) >= 0.7
    spread = first[first["kind"] == "spread"]
    assert len(spread) >= 7
    assert spread["size"].median() == approx(factor, rel=0.3)


@pytest.mark.parametrize("period", [2.2, 4, 15])
def test_an_oscillation_is_found_and_its_columns_named(period):
    X = pd.DataFrame(Rng(0).normal(size=(700, 4)), columns=list("abcd"))
    X["c"] += 3 * LATER * np.sin(2 * np.pi * T / period)
    first = report(X).iloc[0]
    assert first["columns"] == ("c",)
    assert first["kind"] == "spread" or period == 15  # whose first swing is a shift, so far
    assert 500 <= first["alarm"] <= 520


def test_a_rhythm_is_found_at_the_same_variance_but_not_by_default():
    x = Rng(0).normal(size=700)
    x[500:] = StateSpaceModel(-0.8, 1, 0.36, 0).simulate(200)[:, 0]
    assert report(x)["kind"].tolist() == ["spread"]
    assert report(x, kinds="shift").empty


@pytest.mark.parametrize("size", [1.5, 3, 20])
def test_a_shift_is_still_called_one(size):
    kinds = [report(Rng(s).normal(size=700) + size * LATER)["kind"].tolist() for s in range(10)]
    assert np.mean([found == ["shift"] for found in kinds]) >= 0.9
    assert report(Rng(0).normal(size=700) + size * LATER, kinds="spread").empty


def test_any_chunking_and_saving_gives_the_batch_report_and_its_scores():
    X = Rng(0).normal(size=(700, 2)) * np.where(LATER[:, None], [1, 2.5], 1)
    X[::7, 1] = np.nan
    detector = KalmanLLRDetector(kinds="all", run_length=100_000).fit(X[:400])
    expected = detector.report(X).drop(columns="label")
    assert (detector.transform_scores(X)["scores"] > 0).idxmax() == approx(
        expected["alarm"][0], abs=2
    )
    found = [
        (detector := pickle.loads(pickle.dumps(detector))).update_report(chunk)
        for chunk in np.split(X[400:], 30)
    ]
    assert pd.concat(found, ignore_index=True).equals(expected)


@pytest.mark.parametrize(
    "options",
    [{"kinds": "mean"}, {"kinds": []}, {"kinds": "all", "model": WHITE, "lookback": False}],
)
def test_kinds_that_cannot_be_served(options):
    with pytest.raises(ValueError, match="kinds"):
        KalmanLLRDetector(**options).fit(np.zeros(9))
