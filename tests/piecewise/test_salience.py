"""Which changes are major, against lines fitted by numpy."""

import numpy as np
import pytest
from pytest import approx

from skchange_graph.piecewise.salience import eliminate

T = np.arange(100.0)
NOISE = np.random.default_rng(0).normal(size=100)


def shares(values, times, positions):
    return eliminate(np.atleast_2d(values), times, np.array(positions), lambda _, share: share)


def test_a_share_is_taken_over_observed_rows_after_lesser_changes_have_gone():
    times = np.cumsum(1 + T % 4)
    y = np.where(T < 60, 0.3 * times, 20 - 0.1 * times) + NOISE + (T >= 25)
    y[[0, 24, 25, 60, 99]] = np.nan
    sides = [side & ~np.isnan(y) for side in (T < 60, T >= 60)]
    before, after = (np.polyval(np.polyfit(times[s], y[s], 1), times) for s in sides)
    left, right = (np.sum((before - after)[s] ** 2) for s in sides)
    share = left * right / (left + right) / (95 * np.nanvar(y))
    found = shares([y, np.where(T < 25, np.nan, 9 * times)], times, [25, 60, 80])
    assert found[1] == approx(share)
    assert max(found[0], found[2]) < share / 10


@pytest.mark.parametrize(
    ("first", "second", "kept"), [(1, 1.2, [False, True]), (1.2, 1, [True, False])]
)
def test_of_two_lesser_neighbours_the_smaller_goes_first(first, second, kept):
    y = first * (T >= 49) + second * (T >= 51)
    assert (shares(y, T, [49, 51]) >= 0.2).tolist() == kept


def test_the_edges_of_an_episode_stand_together():
    y = 5.0 * ((T >= 40) & (T < 50))
    first, second = shares(y, T, [40, 50])
    assert first == second == approx(25 * 40 * 10 / 50 / np.sum((y - y.mean()) ** 2))


def test_the_measure_knows_which_change_it_is_asked_about():
    bars = eliminate(NOISE[None], T, np.array([20, 50, 70]), lambda i, _: [3.0, 1.0, 2.0][i])
    assert bars.tolist() == [3, 1, 2]
