"""What must not change a finding: units, offset, and the direction of time."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import skchange_graph as sg
from tests.contract.registry import each_detector

SQUARING = (sg.KalmanLLRDetector, sg.MonotoneJumpDetector)
seeds = st.integers(0, 9999)
# Half of these series fall, which the monotone methods rightly say.
pytestmark = pytest.mark.filterwarnings("ignore::skchange_graph.NotMonotoneWarning")


def series(seed, n=60):
    """Noise with some memory, a jump and a slope, each of a random size that may be negligible."""
    rng, t = np.random.default_rng(seed), np.arange(n)
    noise = np.convolve(rng.normal(size=n + 1), [1, rng.random()], "valid")
    return noise + rng.normal(0, 4) * (t >= rng.integers(10, n - 10)) + rng.normal(0, 0.05) * t


@each_detector
@settings(max_examples=15)
@given(seed=seeds, power=st.integers(-9, 9), offset=st.floats(-1e4, 1e4))
def test_units_and_offset(cls, seed, power, offset):
    x = series(seed)
    assert cls().fit_predict((x + offset) * 10.0**power).equals(cls().fit_predict(x))


@each_detector
@pytest.mark.parametrize("power", [-300, -170, -110, 110, 170, 300])
def test_extreme_units_change_nothing_or_are_refused(cls, power):
    x = series(0) + 9 * (np.arange(60) >= 30)
    if abs(power) > 120 and cls in SQUARING:
        with pytest.raises(ValueError, match="too extreme"):
            cls().fit_predict(x * 10.0**power)
    else:
        assert cls().fit_predict(x * 10.0**power).equals(cls().fit_predict(x))


@pytest.mark.parametrize("power", [-300, 300])
def test_extreme_units_in_a_test(power):
    x = series(0) + 9 * (np.arange(60) % 2)
    assert sg.switched_trend_test(x * 10.0**power).pvalue == sg.switched_trend_test(x).pvalue
    with pytest.raises(ValueError, match="too extreme"):
        sg.espm_test(x.reshape(-1, 2) * 10.0**power)


@settings(max_examples=15)
@given(seed=seeds, power=st.integers(-300, 300))
def test_units_do_not_choose_among_equal_matchings_on_a_line(seed, power):
    x = series(seed)
    assert_array_equal(sg.espm_test(x * 10.0**power).path, sg.espm_test(x).path)


@given(seeds)
def test_reversing_time_mirrors_a_trend_test(seed):
    forward, backward = sg.mann_kendall(series(seed)), sg.mann_kendall(series(seed)[::-1])
    assert (forward.statistic, forward.pvalue) == (-backward.statistic, backward.pvalue)
    assert forward.slope == pytest.approx(-backward.slope)
    detector = sg.MannKendallTrendDetector(dependence="independent")
    assert_array_equal(
        detector.fit_transform(series(seed)), -detector.fit_transform(series(seed)[::-1])
    )


def test_reversing_time_mirrors_a_clear_jump():
    for seed in range(30):
        x = series(seed) + 25 * (np.arange(60) >= 15 + seed)
        detector = sg.TrendChangeDetector(max_changes=1).fit(x)
        assert detector.report(x)["position"].tolist() == [15 + seed]
        assert detector.report(x[::-1])["position"].tolist() == [45 - seed]


@pytest.mark.xfail(
    strict=True, reason="A segment takes over only the likeliest state of the one before it."
)
def test_reversing_time_mirrors_the_changes_of_a_trend():
    """A random walk goes on from the row before it, and a corner's row joins the later segment.

    Neither holds backwards, so a close call may fall the other way, as that of seed 6936 does.
    """
    n_exact = 0
    for x in map(series, [6936, *range(100)]):
        detector = sg.TrendChangeDetector().fit(x)
        forward, backward = detector.report(x), detector.report(x[::-1])[::-1].copy()
        # A jump lies between two rows, and a corner on one.
        backward["position"] = len(x) - backward["position"] - (backward["kind"] == "inflection")
        for one, other in ((forward, backward), (backward, forward)):
            for change in one[one["probability"] >= 0.8].itertuples():
                near = (other["position"] - change.position).abs() <= (change.kind == "inflection")
                (twin,) = other[near & (other["kind"] == change.kind)].itertuples()
                assert twin.probability == pytest.approx(change.probability, abs=0.03)
                assert twin.slope_change == pytest.approx(change.slope_change, rel=0.15, abs=1e-9)
        places = [found[["kind", "position"]].to_numpy().tolist() for found in (forward, backward)]
        n_exact += places[0] == places[1] and np.allclose(
            forward["slope_change"], backward["slope_change"], rtol=1e-7, atol=1e-9
        )
    assert n_exact >= 90


@given(seeds)
def test_reversing_time_mirrors_the_smoothers(seed):
    x = series(seed)
    for smoother in (sg.GaussianTrendFilter(), sg.MonotoneTrendFilter(order=1, direction="auto")):
        assert_allclose(smoother.fit_transform(x[::-1])[::-1], smoother.fit_transform(x), atol=1e-8)


@pytest.mark.parametrize("cls", [sg.MNBMChangeDetector, sg.KalmanLLRDetector])
@settings(max_examples=15)
@given(seed=seeds, position=st.integers(15, 45))
def test_a_plain_shift_is_found_from_either_end(cls, seed, position):
    x = np.random.default_rng(seed).normal(size=60) + 20 * (np.arange(60) >= position)
    assert position in cls().fit_predict(x)["ilocs"].tolist()
    assert 60 - position in cls().fit_predict(x[::-1])["ilocs"].tolist()
