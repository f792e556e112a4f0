import numpy as np
import pytest
from numpy.testing import assert_allclose

from skchange_graph import MonotoneJumpDetector
from skchange_graph.monotone.kernels.bins import Bins

T = np.arange(60)
NOISE = np.random.default_rng(0).normal(size=(100, 60))


def jumps(y, **options):
    report = MonotoneJumpDetector(**options).fit(y).report(y)
    return report[report["kind"] == "jump"]


def test_bins_have_the_covariance_of_their_rows_means():
    rows = np.arange(300)
    bins = Bins.of(np.sin(rows), rows / 7, 10, np.array([100, 300]))
    mean = np.repeat(np.diag(1 / bins.counts), bins.counts, axis=1)
    assert {99, 100, 101, 299} < set(bins.starts)
    assert_allclose(bins.values, mean @ np.sin(rows))
    assert_allclose(bins.wiener(), mean @ np.minimum.outer(rows, rows) @ mean.T / 7)


def test_a_random_walk_is_seldom_taken_for_jumps():
    assert np.mean([len(jumps(y)) > 0 for y in (NOISE + 1).cumsum(axis=1)]) <= 0.05


def test_a_jump_of_a_random_walk_is_found():
    walks = (NOISE[:10] + 1 + 8 * (T == 25)).cumsum(axis=1)
    assert [jumps(y)["position"].tolist() for y in walks] == [[25]] * 10


def test_intervals_cover_the_position_and_are_narrow():
    found = [jumps(y) for y in NOISE + 2.5 * (T >= 30)]
    ends = np.array([one[["low_position", "high_position"]].iloc[0] for one in found if len(one)])
    assert len(ends) > 50
    assert np.mean((ends[:, 0] <= 30) & (ends[:, 1] >= 30)) >= 0.88
    assert 0 < np.ptp(ends, axis=1).mean() < 3


@pytest.mark.parametrize("options", [{}, {"dependence": "independent"}, {"loss": "huber"}])
def test_positions_count_missing_rows_in_a_long_series(options):
    t = np.arange(3000)
    y = np.where(t % 3, np.random.default_rng(0).normal(t / 1000 + 3 * (t >= 2000)), np.nan)
    (row,) = jumps(y, **options).itertuples()
    assert 1990 < row.low_position <= min(row.position, 2000)
    assert max(row.position, 2000) <= row.high_position < 2010
