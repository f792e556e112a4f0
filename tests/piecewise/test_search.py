"""The candidates, the priors, and the rounds in which the accounts of the noise compete."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy.integrate import quad_vec
from scipy.stats import norm

from skchange_graph import TooLargeError
from skchange_graph.piecewise import candidates, posterior
from skchange_graph.piecewise.noise import independent_noise, own_noise
from skchange_graph.piecewise.outliers import Outliers
from skchange_graph.piecewise.posterior import Posterior
from tests.piecewise.made import made_columns, made_search
from tests.piecewise.test_kernels import log_marginal

T = np.arange(100.0)
NOISE = np.random.default_rng(0).normal(size=(2, 100))


def test_contrasts_propose_rows_unless_a_clear_change_explains_them(monkeypatch):
    values = np.tile(np.where(T % 50 == 1, np.nan, NOISE[0]), (2, 1))
    y = values[0, T % 50 != 1]
    peaks = {  # by signal, width and order: the rows among those observed, and their heights
        ("level", 1, 1): ([20, 97], [9, 9]),
        ("level", 2, 1): ([23], [9]),
        ("level", 4, 1): ([30, 70], [2.1, 1.9]),
        ("level", 4, 2): ([23, 37, 38], [9, 9, 9]),
        ("level", 8, 1): ([24, 42, 73], [1, 1, 1]),
        ("roughness", 8, 1): ([86], [1]),
    }
    calls = set()

    def contrast_peaks(sums, width, order, threshold):
        signal = "level" if np.allclose(sums, np.cumsum([0, *y])) else "roughness"
        if signal == "roughness":
            assert_allclose(np.diff(sums) ** 2, [0, *np.abs(np.diff(y))])
        assert 2 * norm.sf(threshold) * values.size / width == approx(1)
        calls.add((signal, width, order))
        rows, heights = peaks.get((signal, width, order), ([], []))
        return np.array(rows, int), np.array(heights)

    monkeypatch.setattr(candidates, "contrast_peaks", contrast_peaks)
    grid = {round(1 + 98 * i / 39) for i in range(40)}
    expected = grid | {20, 21, 22, 98, 99, 24, 31, 72, 39, 43, 75, 88}
    assert candidates.first_candidates(values).tolist() == sorted(expected)
    assert calls == {*peaks, ("level", 2, 2), ("level", 8, 2)}


def test_a_likely_candidate_gets_neighbours_on_both_sides():
    added = candidates.refine(np.array([1, 3, 7, 20, 40]), np.array([0, 0.11, 0, 0.1, 0]))
    assert added.tolist() == [2, 4, 5, 6]


def test_likely_changes_come_in_order_with_probabilities_of_at_most_one():
    masses = np.array([1e-7, 0.25, 0.2, 0.3, 0.7, 0.4])
    rows, held, spans = candidates.likely_changes(np.array([8, 10, 12, 14, 60, 61]), masses, 9.0)
    assert (rows.tolist(), spans.tolist()) == ([12, 60], [[10, 14], [60, 61]])
    assert held == approx([0.75, 1])


@pytest.mark.parametrize(("n", "expected"), [(80, [0.5, 1, 1 / 3]), (1000, [0.15, 0.5, 0.1])])
def test_the_prior_odds_fall_towards_both_ends(n, expected):
    search = made_search(made_columns(np.zeros((1, n))))
    assert search.prior_odds(np.array([3, 10, n - 2])) / 0.02 == approx(expected)


@pytest.mark.parametrize(("rate", "short"), [(0.02, 3.75), (0.001, 15)])
def test_a_candidate_stands_for_its_cell_though_its_neighbours_are_not_tried(rate, short):
    y, t = NOISE[0, :30] + (T[:30] >= 12), T[:30]
    columns = made_columns(y[None].copy(), weights=np.ones(1), noise=np.array([0.9]))
    search = replace(made_search(columns, [5, 12, 21], rate), active=np.array([False, True, False]))
    found = search.run(columns.values, independent_noise(columns), 2.5)
    whole, left, right = (
        math.exp(log_marginal(y[s], t[s], 0.0, 0.81)) / (1 + short / len(t[s]))
        for s in (slice(30), slice(12), slice(12, 30))
    )
    cut = 8 * rate * left * right
    assert found.probabilities == approx([0, cut / (cut + 5 * whole), 0])
    assert found.log_evidence == approx(2.5 + math.log(cut + 5 * whole))


def test_the_recursion_may_be_run_in_parts(monkeypatch):
    columns = made_columns(NOISE + 2 * (T >= 30) - 3 * (T >= 70))
    search = made_search(columns, range(5, 100, 5))
    whole = search.run(columns.values, own_noise(columns))
    monkeypatch.setattr(posterior, "_WORK_A_CALL", 100_000)
    parts = search.run(columns.values, own_noise(columns))
    assert_allclose(parts.probabilities, whole.probabilities)
    assert parts.log_evidence == approx(whole.log_evidence)


def test_a_row_counts_if_any_column_has_it():
    columns = made_columns(np.array([NOISE[0] + 9 * (T >= 80), np.where(T < 60, NOISE[1], np.nan)]))
    found = made_search(columns, [40, 80]).run(columns.values, independent_noise(columns))
    assert found.probabilities[1] == approx(1)


def test_two_observed_rows_make_one_segment():
    columns = made_columns(np.where(T < 2, NOISE, np.nan))
    found = made_search(columns, [40]).run(columns.values, independent_noise(columns))
    assert (found.probabilities.tolist(), np.isfinite(found.log_evidence)) == ([0], True)


def test_rows_that_the_guide_skipped_near_an_edge_are_not_placed(monkeypatch):
    values = np.where(T == 5, np.nan, NOISE)
    skipping = np.where(np.isin(T, [0, 39, 40, 59, 60]), np.nan, NOISE + 1)
    guide = SimpleNamespace(values=skipping, segments=(np.array([0, 50, 100]), None))
    monkeypatch.setattr(posterior, "shared_noise", lambda _, y, placed, *rest: (y, placed))
    monkeypatch.setattr(posterior.Search, "run", lambda _, *arguments: arguments)
    searched, counted, placed = made_search(made_columns(NOISE)).run_shared(values, guide)
    assert_array_equal([searched, counted], [values, values])
    assert_array_equal(placed, np.where(np.isin(T, [5, 40, 59]), np.nan, NOISE))


@pytest.mark.parametrize(("apart", "n_changes"), [(13, 1), (16, 0)])
def test_probability_further_apart_than_15_percent_is_not_one_change(apart, n_changes):
    search = made_search(made_columns(NOISE), [40, 40 + apart])
    found = Posterior(search, NOISE, None, np.array([0.3, 0.4]), 0.0)
    assert len(found.likely_changes[0]) == n_changes


@pytest.mark.parametrize("n_changes", [0.5, 6.0, 40.0])
def test_the_evidence_is_normalised_at_the_odds_that_suit_the_changes(n_changes):
    values = np.zeros((1, 1000))
    search = made_search(made_columns(values), rate=0.03)
    found = Posterior(search, values, None, np.full(50, n_changes / 50), -7.0)
    rates = np.geomspace(2 / 1000, 0.03)
    short = np.minimum(0.075, 15 * rates)
    weight = quad_vec(lambda length: math.exp(-length) * length / (length + short), 0, 50)[0]
    totals = np.exp(1000 * rates * weight) + 4
    best = np.max((rates / 0.03) ** n_changes * totals[0] / totals)
    assert found.normalised_log_evidence == approx(-7 + math.log(best))


def account(search, values, own, probabilities, evidence, of_outliers=0.0, differ=False):
    """An account whose verdict on the outliers adds 1 to the values, so that it can be traced."""
    model = SimpleNamespace(own=own, ar1_coefs=np.full((2, 1), 0.3 + np.max(values[:, 0]) / 10))
    made = Posterior(search, values, model, np.array(probabilities), evidence)
    vars(made)["outliers"] = Outliers(values + 1, differ, of_outliers, np.full(2, 3.0 + own))
    return made


def test_accounts_are_averaged_by_their_evidence_with_outliers():
    own = account(None, NOISE, True, [0.8, 0.0], math.log(8), math.log(1 / 4))
    shared = account(None, NOISE, False, [0.4, 0.2], math.log(3), math.log(2))
    found, deficits = posterior._average([own, shared])
    assert found.model is shared.model
    assert found.probabilities == approx([0.5, 0.15])
    assert math.exp(found.log_evidence) * 2 == approx((2 + 6) / 2)
    assert np.exp(-deficits) == approx([1 / 4, 3 / 4])


def rounds(monkeypatch, rows=(), behind=0.0, differ=(), first=range(1, 100), max_size=10**6):
    """The runs of a search whose changes are at ``rows``, with the own account ``behind``."""
    runs = []

    def run(search, values, model, guide=None):
        own = model is not None and model.own
        runs.append(SimpleNamespace(search=search, values=values, model=model, guide=guide))
        masses = 1.0 * np.isin(search.candidates, rows) + 1e-3 * own * (search.candidates == 90)
        # Of the two starts, the one that skips bursts is the better only with its outliers.
        bursts = np.isnan(values[0, 2])
        evidence = -behind if own else 2 - 5 * bursts
        of_outliers = 0 if own else 6 * bursts - 3
        return account(search, values, own, masses, evidence, of_outliers, own in differ)

    monkeypatch.setattr(posterior.Search, "run", run)
    monkeypatch.setattr(posterior.Search, "run_shared", lambda s, y, guide: run(s, y, None, guide))
    monkeypatch.setattr(posterior, "first_candidates", lambda _: np.array(first))
    monkeypatch.setattr(posterior, "first_outliers", lambda _: (T == 2, np.full(2, 2.5)))
    posterior.find_posterior(made_columns(np.zeros((2, 100)), suspects=T == 1), max_size, False)
    return runs


def test_the_search_starts_twice_and_stops_when_nothing_is_left_to_settle(monkeypatch):
    runs = rounds(monkeypatch, [30, 60])
    assert [np.isnan(run.values[0]).argmax() for run in runs] == [1, 2, 1, 2]
    assert [runs[0].model.own, runs[1].model.own] == [True, False]
    assert [runs[2].guide.model.own, runs[3].guide.model.own] == [True, False]
    assert (runs[0].search.rate, runs[0].search.thresholds.tolist()) == (0.02, [2.5, 2.5])


@pytest.mark.parametrize(("behind", "threshold"), [(5, 3), (-5, 4)])
def test_the_next_round_learns_from_the_last(behind, threshold, monkeypatch):
    own, shared = rounds(monkeypatch, [20, 40, 60, 80], behind)[4:]
    assert own.search.rate == approx(2 * 3 / 100)
    assert own.search.candidates[own.search.active].tolist() == [20, 40, 60, 80, 90]
    assert own.search.thresholds.tolist() == [threshold] * 2
    assert own.model.ar1_coefs[:, -1].tolist() == [0.3] * 2
    assert shared.guide.model.own == (behind < 0)
    assert_array_equal([own.values[0, :3], shared.values[0, :3]], [[1, np.nan, 1], [1, 1, np.nan]])


@pytest.mark.parametrize(
    ("behind", "differ", "expected"),
    [
        (29, [True], [True, False] * 3),  # three rounds of judging, and no more
        (31, [True], []),
        (31, [False], [True, False, False, False]),
        (151, [False], [False] * 3),
    ],
)
def test_outliers_are_settled_only_for_accounts_with_a_hope(behind, differ, expected, monkeypatch):
    runs = rounds(monkeypatch, [30], behind, differ)[4:]
    assert [run.model is not None for run in runs] == expected


@pytest.mark.parametrize(("behind", "n_own"), [(9, 2), (11, 1)])
def test_candidates_close_in_and_an_outweighed_account_is_given_up(behind, n_own, monkeypatch):
    runs = rounds(monkeypatch, [50], behind, first=[10, 50, 51, 90])[4:]
    search = runs[0].search
    assert search.candidates.tolist() == [*range(10, 51, 5), 51, 90]
    assert search.candidates[~search.active].tolist() == [10, 51]
    assert {*range(45, 52)} <= set(runs[-1].search.candidates)
    assert sum(run.model is not None for run in runs) == n_own


def test_outliers_stay_as_they_are_after_three_rounds(monkeypatch):
    monkeypatch.setattr(posterior, "refine", lambda rows, _: rows[-1:] + 1)
    runs = rounds(monkeypatch, [30], first=[30, 40])[4::2]
    assert [run.values[0, 0] for run in runs] == [1, 2, 3, 3, 3, 3, 3]
    assert [run.model.ar1_coefs[0, -1] for run in runs[:3]] == approx([0.3, 0.4, 0.5])


def test_each_candidate_of_each_column_counts_ten_times(monkeypatch):
    assert rounds(monkeypatch, max_size=1980)
    with pytest.raises(TooLargeError, match="99 rows in each of 2 columns"):
        rounds(monkeypatch, max_size=1979)
