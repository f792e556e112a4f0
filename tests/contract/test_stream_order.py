"""A stream takes further readings of its last time, and refuses any earlier one."""

import pandas as pd
import pytest

import skchange_graph as sg

DAYS = pd.date_range("2024", periods=30)
SERIES = pd.Series(range(30), DAYS, dtype=float) % 7
STREAMS = [
    sg.KalmanLLRDetector(sg.StateSpaceModel(0, 1, 0, 1), threshold=99),
    sg.KalmanInnovations(),
    sg.GaussianTrendFilter(window=10),
    sg.MonotoneTrendFilter(window=10),
]


@pytest.mark.parametrize("stream", STREAMS, ids=lambda stream: type(stream).__name__)
def test_the_last_time_may_come_again_but_no_earlier_one(stream):
    fitted = stream.clone().fit(SERIES)
    fitted.update(pd.Series([3.0], DAYS[-1:]))
    with pytest.raises(ValueError, match=r"has reached|before the rows already seen"):
        fitted.update(pd.Series([3.0], DAYS[-2:-1]))
