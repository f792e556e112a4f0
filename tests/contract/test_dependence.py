"""Level and power under serial correlation. The benchmarks repeat this with more runs."""

import numpy as np
import pytest
from scipy.signal import lfilter

import skchange_graph as sg
from tests.contract.registry import DETECTORS, each_detector

T = np.arange(300)
ADAPTIVE = [cls for cls in DETECTORS if "dependence" in cls.get_param_names()]
QUICKER = {sg.GMKTrendDetector: {"n_resamples": 99}, sg.MNBMChangeDetector: {"max_blocks": 60}}
SIGNALS = {sg.MNBMChangeDetector: 0.4 * (T >= 150), sg.MonotoneJumpDetector: 1.2 * (T >= 150)}


def noise(memory, runs):
    return lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(runs, 350)))[:, 50:]


def alarm_rate(cls, series, **options):
    detector = cls(**QUICKER.get(cls, {}), **options)
    return np.mean([len(detector.fit_predict(x)) > 0 for x in series])


@each_detector
@pytest.mark.parametrize("memory", [0.4, 0.8])
def test_autocorrelation_raises_few_alarms(cls, memory):
    assert alarm_rate(cls, noise(memory, 150)) <= 0.1


@pytest.mark.parametrize("cls", ADAPTIVE)
def test_little_power_is_lost_on_independent_data(cls):
    series = noise(0, 80) + SIGNALS.get(cls, 0.55 * T / 300)
    plain = alarm_rate(cls, series, dependence="independent")
    assert 0.4 < plain <= alarm_rate(cls, series) + 0.05


@pytest.mark.parametrize("cls", ADAPTIVE)
def test_the_report_says_what_ran(cls):
    is_always_calibrated = cls in (sg.MannKendallTrendDetector, sg.GMKTrendDetector)
    for memory, dependence, plain in (
        (0, "auto", not is_always_calibrated),
        (0.6, "auto", False),
        (0.6, "independent", True),
    ):
        x = noise(memory, 1)[0] + 6 * (T >= 150)
        report = cls(dependence=dependence).fit(x).report(x)
        assert set(report["dependence"]) == {report.attrs["dependence"]}
        assert (report.attrs["dependence"] == "independent") == plain


@pytest.mark.parametrize("cls", [sg.MannKendallTrendDetector, sg.GMKTrendDetector])
def test_a_curve_that_flattens_keeps_its_direction(cls):
    assert cls().fit(np.log1p(T)).report(np.log1p(T))["kind"].tolist() == ["increasing"]


@pytest.mark.parametrize("switching", [0.5, 0.2])
def test_hidden_states_neither_mask_nor_fake_a_trend(switching):
    states = np.cumsum(np.random.default_rng(1).random((100, 300)) < switching, axis=1) % 2
    assert alarm_rate(sg.GMKTrendDetector, noise(0.6, 100) + 12 * states) <= 0.1


@pytest.mark.parametrize("cls", [sg.MannKendallTrendDetector, sg.GMKTrendDetector])
def test_a_season_neither_hides_nor_fakes_a_trend(cls):
    season = 5 * np.sin(2 * np.pi * T / 12)
    assert alarm_rate(cls, season + noise(0, 100)) <= 0.1
    assert alarm_rate(cls, season + noise(0, 30) + T / 300) >= 0.9
    assert alarm_rate(cls, [season, np.tile([1.1, 5.3, 2.7], 100)]) == 0
