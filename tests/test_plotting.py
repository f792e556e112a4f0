import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.dates import date2num
from numpy.testing import assert_allclose

import skchange_graph as sg
from skchange_graph import plotting
from tests.contract.registry import STEP, each_detector

DAYS = pd.date_range("2024-03-10", periods=50)
FLOW = pd.Series(STEP, DAYS, name="flow")


def labelled(ax, start):
    ax.figure.canvas.draw()
    handles, labels = ax.get_legend_handles_labels()
    return next(h for h, label in zip(handles, labels, strict=True) if label.startswith(start))


@each_detector
@pytest.mark.parametrize("index", [DAYS, DAYS.to_period("D"), DAYS.tz_localize("Asia/Tokyo")])
def test_findings_are_drawn_at_their_dates_on_the_given_axis(cls, index):
    X, ax = FLOW.set_axis(index), pyplot.subplots()[1]
    assert plotting.plot_detections(cls().fit(X), X, ax=ax) is ax
    if cls.get_class_tag("task") == "segmentation":
        span = labelled(ax, "increasing")
        assert (span.get_x(), span.get_width()) == (date2num(DAYS[0]), 49)
    else:
        assert labelled(ax, "").get_xydata()[0, 0] == date2num(DAYS[25])


def test_several_columns_are_named():
    X = pd.DataFrame({"a": STEP, "b": -STEP}, index=[f"lot {chr(65 + i)}" for i in range(50)])
    ax = plotting.plot_detections(sg.TrendChangeDetector().fit(X), X)
    assert [text.get_text() for text in ax.get_legend().texts] == ["a", "b", "jump"]


@pytest.mark.parametrize("time_unit", [None, "year"])
def test_sens_line_is_drawn_in_its_own_unit(time_unit):
    x = pd.Series(3.0 + 2 * np.arange(50), DAYS)
    ax = plotting.plot_sens_slope(x, sg.sens_slope(x, time_unit=time_unit))
    assert_allclose(labelled(ax, "").get_ydata(), x)


def test_sens_fan_spans_the_published_interval():
    nile = sg.datasets.load_nile()
    corners = (
        labelled(plotting.plot_sens_slope(nile, sg.sens_slope(nile)), "95%").get_paths()[0].vertices
    )
    assert np.ptp(corners[corners[:, 0] == 1970, 1]) == pytest.approx(49.5 * (3.627907 - 1.428571))


def test_states_are_drawn_apart():
    x = np.arange(12) + 100.0 * (np.arange(12) % 2)
    ax = plotting.plot_states(x, sg.switched_trend_test(x))
    drawn = sorted(labelled(ax, f"state {state}").get_ydata().tolist() for state in (0, 1))
    assert drawn == [x[::2].tolist(), x[1::2].tolist()]
    with pytest.raises(ValueError, match="computed from"):
        plotting.plot_states(x[1:], sg.switched_trend_test(x))


def test_the_ratio_is_that_of_a_known_shift_in_white_noise():
    model, X = sg.StateSpaceModel(0.0, 1, 1, 0), np.repeat([0.0, 2.0], 10)
    ax = plotting.plot_llr(
        sg.KalmanLLRDetector(model, observation_shift=2, threshold=5.0).fit(X), X
    )
    assert_allclose(ax.lines[0].get_ydata()[10:], 2 * np.arange(1, 11))
    assert labelled(ax, "threshold").get_ydata()[0] == 5
    assert labelled(ax, "alarm").get_xdata().tolist() == [12]


def test_arcs_join_the_pairs_and_the_path_peaks_at_the_statistic():
    ax = plotting.plot_matching(FLOW, np.array([[0, 7], [3, 40]]))
    assert_allclose(ax.lines[2].get_xydata()[[-1, 0], 0], date2num(DAYS[[3, 40]]))
    ax = plotting.plot_espm_path(sg.espm_test(sg.datasets.load_breast_cancer_mortality()))
    assert_allclose(labelled(ax, "peak").get_xydata(), [[10, 2.205]], atol=1e-3)


