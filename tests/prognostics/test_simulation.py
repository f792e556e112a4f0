"""The futures of one unit: what they start from, how they are drawn, and how they go on."""

from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skchange_graph.prognostics import cycle, simulation
from skchange_graph.prognostics.curves import EVENTS, NONE, SLOWING, STEADY
from skchange_graph.prognostics.draws import Draws, antithetic_normal, draw_futures
from skchange_graph.prognostics.regression import Candidates
from skchange_graph.prognostics.simulation import Futures

MANY = 20_000
TIMES = np.array([10.0, 11, 13, 16, 17, 20, 22, 23, 27, 28, 30, 33, 34, 36, 42, 45])
TREND = np.array([0.0, 2, 4, 9, 1, 2, 3, 5, 6, 7, 8, 10, 11, 13, 15, 16])
VALUES = TREND + np.array([-7, 0, np.nan, 1, -1, 0, 1, 0, 0, np.nan, 0, 1, 0, -1, 2, np.nan])
COVARIANCE = np.array([[0.09, 0.01], [0.01, 0.004]])


def at_rows(sizes):
    return np.array([sizes.get(row, 0.0) for row in range(len(TIMES))])


def trend(resets=(4,), sign=1):
    return SimpleNamespace(
        trend=sign * TREND,
        slope=sign * np.arange(16) / 20,
        jumps=sign * at_rows({1: 4.0, 7: 1.5}),
        inflections=sign * at_rows({11: 0.2, 13: -0.1}),
        resets=np.isin(np.arange(16), resets),
        noise=0.5,
        last_covariance=COVARIANCE,
        direction="increasing" if sign > 0 else "decreasing",
    )


def futures_of(values, times, fit, law, *options):
    return Futures.of(cycle.last_cycle(values, times, fit, law), *options)


@pytest.fixture
def given(monkeypatch):
    """What the futures were drawn from."""
    seen = SimpleNamespace()

    def spy(candidates, sizes, has_worn, rng):
        vars(seen).update(candidates._asdict(), sizes=sizes, has_worn=has_worn)
        return draw_futures(candidates, sizes, has_worn, rng)

    monkeypatch.setattr(simulation, "draw_futures", spy)
    return seen


def candidates(n, **fields):
    plain = dict.fromkeys(Candidates._fields, 0.0) | {
        "law": STEADY,
        "blow_up": -1.0,
        "squares": 4e8,  # a noise of exactly 2
        "freedom": 1e8,
        "state": np.zeros(2),
        "state_per_rate": np.zeros(2),
        "state_covariance": np.zeros((2, 2)),
    }
    return Candidates(**{k: np.full((n, *np.shape(v)), v) for k, v in (plain | fields).items()})


def draw(n=MANY, sizes=((0.0, 0.0),), has_worn=True, **fields):
    rng = np.random.default_rng(0)
    return draw_futures(candidates(n, **fields), np.array(sizes), has_worn, rng)


def futures(n=1, step=0.1, scale=3.0, event_rates=(0, 0), event_sizes=(0, 0), **fields):
    """The value is 7 + scale * level, and the record is 20 long."""
    plain = dict.fromkeys(Draws._fields, 0.0) | {"blow_up": -1, "change_wear": np.inf, "pace": 1}
    plain["knee_time"] = np.inf
    draws = Draws(**{k: np.full(n, v, dtype=float) for k, v in (plain | fields).items()})
    draws = draws._replace(event_rates=np.outer(event_rates, np.ones(n)))
    draws = draws._replace(event_sizes=np.outer(event_sizes, np.ones(n)))
    return Futures(50.0, 20.0, step, 7.0, scale, np.ones(6) / 6, draws, 0)


def paths(n_leads, **fields):
    leads, levels = zip(*islice(futures(**fields)._paths(), n_leads), strict=True)
    return np.array(leads), np.squeeze(levels)


@pytest.mark.parametrize("sign", [1, -1])
def test_futures_start_from_the_last_reading_in_units_of_the_last_cycle(given, sign):
    found = futures_of(sign * VALUES, TIMES, trend(sign=sign), "events", False, 3, 5)
    units = np.array([1, 25]) / 17  # ten readings, from 0 at time 17 to 17 at time 42
    assert (found.now, found.span, found.seed) == (42, 25, 5)
    assert (found.offset, found.scale) == (sign * 15, sign * 17)
    assert found.step == 0.1  # the mean gap, 32 / 12, is more than a tenth of the span
    assert given.has_worn
    assert_allclose(given.sizes, [[1.5, 0], [0, 0.2], [0, 0]] * units)
    assert_allclose(given.state[0], [0, 0.7 * units[1]])
    assert_allclose(given.state_covariance[0], COVARIANCE * [[1, 25], [25, 625]] / 0.5**2)
    assert given.freedom[0] == 10 - 2 - 2
    assert given.squares[0] == pytest.approx(6 * (0.5 / 17) ** 2)


