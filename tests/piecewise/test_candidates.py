"""The rows that are tried, and the way from their probabilities to a position."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skchange_graph.piecewise.candidates import (
    Location,
    cell_edges,
    first_candidates,
    neighbourhoods,
    refine,
)

T = np.arange(2000)
NOISE = np.random.default_rng(0).normal(size=2000)


def candidates_of(y, noise=1.0):
    return first_candidates(y[None], np.array([noise]))


def test_a_short_series_is_searched_row_by_row():
    assert candidates_of(NOISE[:80]).tolist() == [*range(1, 80)]


def test_a_jump_a_bend_and_a_new_spread_are_each_suspected():
    assert {1002, 1003, 1004} <= set(
        candidates_of(np.where(T == 9, np.nan, NOISE + 9 * (T >= 1003)))
    )
    assert np.abs(candidates_of(NOISE + 2 * (T - 1003).clip(0)) - 1003).min() <= 2
    assert np.abs(candidates_of(NOISE * (1 + 9 * ((T >= 1003) & (T < 1100)))) - 1003).min() <= 4


def test_single_rare_events_are_not_suspected():
    events = 1.0 * (np.random.default_rng(0).random(2000) < 0.02)
    assert len(candidates_of(events, noise=0.5)) < len(candidates_of(events, noise=0.0)) / 4


def test_candidates_stand_for_the_nearest_rows_and_gather_at_probability():
    candidates = np.array([1, 9, 73, 74, 90])
    assert cell_edges(candidates, 1, 94).tolist() == [0.5, 5, 41, 73.5, 82, 94.5]
    assert refine(candidates, np.array([0, 0.05, 0.5, 0, 0])).tolist() == [41, 57, 69, 72]
    assert refine(candidates, np.array([0.5, 0, 0, 0, 0])).tolist() == [2, 3, 5]


@pytest.mark.parametrize(("apart", "n_changes"), [(13, 1), (16, 0)])
def test_probability_further_apart_than_15_percent_is_not_one_change(apart, n_changes):
    assert len(neighbourhoods(np.array([40, 40 + apart]), np.array([0.3, 0.4]), 100)) == n_changes


def test_neighbourhoods_come_in_order():
    masses = np.array([1e-7, 0.25, 0.2, 0.3, 0.7, 0.4])
    assert neighbourhoods(np.array([8, 10, 12, 14, 60, 61]), masses, 62) == [
        slice(1, 4),
        slice(4, 6),
    ]


@pytest.mark.parametrize(
    ("masses", "position", "expected"),
    [
        ([0.04, 0.5, 0.42, 0.03, 0.01], 11, (11, 12)),
        ([0.06, 0.5, 0.35, 0.08, 0.01], 11, (11, 13)),  # of two as short, the one that holds more
        ([0.01, 0.96, 0.01, 0.01, 0.01], 13, (11, 13)),
        ([0.01, 0.96, 0.01, 0.01, 0.01], 10, (10, 11)),
    ],
)
def test_the_interval_is_the_shortest_that_holds_90_percent(masses, position, expected):
    location = Location.of(9.5 + np.arange(6), np.array(masses), 1.0)
    assert location.position == 11
    assert location._replace(position=position).interval() == expected


def test_a_cell_spreads_its_mass_over_its_rows():
    location = Location.of(np.array([9.5, 13.5, 14.5]), np.array([0.6, 0.15]), 0.75)
    first, masses = location.by_row()
    assert (first, location.position) == (10, 12)
    assert_allclose(masses, [0.2] * 5)
