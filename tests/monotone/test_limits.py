import numpy as np
import pytest

import skchange_graph as sg
from skchange_graph._input import resources

WEAR = sg.datasets.make_wear().data


def test_a_fit_that_would_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(resources, "_memory_limit", lambda: 1e9)
    with pytest.raises(sg.TooLargeError, match=r"about 1\.3 GB.*may use 1\.0 GB"):
        sg.monotone_trend(np.zeros(2 * 10**6))


def test_the_detector_refuses_long_work_at_once():
    with pytest.raises(sg.TooLargeError, match="raise max_seconds"):
        sg.MonotoneJumpDetector(max_seconds=1e-3).fit_predict(WEAR)


def test_a_causal_filter_refuses_long_work_at_once():
    with pytest.raises(sg.TooLargeError, match="raise max_seconds"):
        sg.MonotoneTrendFilter(window=50, max_seconds=1e-3).fit_transform(
            np.tile(WEAR, 50).cumsum()
        )
