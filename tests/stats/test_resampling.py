"""Resampled p-values, against counts made one permutation at a time."""

from itertools import count

import numpy as np
import pytest

from skchange_graph import TooLargeError, _pace
from skchange_graph._stats import resampling
from skchange_graph._stats.resampling import permutation_pvalue, resampled_pvalue, resamples_for

WEIGHTS = np.array([0.3, -1.2, 0.8, 0.1, -0.4, 1.5, -0.7, 0.9])


def weighted(orders):
    return (orders * WEIGHTS).sum(axis=1)


def run(statistic, n_resamples, **options):
    return permutation_pvalue(statistic, 8, n_resamples, np.random.default_rng(0), **options)


def exceeded_by(draws):
    """A statistic that is 1 for the data and for these draws, counted from 1, and else 0."""
    numbers = count()
    return lambda orders: np.array([float(next(numbers) in (0, *draws)) for _ in orders])


def test_resamples_leave_five_pvalues_at_or_below_the_level():
    assert resamples_for(0.001, at_least=99) == 4999
    assert resamples_for(0.03, at_least=99) == 166  # 5 / 167 <= 0.03 < 5 / 166
    assert resamples_for(0.05, at_least=999) == 999


def test_only_rounding_makes_a_tie_on_either_side_of_zero():
    assert resampled_pvalue(-0.3, [-(0.1 + 0.2), -0.3001, 0.0]) == 3 / 4
    assert resampled_pvalue(1e-20, [0.0, 0.999e-20]) == 1 / 3
    assert resampled_pvalue(0.0, [0.0, -1.0]) == 2 / 3


@pytest.mark.parametrize("n_jobs", [None, 3])
@pytest.mark.parametrize("batch_values", [1, 56, 10**6])
def test_neither_batches_nor_threads_change_the_draws(monkeypatch, n_jobs, batch_values):
    monkeypatch.setattr(resampling, "_MOST_BATCH_VALUES", batch_values)
    rng = np.random.default_rng(0)
    expected = weighted(np.array([np.arange(8), *(rng.permutation(8) for _ in range(50))]))
    pvalue, drawn = run(weighted, 50, n_jobs=n_jobs)
    assert drawn.tolist() == expected.tolist()
    assert pvalue == np.mean(expected >= expected[0] - 1e-9)


def test_several_statistics_are_combined():
    pvalue, drawn = run(lambda orders: orders[:, :2], 99, combine=lambda rows: -rows.sum(axis=1))
    assert drawn.shape == (100, 2)
    assert pvalue == np.mean(drawn.sum(axis=1) == 1)


@pytest.mark.parametrize(
    ("draws", "level", "n_drawn"),
    [
        (range(1, 11), 0.01, 32),
        (range(1, 10), 0.01, 199),  # nine exceedances tell the p-value too roughly
        (range(24, 34), 0.01, 64),
        (range(60, 70), 0.01, 128),
        (range(1, 20), 0.1, 199),  # 20 of 200 is still a rejection
        (range(1, 21), 0.1, 32),
        (range(1, 33), None, 199),
    ],
)
def test_drawing_stops_when_the_level_is_out_of_reach(draws, level, n_drawn):
    pvalue, drawn = run(exceeded_by(draws), 199, level=level)
    assert len(drawn) == 1 + n_drawn
    assert pvalue == (1 + len(draws)) / (1 + n_drawn)


def test_slow_permutations_are_refused(monkeypatch):
    monkeypatch.setattr(_pace, "perf_counter", count().__next__)  # a second for each batch
    with pytest.raises(TooLargeError, match=r"max_seconds=5\. Lower n_resamples"):
        run(weighted, 10**6, max_seconds=5)


def test_stopping_looks_at_the_combined_statistic():
    def two_columns(orders):
        return np.column_stack([np.zeros(len(orders)), never_exceeded(orders)])

    never_exceeded = exceeded_by([])
    pvalue, drawn = run(two_columns, 199, level=0.01, combine=lambda rows: rows.sum(axis=1))
    assert (pvalue, len(drawn)) == (1 / 200, 200)


def test_batches_hold_a_bounded_number_of_values_and_a_resample_for_each_thread(monkeypatch):
    def sizes(n, n_resamples, **options):
        return [len(batch) for batch in resampling.resample_batches(n, n_resamples, **options)]

    monkeypatch.setattr(_pace, "perf_counter", lambda: 0.0)
    assert sizes(2**12, 24) == [4, 8, 8, 4]
    assert sizes(2**12, 40, n_threads=3) == [4, 24, 12]
    assert sizes(2**20, 7, n_threads=3) == [3, 3, 1]


@pytest.mark.parametrize("progress", [True, False])
def test_the_progress_of_permutations_can_be_silenced(monkeypatch, progress):
    bars = []
    progress_bar = _pace.progress_bar
    monkeypatch.setattr(_pace, "progress_bar", lambda *bar: bars.append(bar) or progress_bar(*bar))
    run(weighted, 9, progress=progress)
    assert bars == [(9, "resample", progress)]


def test_threads_share_each_batch():
    sizes = []
    run(lambda orders: sizes.append(len(orders)) or weighted(orders), 30, n_jobs=3)
    assert sizes == [1, 10, 10, 10]
