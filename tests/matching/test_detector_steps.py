"""What the detector hands to its searches, and what it makes of their answers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.spatial.distance import cdist
from scipy.stats import iqr

from skchange_graph import ApproximationWarning, MNBMChangeDetector
from skchange_graph.matching import detector
from skchange_graph.matching.neighbour_graph.whitening import Whitening
from skchange_graph.matching.segmentation.ensemble_search import EnsembleSearch
from skchange_graph.matching.segmentation.graph_search import GraphSearch
from skchange_graph.matching.segmentation.position import Change, Position
from tests.matching.spies import spy

X = np.random.default_rng(0).normal(size=(60, 2)) * [1, 50]


def report_of(X, **options):
    return MNBMChangeDetector(**options).fit(X).report(X)


def change_at(row):
    return Change(Position(row, row - 2, row + 3), row / 1000)


def autocorrelated(*coefs):
    noise = np.random.default_rng(0).normal(size=(len(coefs), 300))
    columns = [lfilter([1], [1, -coef], x) for coef, x in zip(coefs, noise, strict=True)]
    return np.column_stack(columns)


@pytest.fixture
def matching_searches(monkeypatch):
    return spy(monkeypatch, EnsembleSearch, "changes", lambda call: [])


@pytest.mark.parametrize(
    "options",
    [
        {"test": "cusum"},
        {"solver": "greedy"},
        {"alpha": 0},
        {"alpha": 1e-9},
        {"alternative": "up"},
        {"dependence": "none"},
        {"scale": "yes"},
        {"n_resamples": 0},
        {"n_matchings": 0},
        {"max_blocks": 7},
        {"max_blocks": 5001},
        {"max_size": 0},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        MNBMChangeDetector(**options).fit(X)


@pytest.mark.parametrize(
    "options", [{"test": "sam"}, {"test": "spm"}, {"test": "espm", "n_resamples": 10**10}]
)
def test_a_tiny_alpha_is_accepted_if_it_can_be_reached(options, matching_searches):
    report_of(X, alpha=1e-9, **options)
    assert matching_searches[0].self.alpha == 1e-9


def test_the_matching_search_gets_every_option(matching_searches):
    options = {"alpha": 0.2, "metric": "chebyshev", "n_matchings": 3, "n_resamples": 77}
    options |= {"max_blocks": 9, "solver": "networkx", "n_jobs": 2, "progress": False}
    report_of(X, dependence="independent", random_state=5, **options)
    search = matching_searches[0].self
    assert {name: getattr(search, name) for name in options} == options
    assert search.rng.random() == np.random.default_rng(5).random()
    assert search.least_width == 1
    assert_allclose(search.points, X / iqr(X, axis=0))


def test_a_solver_alone_chooses_the_matchings(matching_searches):
    assert report_of(X, solver="networkx").attrs["test"] == "espm"


def test_distances_are_searched_as_they_are(matching_searches):
    report = report_of(cdist(X, X), metric="precomputed")
    assert report.attrs["dependence"] == "independent"
    assert matching_searches[0].self.least_width == 1
    assert_allclose(matching_searches[0].self.points, cdist(X, X))


def test_the_detector_warns_of_a_metric_that_sees_the_order(matching_searches):
    with pytest.warns(ApproximationWarning, match="time order"):
        report_of(X, metric="smoothed_mahalanobis")


def test_the_most_correlated_column_sets_the_blocks(matching_searches):
    values = autocorrelated(0, 0.95)
    report_of(np.insert(values, [0] * 20, np.nan, axis=0), scale=False)
    assert matching_searches[0].self.least_width == 30  # ten blocks of the rows observed
    assert_allclose(matching_searches[0].self.points, values)


def test_mild_correlation_is_taken_out_before_matching(matching_searches):
    report_of(autocorrelated(0.35), scale=False)
    search = matching_searches[0].self
    assert search.least_width == 1
    assert abs(np.corrcoef(search.points[1:, 0], search.points[:-1, 0])[0, 1]) < 0.1


def test_independent_rows_are_matched_untouched(matching_searches):
    assert report_of(X, scale=False).attrs["dependence"] == "independent"
    assert_allclose(matching_searches[0].self.points, X)


@pytest.mark.parametrize(
    ("found", "revised", "positions", "name"),
    [
        ([[]], True, [], "whitened"),
        ([[20]], False, [20], "whitened"),
        ([[20], [30]], True, [30], "blocks of 3"),
        ([[20], []], True, [], "blocks of 3"),
    ],
)
def test_the_graph_search_is_repeated_only_under_a_new_whitening(
    found, revised, positions, name, monkeypatch
):
    first = Whitening(np.array([[0.5], [0]]))
    second = Whitening(np.zeros((2, 1)), width=3) if revised else first
    answers = iter(found)
    spy(monkeypatch, detector, "first_whitening", lambda call: first)
    revisions = spy(monkeypatch, detector, "revise_whitening", lambda call: second)
    searches = spy(monkeypatch, GraphSearch, "changes", lambda _: [*map(change_at, next(answers))])
    report = report_of(X, random_state=5)
    assert (report["position"].tolist(), report.attrs["dependence"]) == (positions, name)
    assert len(searches) == len(found)
    assert [call.changes for call in revisions] == [rows for rows in found[:1] if rows]
    assert all((call.values == X).all() for call in revisions)
    assert (searches[0].self.points == first.innovations(X)).all()
    assert searches[0].self.rng.random() == np.random.default_rng(5).random()


def test_each_change_is_described_between_its_neighbours_and_past_gaps(monkeypatch):
    spy(monkeypatch, GraphSearch, "changes", lambda call: [change_at(20), change_at(45)])
    described = spy(monkeypatch, detector, "describe")
    values = X + np.outer(np.repeat([0, 1, 2], [20, 25, 15]), [0, 1000])
    with_gaps = pd.DataFrame(np.insert(values, [0, 18, 22, 60], np.nan, axis=0), columns=["a", "b"])
    report = report_of(with_gaps, dependence="independent")
    assert [(len(call.before), len(call.after)) for call in described] == [(20, 25), (25, 15)]
    assert report["position"].tolist() == [22, 48]
    assert report["low_position"].tolist() == [19, 46]
    assert report["high_position"].tolist() == [26, 51]
    assert report["pvalue"].tolist() == [0.02, 0.045]
    assert report["columns"].tolist() == [("b",), ("b",)]
    assert report["dependence"].tolist() == ["independent"] * 2


def test_a_one_sided_search_does_not_report_a_change_of_spread(monkeypatch):
    spy(monkeypatch, GraphSearch, "changes", lambda call: [change_at(30)])
    x = np.tile([-1.0, 1], 30) * np.linspace(1, 2, 60) * np.repeat([1, 50], 30)
    assert report_of(x, dependence="independent")["kind"].tolist() == ["spread"]
    assert report_of(x, dependence="independent", alternative="increasing").empty


def test_a_change_in_distances_has_no_kind_and_no_size(monkeypatch):
    spy(monkeypatch, EnsembleSearch, "changes", lambda call: [change_at(30)])
    report = report_of(cdist(X, X), metric="precomputed")
    assert report["kind"].tolist() == ["distribution"]
    assert report["size"].isna().all()
