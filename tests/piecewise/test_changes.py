"""From given evidence to boundaries, and from given boundaries to the report and the trend."""

import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from skchange_graph import TrendChangeDetector
from skchange_graph.piecewise import changes, detector
from skchange_graph.piecewise.analysis import Analysis
from skchange_graph.piecewise.changes import Boundary
from tests.piecewise.made import made_change, made_columns, made_fits, made_search


@pytest.mark.parametrize(
    ("coefs", "variances", "kind", "size"),
    [
        ([0.6, 0.6], [1, 9], "spread", (3 - 1) / 0.8),
        ([0.6, 0.8], [16, 1], "spread", 1 / 0.6 - 4 / 0.8),
        ([0.95, 1 - 1e-9], [1, 9], "spread", 3 - 1),  # of a random walk's steps
        ([0.8, 0.1], [1, 1], "autocorrelation", -0.7),
        ([0.0, 0.95], [1, 1 - 0.95**2], "autocorrelation", 0.95),  # the values' spread stays
        ([0.0, 0.95], [1, 1], "autocorrelation", 0.95),  # the innovations' spread stays
    ],
)
def test_a_change_of_noise_is_sized_in_the_column_where_it_is_clearest(
    coefs, variances, kind, size
):
    fits = made_fits(coef=[[0.2, 0.2], coefs], variance=[[2, 2], variances], n=[[0, 9], [30, 60]])
    wald = math.log(variances[1] / variances[0]) ** 2 / (2 / 30 + 2 / 60)
    wald += (math.asin(coefs[1]) - math.asin(coefs[0])) ** 2 / (1 / 30 + 1 / 60)
    factors = np.array([1 / (1 + 0.9), math.exp(wald / 2) / (1 + 20)])
    factor, *found = changes._compare_noise(fits, np.array([0.7, 0.4]))
    assert found == [kind, 1, approx(size)]
    assert factor == approx(math.log(some_column(factors)))


def some_column(factors):
    """The Bayes factor that either of two columns changes, if they have weights 0.7 and 0.4."""
    stays = 1 - 0.5**0.5
    first, second = stays + (1 - stays) * factors
    return first**0.7 * second**0.4 - stays**1.1


def test_columns_with_no_evidence_at_all_give_a_finite_factor():
    assert -1000 < changes._any_column(np.full((2, 1), -1e4), np.ones(2))[0] < -600


@pytest.mark.parametrize(
    ("trend", "noise", "position"), [(0.4, 0.5, 20), (0.5, 0.9, 10), (0.1, 0.4, 10)]
)
def test_a_boundary_lies_at_the_noise_s_change_if_only_that_is_likely(trend, noise, position):
    boundary = Boundary(made_change("jump", 10, trend), made_change("spread", 20, noise), 1)
    assert boundary.position == position


@pytest.mark.parametrize(
    ("around", "span", "first", "last"),
    [
        ((0, 50, 999), (46, 56), 37, 65),
        ((41, 50, 60), (46, 56), 46, 54),
        ((0, 5, 999), (4, 6), 2, 11),
        ((0, 994, 999), (993, 995), 988, 997),
        ((0, 1, 2), (1, 1), 1, 1),
    ],
)
def test_cuts_stop_short_of_half_way_to_a_neighbour(around, span, first, last):
    posterior = SimpleNamespace(search=made_search(made_columns(np.zeros((1, 999)))))
    assert changes._cuts(posterior, around, span).tolist() == [*range(first, last + 1)]


def test_a_wide_neighbourhood_is_sampled_and_keeps_its_candidates():
    search = made_search(made_columns(np.zeros((1, 999))), [299, 301, 502, 697])
    cuts = changes._cuts(SimpleNamespace(search=search), (0, 499, 999), (401, 595))
    assert cuts.tolist() == sorted([*range(300, 697, 4), 301, 499, 502])


CUTS = np.array([92, 93, 96, 97, 98])
PRIOR = 0.02 * np.array([1, 2, 2, 1, 1]) * [1, 7 / 7.5, 4 / 7.5, 3 / 7.5, 2 / 7.5]


