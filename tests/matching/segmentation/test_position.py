"""The votes and the posterior, against slow twins that do leave each row out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats
from sklearn.linear_model import LogisticRegression

from skchange_graph.matching.neighbour_graph.neighbours import Graph
from skchange_graph.matching.segmentation import classifier, position

LATE = np.arange(40) >= 16
X = np.random.default_rng(0).normal(size=(40, 3)) + np.outer(LATE, [3, 0, 0])


def test_the_neighbour_vote_by_hand():
    neighbours = np.array([[1, 2], [0, 4], [3, 4], [0, 1], [2, 3]])
    graph = Graph(neighbours, np.tile([0.75, 0.25], (5, 1)))
    # An early row has 3 of 4 others late, and a late row 2 of 4.
    odds = [(0.5 / 0.75 + 1) / (1.5 / 0.25 + 1)] * 2 + [5, 1 / 5, 5]
    assert_allclose(classifier.neighbour_vote(graph, 2), np.log(odds))


def test_the_linear_vote_is_naive_bayes_on_the_features_that_moved():
    vote, strength = classifier.linear_vote(X, 16)
    variances = (16 * X[:16].var(axis=0) + 24 * X[16:].var(axis=0) + 2) / 40
    shifts = X[16:].mean(axis=0) - X[:16].mean(axis=0)
    assert_allclose(strength, np.abs(shifts) / np.sqrt(variances * 40 / (16 * 24)))
    moved = strength > np.sqrt(2 * np.log(3))
    assert 0 < moved.sum() < 3
    for row in range(40):
        others = np.arange(40) != row
        early, late = (
            stats.norm.logpdf(X[row], X[side & others].mean(axis=0), np.sqrt(variances))
            for side in (~LATE, LATE)
        )
        assert vote[row] == approx((late - early)[moved].sum())


def test_the_gap_vote_is_a_ratio_of_cauchy_densities():
    x = X[:, 0]
    early, late = np.median(x[:16]), np.median(x[16:])
    scale = np.median(np.abs(x - np.where(LATE, late, early)))
    expected = stats.cauchy.logpdf(x, late, scale) - stats.cauchy.logpdf(x, early, scale)
    assert_allclose(classifier.gap_vote(x, 16), expected)


def test_the_quadratic_vote_is_a_ratio_of_students_densities():
    """It leaves out factors that tend to 1, so the two agree to a constant for each side."""

    def scatter(rows):
        return len(rows) * np.cov(rows.T, bias=True)

    prior = 8 * (scatter(X[:16]) + scatter(X[16:]) + 4 * np.eye(3)) / 44

    def log_density(point, rows):
        freedom = len(rows) + 8
        shape = (scatter(rows) + prior) * (len(rows) + 1) / (len(rows) * freedom)
        return stats.multivariate_t.logpdf(point, rows.mean(axis=0), shape, freedom)

    expected = []
    for row in range(40):
        others = np.arange(40) != row
        expected.append(
            log_density(X[row], X[LATE & others]) - log_density(X[row], X[~LATE & others])
        )
    error = classifier.quadratic_vote(X, 16) - expected
    assert max(np.ptp(error[:16]), np.ptp(error[16:])) < 1e-9
    assert np.abs(error).max() < 0.15


def test_votes_are_weighed_by_a_logistic_regression_on_the_rows_beyond_doubt():
    votes = np.column_stack([X[:, 1] + LATE, X[:, 2] + 2 * LATE])
    standard = stats.zscore(votes)
    known = np.r_[:13, 19:40]
    peer = LogisticRegression(C=10, tol=1e-10).fit(standard[known], LATE[known])
    expected = peer.decision_function(standard) - np.log(21 / 13)
    assert_allclose(classifier.log_likelihood_ratios(votes, 16), expected, atol=1e-3)
    with_a_wrong_one = np.column_stack([-X[:, 0], votes])
    assert_allclose(classifier.log_likelihood_ratios(with_a_wrong_one, 16), expected, atol=1e-3)


def test_without_a_useful_vote_the_guess_is_barely_favoured():
    for votes in (-X[:, :1], np.ones((40, 1))):
        assert_allclose(classifier.log_likelihood_ratios(votes, 16), np.where(LATE, 1, -1) / 40)


@pytest.mark.parametrize("margin", [0, 2])
@pytest.mark.parametrize("seed", range(5))
def test_the_posterior_against_a_sum_for_each_row(margin, seed):
    log_ratios, log_prior = np.random.default_rng(seed).normal(0, 0.4, (2, 40))
    rows = np.arange(margin, min(41 - margin, 40))
    chances = np.exp([log_ratios[row:].sum() + log_prior[row] for row in rows])
    expected = stats.rv_discrete(values=(rows, chances / chances.sum())).ppf([0.5, 0.05, 0.95])
    assert position.posterior_position(log_ratios, log_prior, margin) == tuple(expected)


def test_weak_evidence_is_tempered(monkeypatch):
    log_ratios = np.where(np.arange(200) >= 100, 0.2, -0.2)  # a gain of 10, so it is halved
    monkeypatch.setattr(classifier, "log_likelihood_ratios", lambda votes, split: log_ratios)
    found = position.locate(np.zeros((200, 1)), 100, np.random.default_rng(0))
    assert found == (100, 77, 123)  # a Laplace posterior of scale 10 has 90% within 10 log(10)


@pytest.mark.parametrize("guess", [10, 22])
def test_a_poor_guess_is_mended(guess):
    assert position.locate(X + 20 * LATE[:, None], guess, np.random.default_rng(0)).row == 16


@pytest.mark.parametrize("guess", [0, 40])
def test_a_guess_at_an_end_leaves_two_rows(guess):
    assert 2 <= position.locate(X, guess, np.random.default_rng(0)).row <= 38


def test_the_spike_is_what_whitening_leaves_of_a_jump():
    """A jump of 500 under phi = 0.8 leaves a step of 100, and 400 more in its first row."""
    innovations = np.tile([-10.0, 10.0], 20) + 100 * LATE
    innovations[16] = 500
    innovations[17] = 90
    found = position.spike_evidence(
        np.column_stack([innovations, X[:, 0]]), np.array([[0.5, 0.3], [0, 0]]), 16
    )
    scale = (39 * 10 + 400) / 40
    ratios = stats.t.pdf(innovations, 8, 500, scale) / stats.t.pdf(innovations, 8, 100, scale)
    assert_allclose(found, np.log1p(ratios), atol=1e-12)
    assert position.spike_evidence(X, np.zeros((3, 1)), 16) == 0