def test_a_fresh_cycle_borrows_the_length_range_and_pace_of_earlier_ones(given):
    found = futures_of(VALUES, TIMES, trend(resets=(4, 12)), "auto", False, 3, 0)
    rate = (9 + 9 + 4) / (6 + 16 + 8)
    assert (found.span, found.scale) == (30 / 2, 24)
    assert found.offset == pytest.approx(np.mean([11 + 8 * rate, 12 + 6 * rate, 17]))
    assert_allclose(given.state[0], [0, rate * 15 / 24])
    assert_allclose(given.state_covariance[0], [[1 / 3, 0], [0, 0]])
    assert given.freedom[0] == 13 - 2
    assert found.law_weights[EVENTS] == 1


@pytest.mark.parametrize(("reset", "span"), [(6, 42 - 22), (7, 12 + 19)])
def test_a_cycle_is_fresh_until_its_eighth_reading(reset, span):
    assert futures_of(VALUES, TIMES, trend(resets=(reset,)), "events", False, 1, 0).span == span


def test_readings_at_the_same_time_count_once_towards_a_full_cycle():
    times = np.where(TIMES == 23, 22, TIMES)
    assert futures_of(VALUES, times, trend(resets=(6,)), "events", False, 1, 0).span == 10 + 20


def test_the_shortest_lead_is_the_mean_gap_between_readings():
    found = futures_of(VALUES, TIMES, trend(resets=()), "events", False, 1, 0)
    assert found.step == pytest.approx(1 / 12)


@pytest.mark.parametrize(("n", "weighed"), [(2, False), (3, True)])
def test_laws_are_weighed_from_three_times_on(n, weighed):
    values = np.where(np.isin(np.arange(16), [0, 1, 3][:n]), VALUES, np.nan)
    found = futures_of(values, TIMES, trend(resets=()), "auto", False, 1, 0)
    assert (found.law_weights[EVENTS] == 0) == weighed


def test_futures_follow_the_laws_of_the_last_cycle_in_proportion(given, monkeypatch):
    weighed = candidates(4)._replace(
        law=np.array([STEADY, SLOWING, SLOWING, EVENTS]),
        log_weight=np.log([1.2, 2.6, 3.0, 3.2]),
    )
    calls = []
    monkeypatch.setattr(cycle, "weigh_laws", lambda *arguments: calls.append(arguments) or weighed)
    found = futures_of(VALUES, TIMES, trend(), "auto", False, 10, 0)
    values, ages, jumps, inflections = calls[0]
    rows = [4, 5, 6, 7, 8, 10, 11, 12, 13, 14]
    assert_allclose(values, (VALUES[rows] - 15) / 17)
    assert_allclose(ages, (TIMES[rows] - 17) / 25)
    assert (jumps.tolist(), inflections.tolist()) == ([3], [6, 8])
    assert_allclose(found.law_weights, [0.12, 0, 0.56, 0, 0.32, 0])
    assert given.law.tolist() == [STEADY] + 6 * [SLOWING] + 3 * [EVENTS]
    assert_allclose(given.state[[0, -1], 1], [0, 0.7 * 25 / 17])  # events go on from the trend


def test_the_noise_is_scaled_inverse_chi_squared_and_shared_by_a_pair():
    found = draw(squares=3.0, freedom=7.0, wiener_variance=4.0, wander_variance=9.0)
    assert stats.kstest(3 / found.noise**2, stats.chi2(7).cdf).statistic < 0.02
    assert_allclose(found.noise[::2], found.noise[1::2])
    assert_allclose([found.wiener, found.wander], [2 * found.noise, 3 * found.noise])


def test_the_rate_is_a_gaussian_cut_off_at_zero():
    law = stats.truncnorm(-0.3 / 0.5, np.inf, 0.3, 0.5)
    assert stats.kstest(draw(rate=0.3, rate_variance=1 / 16).rate, law.cdf).statistic < 0.02