def examined(monkeypatch, gains, own, coefs, belief=1.0):
    """Examine a join whose inflection and jump have ``gains`` at the fourth cut of column 1."""
    evidence = np.random.default_rng(0).uniform(0.5, 2, (2, 5, 4))
    evidence[:, 1, :2] *= 3
    evidence[1, 3, 2:] *= gains
    columns = made_columns(np.repeat([[0.0], [1.0]], 100, axis=1), np.arange(100.0) ** 1.1)
    model = SimpleNamespace(own=own, variances=np.array([[0.3], [0.8]]))
    search = made_search(columns)
    posterior = SimpleNamespace(search=search, model=model, values=columns.values)
    fits = made_fits(coef=[[0.9, 0.9], coefs], variance=[[1, 2], [3, 4]])

    def join_evidence(y, times, cuts, ar1_coefs, variances):
        column = int(y[0])
        assert (len(y), times.tolist()) == (40, columns.times[60:].tolist())
        assert variances.tolist() == ([[1, 2], [3, 4]] if own else [[0.3] * 2, [0.8] * 2])[column]
        sizes = cuts[:, None, None] + np.arange(8).reshape(4, 2) / 10 + 100 * ar1_coefs.sum()
        return np.log(evidence[column, : len(cuts)]), sizes

    monkeypatch.setattr(changes, "join_evidence", join_evidence)
    monkeypatch.setattr(changes, "_compare_noise", lambda *_: (math.log(9), "spread", 0, 1.5))
    return changes._examine(posterior, (60, 95, 100), CUTS, fits, belief, 0.999), evidence


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize(("gains", "is_likely"), [([1, 90], False), ([9e8, 1e8], True)])
def test_the_accounts_of_a_boundary_share_its_probability(own, gains, is_likely, monkeypatch):
    found, evidence = examined(monkeypatch, gains, own, [0.4, 0.1])
    same, differs = evidence[..., :2].sum(axis=2), evidence[..., 2:].sum(axis=2)
    unchanged = same[0] ** 0.7 * same[1] ** 0.4
    at_noise = PRIOR * unchanged / unchanged[1]
    at_trend = at_noise * some_column(differs / same)
    odds = np.array([1, at_trend.sum(), 9 * own * at_noise.sum(), 9 * own * at_trend.sum() / 2])
    neither, trend, noise, both = odds / odds.sum()
    plain = np.prod((evidence[:, 1, 0] / same[:, 1]) ** [0.7, 0.4])
    assert (trend + both >= 0.5) == is_likely
    assert (found.trend.probability, found.needed) == approx((trend + both, 1 - neither * plain))
    assert found.trend.cells.tolist() == [91.5, 92.5, 94.5, 96.5, 97.5, 98.5]
    assert_allclose(np.diff(found.trend.cumulative), at_trend / at_trend.sum())
    assert (found.noise is not None) == own
    if own:
        where = at_trend if is_likely else at_noise
        assert (found.noise.probability, found.noise.size) == approx((noise + both, 1.5))
        assert (found.noise.position, found.noise.column) == (97 if is_likely else 93, 0)
        assert_allclose(np.diff(found.noise.cumulative), where / where.sum())


@pytest.mark.parametrize(
    ("gains", "coefs", "kind", "size", "bend"),
    [
        ([1e6, 9e6], [0.4, 0.1], "jump", 87.6, 87.7),
        ([9e6, 1e6], [0.1, 0.3], "inflection", 77.5, 77.5),
        ([1e6, 9e6], [0.0, 0.25], "jump", 37.6, 37.7),  # a short memory is left out of the size
        ([9e6, 1e6], [0.2, 0.25], "inflection", 37.5, 37.5),
    ],
)
def test_a_change_has_the_size_of_its_likeliest_way(gains, coefs, kind, size, bend, monkeypatch):
    found = examined(monkeypatch, gains, True, coefs, belief=0.6)[0]
    assert (found.trend.kind, found.trend.position, found.trend.column) == (kind, 97, 1)
    assert (found.trend.size, found.trend.slope_change) == approx((size, bend))
    assert (found.trend.probability, found.noise.probability) == approx((0.6 * 0.999,) * 2)


