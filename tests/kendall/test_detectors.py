"""The detectors' reports and options, against the functions, scipy and counts made by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import theilslopes

import skchange_graph as sg
from skchange_graph.kendall.calibrated import CalibratedTest
from skchange_graph.kendall.kernels import window_scan
from tests.kendall.naive import ar1

NOISE = ar1(0, 1, 300)[0]
RISE = NOISE[:30] + 0.15 * np.arange(30)
RAMP = NOISE[:120] / 4 + np.interp(range(120), [40, 80], [0, 10])


def report(x, cls=sg.MannKendallTrendDetector, **options):
    return cls(**options).fit(x).report(x)


def plain(x, **options):
    return report(x, dependence="independent", **options)


def test_every_field_of_a_whole_series_with_gaps_at_its_ends():
    weeks = pd.date_range("2020-01-05", periods=33, freq="W")
    x = pd.Series([np.nan, *-RISE, np.nan, np.nan], weeks, name="flow")
    (row,) = plain(x, time_unit="day").to_dict("records")
    assert row == {
        "position": 0,
        "label": weeks[0],
        "end": 33,
        "kind": "decreasing",
        "size": approx(theilslopes(-RISE).slope / 7),
        "time_unit": "day",
        "pvalue": approx(sg.mann_kendall(RISE).pvalue),
        "column": "flow",
        "dependence": "independent",
    }


@pytest.mark.parametrize("cls", [sg.MannKendallTrendDetector, sg.GMKTrendDetector])
@pytest.mark.parametrize("dependence", ["auto", "independent"])
def test_one_side_finds_only_its_own_direction(cls, dependence):
    x = NOISE[:14] + np.arange(14)
    for sign, own, other in [(1, "increasing", "decreasing"), (-1, "decreasing", "increasing")]:
        found = report(sign * x, cls, alternative=own, dependence=dependence)
        assert found["kind"].tolist() == [own]
        assert report(sign * x, cls, alternative=other, dependence=dependence).empty


def test_a_pvalue_equal_to_alpha_is_a_trend():
    pvalue = sg.mann_kendall(RISE).pvalue
    assert len(plain(RISE, alpha=pvalue)) == 1
    assert plain(RISE, alpha=0.99 * pvalue).empty


def test_the_most_significant_column_is_kept_and_only_tested_columns_count():
    X = pd.DataFrame({"weak": RISE, "strong": -RISE - 0.1 * np.arange(30), "empty": np.nan})
    (row,) = plain(X).to_dict("records")
    assert (row["column"], row["kind"]) == ("strong", "decreasing")
    assert row["pvalue"] / sg.mann_kendall(X["strong"]).pvalue == approx(2)


def test_a_scan_reports_its_best_window_times_their_number_and_the_slope_between_its_ends():
    (row,) = plain(RAMP, window=40).to_dict("records")
    pvalues = [sg.mann_kendall(RAMP[start : start + 40]).pvalue for start in range(0, 81, 10)]
    assert row["pvalue"] / min(pvalues) == approx(9)
    assert row["size"] == approx(theilslopes(RAMP[row["position"] : row["end"]]).slope)


def test_the_ends_of_an_exact_ramp_count_missing_rows():
    x = np.interp(range(60), [20, 40], [0, 10])
    assert plain(x, window=20)[["position", "end"]].to_numpy().tolist() == [[20, 41]]
    gapped = np.column_stack([x, np.full(60, np.nan)]).ravel()
    assert plain(gapped, window=20)[["position", "end"]].to_numpy().tolist() == [[40, 81]]


def test_spikes_do_not_move_the_ends_of_a_ramp():
    spiked = RAMP + 100 * np.isin(np.arange(120), [5, 17, 30, 95, 110])
    assert window_scan.ramp_ends(spiked, "increasing") == approx((40, 81), abs=2)


@pytest.mark.parametrize("n", [30, 80, 700])
@pytest.mark.parametrize("alternative", ["two-sided", "increasing"])
def test_a_record_is_confirmed_by_the_calibrated_test(n, alternative):
    x = ar1(0.5, 1, n)[0] + np.linspace(0, 3, n)
    calibrated = sg.mann_kendall(x, correction="calibrated", alternative=alternative).pvalue
    (row,) = report(x, alpha=0.5, alternative=alternative).to_dict("records")
    assert (row["pvalue"], row["dependence"]) == (approx(calibrated), "calibrated")


def test_the_rest_of_the_record_informs_the_test_of_a_window(monkeypatch):
    stretches = []

    run = CalibratedTest.run

    def spy(test, others):
        stretches.append([(each.times[0], each.times[-1]) for each in [test.record, *others]])
        return run(test, others=others)

    monkeypatch.setattr(CalibratedTest, "run", spy)
    report(np.arange(45.0) + NOISE[:45], window=20)
    assert stretches[0] == [(0, 19), (20, 39), (40, 44)]
    assert stretches[-1] == [(25, 44), (5, 24), (0, 4)]


@pytest.mark.parametrize(
    ("x", "dependence"),
    [
        (NOISE[:200], "calibrated"),
        (ar1(0.7, 1, 200)[0], "calibrated"),
        (NOISE[:199], "calibrated"),
        (NOISE[:240] + np.tile([0, 9, 5, -7], 60), "deseasonalised and calibrated"),
        (NOISE[:80] + np.tile([0, 9, 5, -7], 20), "deseasonalised and calibrated"),
    ],
)
def test_the_report_says_how_dependence_was_allowed_for(x, dependence):
    assert report(x).attrs["dependence"] == dependence


def test_a_correction_takes_the_place_of_dependence():
    (row,) = report(RISE, correction="prewhiten", alpha=0.5).to_dict("records")
    assert row["pvalue"] == approx(sg.mann_kendall(RISE, correction="prewhiten").pvalue)
    assert row["dependence"] == "prewhiten"


def test_windows_and_their_stretches():
    assert [(w.start, w.stop) for w in window_scan.window_slices(13, 8)] == [
        (0, 8), (2, 10), (4, 12), (5, 13)
    ]  # fmt: skip
    assert [window_scan.count_windows(13, window) for window in (8, 13, 99, None)] == [4, 1, 1, 1]
    stretch = window_scan.Stretch
    merged = window_scan.merge(
        [stretch(10, 15, "up", 0.1), stretch(15, 20, "up", 0.2), stretch(18, 24, "down", 0.3)]
    )
    assert merged == [stretch(10, 20, "up", 0.1), stretch(18, 24, "down", 0.3)]
    assert window_scan.surroundings(merged, 40, 5) == [slice(5, 19), slice(19, 29)]


@pytest.mark.parametrize(
    ("statistic", "function"),
    [("combined", sg.switched_trend_test), ("generalized", sg.generalized_mann_kendall)],
)
def test_the_generalized_detector_runs_the_function_of_its_statistic(statistic, function):
    x = 0.2 * np.arange(14) + NOISE[:14] / 2 + 20 * (NOISE[20:34] > 0)
    options = {"n_resamples": 299, "random_state": 3}
    found = plain(x, cls=sg.GMKTrendDetector, statistic=statistic, alpha=0.9, **options)
    assert found["pvalue"].tolist() == approx([function(x, **options).pvalue])


def test_the_generalized_slope_leaves_out_the_distance_between_the_states():
    x = 0.25 * np.arange(14) + 20 * np.array([1, 1, 0, 1, 1, 0, 1, 0, 0, 1, 0, 0, 1, 0])
    assert plain(x, cls=sg.GMKTrendDetector)["size"].tolist() == approx([0.25])


@pytest.mark.parametrize("cls", [sg.MannKendallTrendDetector, sg.GMKTrendDetector])
@pytest.mark.parametrize(
    "option",
    [{"window": 4}, {"alpha": 1}, {"dependence": "ar"}, {"alternative": "up"}, {"max_seconds": 0}],
)
def test_bad_options_are_named(cls, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        cls(**option).fit(RISE)