def test_the_state_has_its_mean_given_the_rate_and_its_covariance():
    covariance = np.array([[4.0, 3.0], [3.0, 9.0]])
    state = {"state": [1.0, 2.0], "state_per_rate": [0.5, -3.0], "state_covariance": covariance}
    found = draw(rate=3.0, rate_variance=1.0, growth=0.4, blow_up=0.2, **state)
    level = found.level - (1 - 0.5 * found.rate)
    slope = found.slope - (2 + 3 * found.rate)
    assert_allclose([level.mean(), slope.mean()], 0, atol=1e-9)
    assert_allclose(np.cov(level, slope), 2**2 * covariance, rtol=0.06)
    assert (found.growth[0], found.blow_up[0]) == (0.4, 0.2)


def test_the_rates_and_sizes_of_events_have_their_gamma_posteriors():
    sizes = [[0.1, 0], [0.3, 0.7], [0.2, 0]]
    found = draw(sizes=sizes, law=EVENTS, has_jumps=1.0)
    assert_allclose(found.event_rates.mean(axis=1), [3.5, 1.5], rtol=0.03)
    assert_allclose((1 / found.event_sizes).mean(axis=1), [4 / 0.6, 2 / 0.7], rtol=0.03)
    assert not draw(4, law=EVENTS, has_jumps=1.0).event_rates.any()


@pytest.mark.parametrize(
    ("law", "has_jumps", "goes_on"),
    [
        (EVENTS, 1.0, [True, True]),
        (STEADY, 1.0, [True, False]),
        (STEADY, 0.0, [False, False]),
        (NONE, 0.0, [False, False]),
    ],
)
def test_events_go_on_only_under_a_law_that_has_them(law, has_jumps, goes_on):
    found = draw(4, sizes=[[0.1, 0], [0.3, 0.7]], law=law, has_jumps=has_jumps)
    assert found.event_rates.any(axis=1).tolist() == goes_on


def test_the_pace_changes_by_gotts_rule_and_a_knee_has_a_hazard_over_the_age():
    found = draw()
    grows = found.knee_growth > 0
    samples = [found.change_wear, found.pace, found.knee_time, found.knee_growth[grows]]
    laws = [
        stats.lomax(1),
        stats.lognorm(1, scale=0.8),
        stats.lomax(1.5),
        stats.lognorm(1, scale=2),
    ]
    for sample, law in zip(samples, laws, strict=True):
        assert stats.kstest(sample, law.cdf).statistic < 0.001
    assert grows.mean() == 0.5
    ranks = stats.spearmanr(np.column_stack([*samples[:3], found.knee_growth])).statistic
    assert_allclose(ranks, np.eye(4), atol=0.03)


def test_no_knee_comes_without_wear_or_on_an_exact_constant():
    assert np.isinf(draw(4, law=NONE).knee_time).all()
    assert np.isinf(draw(4, squares=0.0, has_worn=False).knee_time).all()
    assert np.isfinite(draw(4, squares=0.0).knee_time).all()
    assert np.isfinite(draw(4, has_worn=False).knee_time).all()


def test_gaussian_draws_come_in_opposite_pairs_and_an_odd_one_is_zero():
    a, b = np.random.default_rng(0).standard_normal(2)
    assert antithetic_normal(np.random.default_rng(0), 5).tolist() == [-a, a, -b, b, 0]


def test_leads_grow_by_the_step_and_then_by_a_tenth():
    leads, _ = paths(33, step=0.09)
    assert_allclose(leads[:11], 0.09 * np.arange(11))
    assert_allclose(leads[10:], 0.9 * 1.1 ** np.arange(23))


def test_a_future_follows_its_curve_and_slope_on_a_clock_that_runs_at_its_pace():
    leads, levels = paths(15, level=0.2, rate=2.0, growth=1.5, slope=0.3, change_wear=0, pace=1.7)
    age = 1.7 * leads
    assert_allclose(levels, 0.2 + 2 * ((1 + age) ** 2.5 - 1) / 2.5 + 0.3 * age)


@pytest.mark.parametrize(("slope", "change_time"), [(2.0, 0.23), (10.0, 0.046)])
def test_the_pace_changes_after_so_much_wear(slope, change_time):
    leads, levels = paths(9, level=5.0, slope=slope, change_wear=0.46, pace=0.3)
    assert_allclose(levels, 5 + slope * (leads - 0.7 * (leads - change_time).clip(0)))


