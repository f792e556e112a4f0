"""The pieces of a threshold, and the options that choose among them."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.stats import chi2, norm

from skchange_graph import KalmanLLRDetector
from skchange_graph.kalman.llr.kernels.matched_filters import Bank
from skchange_graph.kalman.llr.kernels.settings import STREAM
from skchange_graph.kalman.llr.lookback.scanning import LookbackTest
from skchange_graph.kalman.llr.options import Options
from skchange_graph.kalman.llr.shifts import KnownShift
from skchange_graph.kalman.llr.thresholds import choice
from skchange_graph.kalman.llr.thresholds.choice import Target, clumps_of
from skchange_graph.kalman.llr.thresholds.clumping import Clumps, _highest_of_walk, _step_variance
from skchange_graph.kalman.llr.thresholds.importance_sampling import sampled_threshold
from skchange_graph.kalman.llr.windowed import Alternative
from tests.kalman.test_model_parts import SKEW
from tests.kalman.test_thresholds import WHITE, ZEROS, noise

SIGNATURES = np.array([[1.0, 0.7, 0.4], [0.5, -0.2, 0.9]])  # (column, age)
COLUMNS = Bank.of_columns(SIGNATURES)
KNOWN = Bank.of_known_shift(SIGNATURES)


def highest(variance):
    """v / 2 * nu(sqrt v), with nu as Siegmund and Yakir give it."""
    x = np.sqrt(variance)
    nu = 2 / x * (norm.cdf(x / 2) - 0.5) / (x / 2 * norm.cdf(x / 2) + norm.pdf(x / 2))
    return variance / 2 * nu


def step(limit, freedom, correlation):
    return 8 * limit * (1 - correlation) / (1 + correlation) * (1 - (freedom - 1) / limit / 2) ** 2


def white_stream(size, window=50):
    return LookbackTest.of_model(
        WHITE, window, KnownShift.of(WHITE, None, size, "exact", True), False
    )


def test_the_chance_of_being_the_highest_runs_from_half_the_variance_to_one():
    assert_allclose(_highest_of_walk(np.array([1e-8, 3, 1e4])), [0.5e-8, highest(3), 1], rtol=1e-3)


def test_the_step_variance_is_held_two_deviations_above_the_mean_of_the_ratio():
    assert _step_variance(1.0, 8, np.array(0.6)) == approx(step(8, 8, 0.6))
    assert _step_variance(20.0, 8, np.array(0.6)) == approx(step(20, 8, 0.6))


@pytest.mark.parametrize("n_rows", [None, 2, 40])
def test_the_clumps_of_a_known_shift_one_by_one(n_rows):
    limit = Clumps(KNOWN, SIGNATURES[:, -1], n_rows, False).threshold(0.01)
    longer = np.column_stack([SIGNATURES, SIGNATURES[:, -1]])
    total = 0
    for age in range(min(3, n_rows or 3)):
        own = SIGNATURES[:, : age + 1]
        information = np.sum(own**2)
        chance = norm.sf(limit, -information / 2, information**0.5)
        by_start = highest(np.sum((longer[:, : age + 2] - np.pad(own, ((0, 0), (1, 0)))) ** 2))
        by_end = highest(np.sum(own[:, -1] ** 2)) if age else 1
        total += chance * by_start * (by_end * (n_rows - age) if n_rows else 1)
    assert total == approx(0.01)


def test_the_clumps_of_an_unknown_shift_one_by_one():
    limit = Clumps(COLUMNS, np.ones(2), 40, False).threshold(0.01)
    longer = np.column_stack([SIGNATURES, SIGNATURES[:, -1]])

    def by_neighbour(first, second):
        norms = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
        return highest(step(limit, 2, np.mean(np.sum(first * second, axis=1) / norms)))

    total = 0
    for age in range(3):
        own = SIGNATURES[:, : age + 1]
        by_start = by_neighbour(np.pad(own, ((0, 0), (1, 0))), longer[:, : age + 2])
        by_end = by_neighbour(own, own * (np.arange(age + 1) < age)) if age else 1
        total += chi2.sf(2 * limit, 2) * by_start * by_end * (40 - age)
    assert total == approx(0.01)


def test_old_starts_add_to_the_clumps_within_the_window():
    clumps = Clumps(COLUMNS, np.ones(2), 400, True)
    limit = clumps.threshold(0.05)
    young = Clumps(COLUMNS, np.ones(2), 400, False)
    assert young.threshold(0.05 - clumps.from_old_starts(limit)) == approx(limit)
    assert young.threshold(1e6) == 0


@pytest.mark.parametrize("has_ends", [True, False])
def test_the_old_clumps_of_a_known_shift_age_by_age(has_ends):
    clumps = Clumps(KNOWN, np.array([0.3, 0.4]), 60, True)
    clumps.has_ends = has_ends
    ages = np.arange(3.05, 60, 0.1)
    information = np.sum(SIGNATURES**2) + 0.25 * (ages - 3)
    chances, p = norm.sf(4, -information / 2, information**0.5), highest(0.25)
    expected = 0.1 * chances @ ((60 - ages) * p**2 + has_ends * 2 * p * (1 - p))
    assert clumps.from_old_starts(4) == approx(expected, rel=0.003)


@pytest.mark.parametrize(("apart", "freedom", "n_scans"), [(False, 2, 1), (True, 1, 2)])
def test_the_old_clumps_of_the_columns_that_last(apart, freedom, n_scans):
    clumps = Clumps(Bank.of_columns(np.ones((3, 24))), np.array([1.0, 0, 1]), 192, True)
    clumps = clumps.by_column() if apart else clumps
    chance = chi2.sf(2 * 12, 1 if apart else 3)
    limit = chi2.isf(chance, freedom) / 2
    ages = np.arange(24.5, 192)
    spacings = np.select([ages < 48, ages < 96], [4, 8], 16)  # a sixth to a twelfth of the age
    by_start = highest(step(limit, freedom, np.sqrt(ages / (ages + spacings)))) / spacings
    by_end = highest(step(limit, freedom, np.sqrt(ages / (ages + 1))))
    counts = (192 - ages - 2) * by_start * by_end + by_start + by_end
    assert clumps.old_limit(12) == approx(limit)
    assert clumps.from_old_starts(12) == approx(n_scans * chance * counts.sum(), rel=0.003)


@pytest.mark.parametrize(("settled", "n_rows"), [([1, 1], 3), ([1, 1], None), ([0, 0], 99)])
def test_there_are_no_old_starts_in_one_window_or_if_nothing_lasts(settled, n_rows):
    assert Clumps(COLUMNS, np.array(settled), n_rows, True).from_old_starts(5) == 0


def test_only_a_known_shift_is_followed_for_ever():
    reach = [3 + Clumps(bank, np.ones(2), 10**7, True).widths.sum() for bank in (KNOWN, COLUMNS)]
    assert reach == approx([10**7, 6 * 2**15])


def test_every_family_passes_its_threshold_equally_seldom():
    sensors, state = np.eye(2)[:, :, None] * np.ones(2), np.array([[[0, 1.0], [0, 1]]])
    clumps = Clumps(Bank.of_families([sensors, state]), np.ones(2), 50, True)
    assert_allclose(clumps.limits(6), [[6, 6], [np.inf, chi2.isf(math.exp(-6), 1) / 2]])
    assert_allclose(clumps.log_chances(6), [[-6, -6], [-np.inf, -6]])


def test_sampling_finds_the_threshold_of_independent_rows():
    clumps = Clumps(Bank.of_columns(np.ones((2, 1))), np.ones(2), 1000, False)
    assert 1000 * math.exp(-sampled_threshold(clumps, 0.5, 200, False)) == approx(0.5, rel=0.01)


def test_scans_that_differ_in_any_way_share_no_calibration():
    def threshold(settled=0.3, n_rows=60, looks_back=True, has_ends=True):
        clumps = Clumps(KNOWN, np.full(2, settled), n_rows, looks_back)
        clumps.has_ends = has_ends
        return sampled_threshold(clumps, 0.05, 100, False)

    usual = threshold()
    assert threshold(n_rows=600) > usual > threshold(looks_back=False)
    assert threshold(has_ends=False) < usual != threshold(settled=0.6)


def test_a_shift_that_is_not_yet_visible_has_no_negative_threshold():
    late = Clumps(Bank.of_known_shift(np.array([[0, 20.0]])), np.ones(1), None, False)
    assert sampled_threshold(late, 0.01, 100, False) == 0
    strong = Clumps(Bank.of_known_shift(np.array([[20.0]])), np.ones(1), None, False)
    assert sampled_threshold(strong, 0.01, 100, False) == approx(20 * norm.isf(0.01) - 200)


@pytest.mark.parametrize(("size", "n_ages"), [(10, 8), (3, 12), (0.5, 50)])
def test_ages_are_sampled_until_a_known_shift_has_ample_information(size, n_ages):
    assert clumps_of(white_stream(size).sought, 100, True).bank.window == n_ages


@pytest.fixture
def sampled(monkeypatch):
    """The arguments of each request to sample, which answers -1."""
    requests = []
    monkeypatch.setattr(choice, "sampled_threshold", lambda *args: requests.append(args) or -1.0)
    return requests


@pytest.mark.parametrize(("window", "n_draws"), [(50, 10_000), (400, 2500), (2000, 1000)])
@pytest.mark.parametrize("is_run_length", [True, False])
def test_a_given_model_is_sampled_within_a_budget(sampled, window, n_draws, is_run_length):
    stream = white_stream(3, window)
    Target("exact", 0.05, 199_999, is_run_length, False).calibrate(stream, False)
    ((clumps, _, draws, _),) = sampled
    assert (draws, clumps.has_ends, clumps.looks_back) == (n_draws, not is_run_length, False)
    assert stream.limits.tolist() == [0] * window
    assert stream.evidence.status["old_limit"] == np.inf


def test_only_a_known_shift_is_not_sampled_in_a_long_series(sampled):
    target = Target("exact", 0.05, 200_000, False, False)
    target.calibrate(white_stream(3), True)
    assert not sampled
    target.calibrate(LookbackTest.of_model(WHITE, 5, None, False), True)
    assert len(sampled) == 1


def test_the_windowed_test_samples_no_age_beyond_the_series(sampled):
    limits = Target("exact", 0.05, 25, False, False).windowed(Alternative.of(SKEW, None), 40, 0.5)
    ((clumps, _, draws, _),) = sampled
    assert (len(limits), clumps.bank.window, clumps.looks_back) == (40, 25, False)
    assert draws == 0.5 * 1e6 / (2 * 2 * 25)


def test_the_windowed_test_is_calibrated_with_the_settled_signature():
    alternative = Alternative.of(SKEW, KnownShift.of(SKEW, [1, 2], [3, -1], "exact", True))
    whitener = np.linalg.inv(np.linalg.cholesky(SKEW.steady_state().innovation_cov))
    expected = whitener @ SKEW.signature(state_shift=[1, 2], observation_shift=[3, -1], n=4).T
    assert_allclose(alternative.settled_bank(4).taps[:, :4], expected, atol=1e-7)


def test_half_of_alpha_goes_to_single_columns_and_half_of_all_to_spread():
    expected = Target("exact", 0.05, 20, False, False).expected
    one = KalmanLLRDetector(window=4).fit(noise(20, 1)).stream_.test
    assert one.evidence.status["column_limit"] == np.inf
    for kinds, share in (("shift", 1 / 2), ("all", 1 / 4)):
        test = KalmanLLRDetector(window=4, kinds=kinds).fit(noise(20, 2)).stream_.test.fresh()
        clumps = clumps_of(test.sought, 20, True)
        assert test.limits == approx(clumps.threshold(expected * share))
        alone = clumps.by_column().threshold(expected * share)
        assert test.evidence.status["column_limit"] == approx(alone)
    n_passed = 20 * 2 * 5 * STREAM.spread_rate * np.exp(-test.evidence.status["spread_limit"])
    assert n_passed == approx(expected / 2)


def test_only_a_formula_is_kept_from_going_below_zero():
    stream = white_stream(20, window=1)
    Target("ld", 0.05, 10, False, False).calibrate(stream, False)
    assert stream.limits == 0
    Target(-2, 0.05, 10, False, False).calibrate(stream, True)
    assert stream.limits == stream.evidence.status["old_limit"] == -2


def test_thresholds_by_age_survive_saving():
    stream = LookbackTest.of_model(WHITE, 3, None, False)
    stream.set_limits(np.array([5.0, 6, 7]), 8, np.inf, np.inf)
    loaded = LookbackTest.load(WHITE, stream.save())
    assert (loaded.limits.tolist(), loaded.evidence.status["old_limit"]) == ([5, 6, 7], 8)


def test_the_windowed_test_has_new_thresholds_for_another_length():
    detector = KalmanLLRDetector(WHITE, observation_shift=4, threshold="clt").fit(ZEROS)
    # A strong shift passes b with chance exp(-b).
    assert_allclose(detector.get_thresholds(500), math.log(500 / 0.05))


@pytest.mark.parametrize(
    ("options", "limits", "floor"),
    [
        ({"observation_shift": 1}, [1, -9], 3),
        ({"observation_shift": 1, "threshold": "ld"}, [1, 5], 5),
        ({"observation_shift": 1, "threshold": 2}, [2, 2], -np.inf),
        ({}, [5, 5], -np.inf),
    ],
)
def test_only_computed_thresholds_of_a_known_shift_have_a_floor(options, limits, floor):
    assert Options.of(KalmanLLRDetector(WHITE, **options)).floor(np.array(limits)) == floor


@pytest.mark.parametrize("scope", ["series", "window"])
def test_scores_per_window_have_no_floor(scope):
    options = {"observation_shift": 20, "threshold": "ld", "window": 1, "alpha_scope": scope}
    detector = KalmanLLRDetector(WHITE, **options).fit(ZEROS)
    limit = 3 if scope == "series" else detector.threshold_[0]
    assert np.ravel(detector.transform_scores(ZEROS))[0] == approx(-200 - limit)


@pytest.mark.parametrize(
    "options",
    [
        {"window": 0},
        {"window": 2001},
        {"alpha": 1.5},
        {"alpha_scope": "row"},
        {"llr": "fast"},
        {"positions": "row"},
        {"trend": "yes"},
        {"period": 1},
        {"lookback": "yes"},
        {"lookback": 2},
        {"threshold": "high"},
        {"threshold": np.nan},
        {"threshold": 5, "run_length": 1000},
        {"llr": "steady"},
        {"threshold": "clt"},
        {"threshold": "clt", "observation_shift": 1, "lookback": True},
        {"period": 4, "model": WHITE},
    ],
    ids=str,
)
def test_a_bad_option_is_named(options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        KalmanLLRDetector(**options).fit(ZEROS)