@pytest.mark.parametrize(
    ("needed", "shifts", "again", "kept"),
    [
        ([1, 0.5, 1], [0, 2, 0], [], [40, 102, 160]),
        ([1, 1, 1], [0, 4, 0], [(0, 40, 104), (104, 160, 300)], [40, 104, 160]),
        ([1, 1, 1], [0, 0, -4], [(40, 100, 156)], [40, 100, 156]),
        ([1, 1, 1], [3, 9, 0], [(0, 43, 109), (43, 109, 160), (109, 160, 300)], [46, 118, 160]),
        ([1, 0.4, 1], [0, 0, 0], [(0, 40, 160), (40, 160, 300)], [40, 160]),
        ([0.2, 0.3, 1], [0, 0, 0], [(0, 100, 160)], [100, 160]),
        ([0.3, 0.2, 1], [0, 0, 0], [(0, 40, 160), (40, 160, 300)], [40, 160]),
        ([1, 0.3, 0.3], [0, 0, 0], [(40, 100, 300)], [40, 100]),
    ],
)
def test_neighbours_of_a_moved_or_dropped_change_are_examined_again(
    needed, shifts, again, kept, monkeypatch
):
    rows, beliefs = np.array([40, 100, 160]), np.array([0.7, 0.8, 0.9])
    posterior = SimpleNamespace(
        likely_changes=(rows.copy(), beliefs, rows[:, None] + [-1, 1]),
        search=made_search(made_columns(np.zeros((1, 300)))),
        fit=lambda edges: edges[None, :-1],
    )
    calls = []

    def examine(posterior, around, span, fits, belief, ceiling):
        calls.append(around)
        i = np.abs(rows - around[1]).argmin()
        assert (belief, ceiling, span[0]) == (beliefs[i], 0.95, rows[i] - 1)
        assert tuple(fits[0]) == around[:2]
        is_first = len(calls) <= 3
        shift = shifts[i] if is_first or shifts[0] else 0
        return Boundary(made_change("jump", around[1] + shift, 1), None, needed[i] + 1 - is_first)

    monkeypatch.setattr(changes, "_examine", examine)
    monkeypatch.setattr(changes, "_cuts", lambda posterior, around, span: span)
    monkeypatch.setattr(changes, "probability_of_segments", lambda _: 0.95)
    assert [b.position for b in changes.find_boundaries(posterior, False)] == kept
    assert calls == [(0, 40, 100), (40, 100, 160), (100, 160, 300), *again]


def made_analysis(columns, boundaries, periods=(), **posterior):
    analysis = Analysis(columns, SimpleNamespace(**posterior), list(periods), False)
    vars(analysis)["boundaries"] = boundaries
    return analysis


@pytest.mark.parametrize(
    ("kind", "probability", "gap"), [("jump", 0.5, 0), ("jump", 0.4, 3), ("inflection", 0.9, 3)]
)
def test_each_side_of_a_join_gives_way_by_its_variance(kind, probability, gap):
    t = np.array([0.0, 1, 3, 4, 6, 10, 11, 15])
    columns = made_columns(np.zeros((1, 8)), t, indices=[1], centres=np.array([5.0, 7.0]))
    fits = made_fits([[1, 8]], [0.1, -1], [0.03, 0], degree=[2, 1])  # the first ends at 5
    boundary = Boundary(made_change(kind, 5, probability), None, 1)
    trend = made_analysis(columns, [boundary], fit=lambda _: fits).trend()
    lift = gap * (9 / 5) / (9 / 5 + 4 / 3)
    before = 1 + 0.1 * t + 0.03 * t**2 + lift * t / 10
    after = 8 - (t - 10) - (gap - lift) * (15 - t) / 5
    assert_allclose(trend[:, 1], 7 + 3 * np.where(t < 10, before, after))
    assert_allclose(trend[:, 0], 5)


def test_the_evidence_is_on_the_scale_of_the_data():
    columns = made_columns(np.array([[0, np.nan, 0], [0, 0, 0]]))
    analysis = made_analysis(columns, [], log_evidence_with_outliers=-4.0)
    assert analysis.log_evidence == approx(-4 - 0.7 * 2 * math.log(3) - 0.4 * 3 * math.log(7))
    assert Analysis(columns, None, [], False).log_evidence == np.inf


ROWS = np.delete(np.arange(43), [0, 10, 42])
TABLE = pd.DataFrame(1.0, ROWS, list("abc")).reindex(range(43))