@pytest.mark.parametrize(("slope", "before", "after"), [(0.2, 0.2, 1), (-0.2, 0, 1), (3, 3, 3)])
def test_wear_never_falls_and_has_at_least_its_mean_pace_after_a_knee(slope, before, after):
    leads, levels = paths(15, slope=slope, knee_time=0.23)
    assert_allclose(levels, before * leads.clip(None, 0.23) + after * (leads - 0.23).clip(0))


def test_after_a_knee_the_rate_grows_exponentially_up_to_a_thousand():
    _, levels = paths(7, knee_time=0.24, knee_growth=25.0)
    rates = [0, 0, *np.exp(25 * np.array([0.03, 0.11, 0.21])), 1000]  # in the middle of a stretch
    assert_allclose(np.diff(levels), np.multiply(rates, [0, 0, 0.06, 0.1, 0.1, 0.1]))


@pytest.mark.parametrize(("rate", "most"), [(2.0, 2000), (0.5, 1000)])
def test_a_crack_that_has_blown_up_goes_on_at_a_finite_rate(rate, most):
    _, levels = paths(7, change_wear=0.0, pace=1.5, rate=rate, growth=8.0, blow_up=4.0)
    assert_allclose(np.diff(levels)[2:], most * 1.5 * 0.1)


@pytest.mark.parametrize(
    ("law", "mean", "variance"),
    [
        ({"wiener": 0.5}, 0, 0.5**2 * 0.6),
        ({"wander": 0.5}, 0, 0.5**2 * (0.6**3 / 3 - 0.6 * 0.2**2 / 12)),
        ({"event_rates": (8, 0), "event_sizes": (0.3, 9)}, 2.4 * 0.6, 2 * 8 * 0.3**2 * 0.6),
        ({"event_rates": (0, 8), "event_sizes": (9, 0.3)}, 2.4 * 0.6**2 / 2, 2 * 8 * 0.3**2 * 0.07),
    ],
)
def test_random_wear_has_the_moments_of_its_process_on_its_own_clock(law, mean, variance):
    _, levels = paths(4, n=MANY, slope=10.0, change_wear=0.0, pace=2.0, **law)  # to the age 0.6
    assert levels[-1].mean() - 6 == pytest.approx(mean, rel=0.03, abs=1e-9)
    assert levels[-1].var() == pytest.approx(variance, rel=0.06)


@pytest.mark.parametrize("scale", [3.0, -3.0])
def test_straight_futures_pass_the_limit_when_their_lines_do(scale):
    lines = futures(
        6, scale=scale, level=[0.1, 0.2, 0.5, 0, 0, 0], slope=[3, 0.4, 0, 1e-5, 1e-8, 0]
    )
    expected = 20 * np.array([0.4 / 3, 0.3 / 0.4, 0, 0.5e5, np.inf, np.inf])
    assert_allclose(lines.first_passages(7 + 0.5 * scale), expected)


@pytest.mark.parametrize("scale", [3.0, -3.0])
def test_quantiles_are_those_of_the_futures_at_each_lead(scale):
    slopes = np.array([0.5, 3, 1, 8, 2])
    leads = np.array([33.0, 0, 5])
    lines = futures(5, scale=scale, level=0.1, slope=slopes)
    values = 7 + scale * (0.1 + np.outer(leads / 20, slopes))
    assert_allclose(lines.quantiles(leads, [0.1, 0.7]), np.quantile(values, [0.1, 0.7], axis=1).T)
    assert_allclose(lines.medians(leads), np.median(values, axis=1))


def test_only_the_lower_quantiles_may_fall(monkeypatch):
    steps = [(0.0, np.array([1.0, 2, 3])), (1.0, np.array([0.0, 1, 2]))]
    monkeypatch.setattr(Futures, "_paths", lambda _: iter(steps))
    assert_allclose(futures(3).quantiles(np.array([20.0]), [0, 0.5, 1]), [[7, 13, 16]])


def test_the_noise_of_an_observation_is_independent_of_its_wear():
    found = futures(MANY, noise=0.3, wiener=0.4 / np.sqrt(0.1))
    high = found.quantiles(np.array([0.0, 2.0]), [stats.norm.cdf(1)])
    assert_allclose(high[:, 0] - 7, [3 * 0.3, 3 * 0.5], rtol=0.04)
