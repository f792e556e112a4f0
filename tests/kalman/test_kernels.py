"""The fast kernels beside slow, obvious twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import poisson

from skchange_graph import KalmanLLRDetector, StateSpaceModel
from skchange_graph.kalman.llr.kernels.margins import discount
from skchange_graph.kalman.llr.thresholds.choice import clumps_of
from tests.kalman.test_model import EYE, PAPER


def ratios(X, model, **options):
    detector = KalmanLLRDetector(model, threshold=0, lookback=True, **options).fit(X[:3])
    return detector.transform_scores(X)["scores"].to_numpy()


def test_a_known_shift_is_tried_from_every_start():
    x = np.random.default_rng(0).normal(size=300) + 0.2
    found = ratios(x, StateSpaceModel(0, 1, 0, 1), observation_shift=0.3, window=5)
    expected = [np.cumsum(0.3 * x[end::-1] - 0.045).max() for end in range(300)]
    assert_allclose(found, expected, atol=1e-9)


def test_the_old_starts_keep_nearly_all_of_the_evidence():
    x = np.random.default_rng(0).normal(size=3000) + 0.4 * (np.arange(3000) >= 777)
    found = ratios(x, StateSpaceModel(0, 1, 0, 1))
    best = [np.max(np.cumsum(x[n::-1]) ** 2 / np.arange(1, n + 2)) / 2 for n in range(3000)]
    assert (found <= np.add(best, 1e-9)).all()
    assert np.mean(found[1000:] / best[1000:]) >= 0.95


def test_the_ratio_of_each_family_is_that_of_least_squares():
    model = StateSpaceModel([[0.5, 0.3], [-0.2, 0.8]], EYE / 2, EYE, [[1, 0.4], [0.4, 2]])
    X = model.simulate(40, change_point=30, state_shift=[2, -1])
    white = model.filter(X).whitened
    whitener = np.linalg.inv(np.linalg.cholesky(model.steady_state().innovation_cov))

    def explained(family, rows):
        signatures = [model.signature(**{family: unit}, n=len(rows)) for unit in EYE]
        design = np.column_stack([(signature @ whitener.T).ravel() for signature in signatures])
        return np.sum((design @ np.linalg.lstsq(design, rows.ravel())[0]) ** 2) / 2

    families = "state_shift", "observation_shift"
    expected = max(explained(family, white[start:]) for family in families for start in range(40))
    assert ratios(X, model)[-1] == pytest.approx(expected)


@pytest.mark.parametrize("total", [12, 20, 30])
def test_the_discount_stays_a_little_below_the_likelihood_ratio_of_counts(total):
    mean = 3.0
    z = (total - mean) / np.sqrt(mean)
    exact = poisson.logpmf(total, total) - poisson.logpmf(total, mean)
    assert 0.75 * exact < z**2 / 2 * discount(z, mean**-0.5, 1 / mean, np.inf) < exact


@pytest.mark.parametrize("shift", [0.3, 2])
def test_the_clumping_heuristic_agrees_with_importance_sampling(shift):
    detector = KalmanLLRDetector(PAPER, observation_shift=shift, run_length=50_000)
    sampled = detector.fit(np.zeros((3, 2))).threshold_[0]
    clumps = clumps_of(detector.stream_.test.sought, 50_000, True)
    assert clumps.threshold(1.0) == pytest.approx(sampled, abs=0.15)


@pytest.mark.parametrize(
    ("model", "shift", "window"),
    [(PAPER, 1.5, 50), (PAPER, 0.15, 50), (StateSpaceModel(0.999, 1, 1e-4, 1), 1.0, 700)],
)
def test_whole_blocks_leave_a_stream_as_single_rows_do(model, shift, window):
    X = model.simulate(30_000).reshape(30_000, -1) + shift * (np.arange(30_000) // 9000)[:, None]
    X[[5000, 14_000, 14_001]] = np.nan
    options = {"observation_shift": shift, "window": window, "threshold": 12.0, "lookback": True}
    whole, piecemeal = (KalmanLLRDetector(model, **options).fit(X[:100]).stream_ for _ in range(2))
    found = whole.feed(X[100:])
    assert len(found) >= 2
    assert found == [row for part in np.split(X[100:], 299) for row in piecemeal.feed(part)]
    ours, expected = whole.test.save(), piecemeal.test.save()
    for name in ("status", "score", "row_of_slot", "totals", "old_totals", "old_starts"):
        np.testing.assert_array_equal(ours["evidence"][name], expected["evidence"][name], name)
    np.testing.assert_array_equal(*(s["regime"]["noise"]["recent"] for s in (ours, expected)))