def test_wear_is_drawn_with_its_jumps_and_forecast():
    y = sg.datasets.make_wear(noise=0).data
    ax = plotting.plot_monotone_trend(y, sg.monotone_trend(y))
    plotting.plot_forecast(sg.MonotoneTrendForecaster().fit(y), [1, 2], limit=15, ax=ax)
    assert_allclose(
        labelled(ax, "jump").get_segments(), [[[20, 0], [20, 2]], [[55, 3], [55, 6]]], atol=1e-9
    )
    assert_allclose(labelled(ax, "forecast").get_xydata(), [[100, 12], [101, 12.2]])


@pytest.mark.parametrize("name", ["US$_1 % to A$", "$\\foo$", "cost ($) vs ($)", "_raw", "a\\$b"])
def test_names_are_drawn_as_they_are_written(name):
    series = FLOW.rename(name).rename_axis(name + " ")
    for X in (series, pd.concat([series, series.rename("other")], axis=1)):
        ax = plotting.plot_detections(sg.MannKendallTrendDetector().fit(X), X)
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            ax.figure.savefig(drawn := io.StringIO(), format="svg")
        assert f">{name}</text>" in drawn.getvalue()
        assert f">{name} </text>" in drawn.getvalue()


def test_the_plot_of_a_detector_marks_its_non_detects():
    values = np.maximum(np.arange(30.0), 4)
    flags = np.arange(30) < 4
    for X, options in (
        (["<4"] * 4 + values[4:].tolist(), {}),
        (pd.DataFrame({"lead": values, "remark": flags}), {"censored": "remark"}),
    ):
        ax = plotting.plot_detections(sg.MannKendallTrendDetector(**options).fit(X), X)
        assert_allclose(labelled(ax, "non-detect").get_xydata(), [[i, 4] for i in range(4)])
        assert len(ax.lines) == 2


def test_the_interval_of_a_change_and_the_trend_are_those_of_the_detector():
    x = sg.datasets.load_nile().to_numpy()
    detector = sg.TrendChangeDetector().fit(x)
    ((low, high),) = detector.report(x)[["low_position", "high_position"]].to_numpy()
    ax = plotting.plot_detections(detector, x)
    band = labelled(ax, "90% interval")
    assert (band.get_x(), band.get_width()) == (low, high - low)
    assert_allclose(labelled(ax, "trend").get_ydata(), np.ravel(detector.predict_trend(x)))
    assert ax.get_title() == "1 change found"


def test_sens_fan_is_pinched_at_the_median_time():
    x = pd.Series([1.0, 3, 2, 6, 5, 9, 7, 12, 30], [0, 1, 2, 3, 4, 5, 6, 7, 20])
    corners = labelled(plotting.plot_sens_slope(x, sg.sens_slope(x)), "95%").get_paths()[0].vertices
    assert np.ptp(corners[corners[:, 0] == 4, 1]) == 0


def test_each_states_line_runs_through_its_values():
    x = 2 * np.arange(12) + 100.0 * (np.arange(12) % 2)
    ax = plotting.plot_states(x, sg.switched_trend_test(x, n_resamples=0))
    lines = sorted(line.get_ydata().tolist() for line in ax.lines[1::2])
    assert_allclose(lines, 2 * np.arange(12) + np.array([[0], [100]]))


def test_durations_are_drawn_in_hours():
    x = pd.Series(np.arange(5.0), pd.to_timedelta(np.arange(5), unit="D"))
    ax = plotting.plot_sens_slope(x, sg.sens_slope(x))
    assert list(ax.lines[0].get_xdata()) == [0, 24, 48, 72, 96]
    assert ax.get_xlabel() == "hours"


def test_values_above_the_range_are_drawn_with_a_detectors_findings():
    x = [*range(20), ">20", ">20"]
    ax = plotting.plot_detections(sg.MannKendallTrendDetector().fit(x), x)
    assert labelled(ax, "above the range").get_xydata().tolist() == [[20, 20], [21, 20]]