@pytest.fixture
def analysed(monkeypatch):
    """Make the detector see three boundaries in the 40 rows of TABLE that hold values."""
    jump = made_change("jump", 10, 0.8, column=1, masses=(0.3, 0.5, 0.2))
    boundaries = [
        Boundary(jump, made_change("spread", 10, 0.9), 1),
        Boundary(made_change("inflection", 20, 0.5), made_change("spread", 20, 0.45), 1),
        Boundary(made_change("jump", 30, 0.45), made_change("autocorrelation", 31, 0.5), 1),
    ]
    analysis = made_analysis(
        made_columns(np.zeros((2, 40)), np.arange(40.0) ** 2, indices=[0, 2]),
        boundaries,
        periods=[6.7, 30],
        values=np.ones((2, 40)),
        search=SimpleNamespace(candidates=np.array([3, 6, 9, 14, 35, 36])),
        probabilities=np.array([0.08, 0.03, 0.4, 0.4, 0.11, 0.04]),
        likely_changes=(None, None, np.array([[9, 14]])),
    )
    monkeypatch.setattr(detector, "analyse", lambda *_: analysis)
    return analysis


def test_the_report_is_in_the_caller_s_rows_columns_and_units(analysed):
    found = TrendChangeDetector(changes="all", kinds="all").fit(TABLE).report(TABLE)
    assert found["kind"].tolist() == ["jump", "inflection", "autocorrelation"]
    assert found["position"].tolist() == [12, 22, 33]
    assert found["low_position"].tolist() == [10, 22, 33]
    assert found["high_position"].tolist() == [13, 22, 33]
    assert found["column"].tolist() == ["c", "a", "a"]
    assert found["probability"].tolist() == [0.8, 0.5, 0.5]
    assert_allclose(found["size"], [2 * 7, 2 * 3 / 2.5, 2])
    assert_allclose(found["slope_change"][:2], [5 * 7 / 2.5, 5 * 3 / 2.5])
    assert (found.attrs["period"], found.attrs["periods"]) == (7, (6.7, 30))


def test_a_given_period_is_reported_as_given(analysed):
    assert (
        TrendChangeDetector(changes="all", period=4).fit(TABLE).report(TABLE).attrs["period"] == 4
    )


def test_a_minor_jump_gives_way_to_the_change_of_noise_beside_it(analysed, monkeypatch):
    def are_major(values, times, positions, min_share):
        assert values is analysed.posterior.values
        assert times is analysed.columns.times
        assert (positions.tolist(), min_share) == ([10, 20], 0.2)
        return [False, True]

    monkeypatch.setattr(detector, "are_major", are_major)
    chosen = TrendChangeDetector(min_share=0.2, kinds=["jump", "spread", "inflection"])
    assert chosen.fit(TABLE).report(TABLE)["kind"].tolist() == ["spread", "inflection"]


def test_scores_spread_each_cell_over_its_rows_unless_a_change_was_examined(analysed):
    expected = np.zeros(40)
    expected[1:8] = [0.02] * 4 + [0.01] * 3
    expected[25:] = [0.01] * 15
    expected[9:12] = [0.8 * 0.3, 0.8 * 0.5, 0.8 * 0.2]
    expected[30:33] = [0, 0.5, 0]
    chosen = TrendChangeDetector(kinds=("jump", "autocorrelation")).fit(TABLE)
    scores = chosen.transform_scores(TABLE)["scores"].to_numpy()
    assert_allclose(scores[ROWS], expected, atol=1e-12)
    assert not np.delete(scores, ROWS).any()


def test_a_constant_series_is_its_own_trend_and_scores_nothing():
    x = np.full(30, 4.0)
    fitted = TrendChangeDetector().fit(x)
    assert_allclose(fitted.predict_trend(x), 4)
    assert_allclose(fitted.transform_scores(x), 0)


def test_blank_rows_of_the_trend_are_bridged_in_time():
    t = np.cumsum(1.0 + np.arange(30) % 3)
    lines = pd.DataFrame({"up": 2 * t, "down": 9 - t}, t)
    given = lines.drop(t[[7, 20]]).reindex(t)
    given.iloc[-1, 0] = np.nan
    assert_allclose(TrendChangeDetector().fit(given).predict_trend(given), lines, atol=1e-4)


@pytest.mark.parametrize("progress", [False, True])
def test_both_progress_bars_follow_the_option(progress, monkeypatch):
    asked, quiet_bar = set(), changes.progress_bar

    def progress_bar(total, unit, shown):
        asked.add((unit, shown))
        return quiet_bar(total, unit, False)

    for module in ("changes", "posterior"):
        monkeypatch.setattr(f"skchange_graph.piecewise.{module}.progress_bar", progress_bar)
    x = np.repeat([0.0, 5.0], 15)
    TrendChangeDetector(progress=progress, period=None).fit(x).report(x)
    assert asked == {("round", progress), ("change", progress)}
