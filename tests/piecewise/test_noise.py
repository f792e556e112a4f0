"""The noise, the outliers and the rivals, against SciPy's densities and sums by hand."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import stats
from scipy.special import eval_legendre, logsumexp

from skchange_graph.piecewise import noise, outliers, rivals
from tests.piecewise.made import made_columns, made_fits

T = np.arange(60.0)
WHITE = np.random.default_rng(0).normal(size=(2, 60))
EDGES = np.array([0, 25, 60])
LATE = (T >= 25).astype(int)
WALK = 1 - 1e-9


def innovation_variance(deviation, coef):
    """That of AR(1) noise whose second differences are those of white noise."""
    lags = np.abs(np.subtract.outer(range(3), range(3)))
    return 6 * deviation**2 * (1 - coef**2) / ([1, -2, 1] @ coef**lags @ [1, -2, 1])


def test_own_noise_tries_the_shared_coefficient_where_there_is_one():
    columns = made_columns(WHITE, resolution=np.array([0.1, 0.2]))
    model = noise.own_noise(columns, SimpleNamespace(ar1_coefs=np.array([[0.0], [0.65]])))
    assert model.ar1_coefs[:, -1].tolist() == [0.25, 0.65]
    assert model.variances[1, -1] == approx(innovation_variance(1.3, 0.65))
    assert model.variances[0, 2] == approx(innovation_variance(0.6, 0.8))
    assert (model.own, model.ar1_prior.sum()) == (True, approx(1))
    assert (model.resolution.tolist(), model.weights.tolist()) == ([0.1, 0.2], [0.7, 0.4])


def test_independent_noise_has_each_column_s_variance_and_no_memory():
    model = noise.independent_noise(made_columns(WHITE))
    assert_allclose(model.variances, [[0.36], [1.69]])
    assert (model.own, model.ar1_coefs.any(), model.count_shape.any()) == (False, False, False)


def estimates_by_hand(errors, n, deviation, step, has_memory):
    """For two segments with three coefficients: the Occam factor, the memory and the variance."""
    sides = errors[:25], errors[25:]
    pairs = np.vstack([np.column_stack([e[1:], e[:-1]]) for e in sides])
    pairs = pairs[~np.isnan(pairs).any(axis=1)]
    raw = 2 * pairs.prod(axis=1).sum() / np.sum(pairs**2)
    coef = min(raw + (2 * raw + 3 * (1 + raw)) / n, WALK) * has_memory
    misfit = n * step**2 / 12
    for e in sides:
        t = np.flatnonzero(~np.isnan(e))
        misfit += e[t] @ np.linalg.solve(coef ** abs(t[:, None] - t), e[t]) * (1 - coef**2)
    typical = innovation_variance(deviation, coef)
    variance = (misfit + 2 * typical) / (n - 3 + 2)
    occam = stats.invgamma(1, scale=typical).pdf(variance) * variance / 2
    occam *= math.sqrt(2 * math.pi * 2 / (n - 3 + 2))
    if has_memory:
        occam *= math.sqrt(2 * math.pi * max(1 - coef**2, 10 / n) / n)
    return math.log(occam), coef, variance


@pytest.mark.parametrize(
    ("errors", "has_memory"),
    [
        (WHITE[0] + np.roll(WHITE[0], 1), True),
        (np.sin(T / 2.5) + 0.05 * WHITE[0], True),
        (WHITE[0] - np.roll(WHITE[0], 1), False),
        (np.sin(1.53 * T), False),  # positive, but too weak to pay for itself
    ],
)
def test_shared_noise_is_estimated_from_the_rows_that_are_placed(errors, has_memory, monkeypatch):
    monkeypatch.setattr(noise, "_count_model", lambda *_: (-np.inf, 0.0))
    errors = np.array([np.sin(2 * T), errors])
    values = np.where(np.isin(T, [0, 40, 59]), np.nan, errors + 2 + LATE * (1 + 0.1 * (T - 25)))
    placed = np.where(T == 26, np.nan, values)
    fits = made_fits([[2, 3]] * 2, [0, 0.1], degree=[0, 1])
    columns = made_columns(values, resolution=np.array([0.1, 0.5]))
    model, offset = noise.shared_noise(columns, values, placed, EDGES, fits)
    errors[np.isnan(placed)] = np.nan
    first = estimates_by_hand(errors[0], 57, 0.6, 0.1, False)
    second = estimates_by_hand(errors[1], 57, 1.3, 0.5, has_memory)
    assert model.ar1_coefs[:, 0] == approx([first[1], second[1]])
    assert model.variances[:, 0] == approx([first[2], second[2]])
    assert offset == approx(0.7 * first[0] + 0.4 * second[0])


@pytest.mark.parametrize("lead", [-0.01, 0.01])
def test_counts_replace_gaussian_noise_once_they_are_likelier(lead, monkeypatch):
    y = np.sin(T / 2) + 0.2 * WHITE[:1]
    occam, coef, variance = estimates_by_hand(y[0], 60, 0.6, 0.0, True)
    misfit = 59 * variance - 2 * innovation_variance(0.6, coef)
    gaussian = occam - 60 * stats.norm(0, math.sqrt(misfit / 60)).entropy()
    monkeypatch.setattr(noise, "_count_model", lambda *_: (gaussian + lead, 9.0, 4.0, 0.5, -2.0))
    model, offset = noise.shared_noise(made_columns(y), y, y, EDGES, made_fits(degree=[[0, 1]]))
    found = np.r_[offset / 0.7, model.ar1_coefs[0], model.count_shape]
    assert found == approx([9, 0, 4] if lead > 0 else [occam, coef, 0])
    assert np.r_[model.count_step, model.count_origin] == approx([0.5, -2] if lead > 0 else [0, 0])


@pytest.mark.parametrize(
    ("step", "resolution", "bursts"), [(0.3, 0.3, 1.0), (-0.3, 0.3, 1e6), (0.02, 0.0, 2.0)]
)
def test_counts_are_negative_binomial_from_the_nearer_extreme(step, resolution, bursts):
    rates = np.where(LATE, 2.5, 0.7)
    counts = np.random.default_rng(1).negative_binomial(bursts, bursts / (bursts + rates))
    seen = ~np.isin(T, [3, 30, 59])
    y = np.where(seen, step * counts - 1.5, np.nan)
    k, late = counts[seen], LATE[seen]
    means = np.array([k[late == 0].mean(), k[late == 1].mean()])[late]
    shapes = [1e6] * (resolution > 0) + [8, 4, 2, 1.4, 1, 0.6, 0.3, 0.1]
    totals = [stats.nbinom.logpmf(k, r, r / (r + means)).sum() for r in shapes]
    r = shapes[np.argmax(totals)]
    likelihood = max(totals) - 57 * math.log(abs(step)) - math.log(len(shapes))
    constant = likelihood - np.sum(k * np.log(means) - (k + r) * np.log1p(means / r))
    found = noise._count_model(y, resolution, EDGES, np.array([24.0, 33.0]))
    assert found == approx((likelihood, constant, r, step, -1.5))


def test_two_values_a_step_apart_are_bernoulli():
    failed = np.where(LATE, T % 5 < 2, T % 5 == 0)
    found = noise._count_model(0.4 * failed + 2, 0.4, EDGES, np.array([25.0, 35.0]))
    jacobian = -60 * math.log(0.4)
    likelihood = stats.bernoulli.logpmf(failed, np.where(LATE, 0.4, 0.2)).sum() + jacobian
    assert found == approx((likelihood, jacobian, -1, 0.4, 2))


def test_two_close_values_without_a_resolution_are_not_bernoulli():
    assert noise._count_model(0.02 * (T % 5 == 0), 0.0, EDGES, np.array([25.0, 35.0]))[2] > 0


def test_an_empty_column_is_no_count_and_no_evidence_for_a_walk():
    assert noise._count_model(T * np.nan, 0.0, EDGES, np.zeros(2))[0] == -np.inf
    assert rivals._local_level(T * np.nan, T, 0.5, 0.0) == 0


@pytest.mark.parametrize(("n", "width"), [(40, 11), (200, 21)])
def test_the_first_outliers_are_far_from_a_running_median(n, width):
    values = np.tile(np.random.default_rng(2).standard_t(1.5, n + 2) + np.arange(n + 2), (2, 1))
    values[:, [0, 9]] = np.nan
    columns = made_columns(values, resolution=np.array([0.0, 6.0]))
    stray, thresholds = outliers.first_outliers(columns)
    y = np.delete(values[0], [0, 9])
    padded = np.pad(y, width // 2, mode="reflect")
    distances = np.abs(y - [np.median(padded[i : i + width]) for i in range(n)])
    for i, scale in enumerate([np.quantile(distances, 0.75) / 1.15, 6]):
        assert thresholds[i] == approx(outliers._threshold(distances / scale))
        assert_array_equal(np.delete(stray[i], [0, 9]), distances / scale > thresholds[i])
    assert not stray[:, [0, 9]].any()


def judged(errors, skipped, limit, shape=0.0, resolution=0.0):
    """The first column has these errors, of deviation 0.5 and then 2. The second has none."""
    y = np.zeros((2, 60))
    y[0, list(errors)] = list(errors.values())
    y *= np.where(LATE, 2, 0.5)
    y[0, 50] = np.nan
    values = y.copy()
    values[0, skipped] = np.nan
    columns = made_columns(y, resolution=np.array([resolution, 0]))
    model = SimpleNamespace(count_shape=np.array([shape, 0]), count_step=np.array([0.3, 0]))
    fits = made_fits(variance=[[0.25, 4]] * 2)
    thresholds = np.array([limit, 5.0])
    verdict = outliers.judge_outliers(columns, values, model, EDGES, fits, thresholds)
    assert (fits[0, 0, 5], thresholds[0]) == (0.25, limit)
    return verdict, np.flatnonzero(np.isnan(verdict.cleaned)).tolist()


def test_skipped_rows_have_a_gaussian_density_with_inverse_square_tails():
    verdict, blank = judged({5: 2, 25: -9, 40: 12}, [5, 25, 40], 3.0)
    tail = stats.norm.pdf(3) / 2 * 3**2
    density = stats.norm.pdf(2) / 0.5 * tail / 9**2 * tail / 12**2
    assert verdict.log_likelihood == approx(0.7 * math.log(density))
    assert (blank, verdict.differ) == ([25, 40, 50], True)


@pytest.mark.parametrize(("limit", "expected"), [(2.0, [5, 10, 40, 50]), (5.0, [10, 40, 50])])
def test_the_lower_of_the_old_and_the_learned_threshold_holds(limit, expected):
    verdict, blank = judged({5: 2.2, 10: 3.3, 40: 9}, [10, 40], limit)
    learned = [outliers._threshold(9.0 * (n_far > T)) for n_far in (1, 0)]
    assert verdict.thresholds == approx(learned)
    assert (blank, verdict.differ) == (expected, limit == 2)


def test_a_count_a_few_steps_from_its_mean_is_no_outlier():
    assert judged({5: 8, 10: 14}, [], 3.0, resolution=1.5)[1] == [10, 50]


def test_errors_of_counts_are_judged_by_their_cube_root():
    verdict, blank = judged({5: 4, 40: 4, 45: 30}, [5, 40], 3.0, shape=2.0)
    skewness = np.sqrt(0.3**2 / np.array([0.25, 4]) + 4 / 2)

    def gaussian(error):
        return 6 / skewness * (np.cbrt(1 + skewness * error / 2) - 1) + skewness / 6

    slope = (gaussian(4 + 1e-5) - gaussian(4 - 1e-5)) / 2e-5
    density = stats.norm.pdf(gaussian(4)) * slope / [0.5, 2]
    assert verdict.log_likelihood == approx(0.7 * np.log(density).sum())
    assert blank == [45, 50]


UNEVEN = np.append(0, np.cumsum(1 + T[:44] % 3))
CURVED = np.where(np.isin(T[:45], [0, 20, 44]), np.nan, np.sin(UNEVEN / 20) + 0.4 * WHITE[0, :45])
SEEN = ~np.isnan(CURVED)


def student(y, shape, scale, rounding):
    """Student's log density on 2 degrees of freedom, with ``rounding`` added to the misfit."""
    squares = y @ np.linalg.solve(shape, y) + 2 * scale
    density = stats.multivariate_t(shape=shape * scale, df=2).logpdf(y)
    return density - (len(y) + 2) / 2 * math.log1p(rounding / squares), squares + rounding


def test_the_smooth_curve_is_a_legendre_series_under_student_s_noise(monkeypatch):
    monkeypatch.setattr(rivals, "_BLOCK", 16)
    y, axis, k = CURVED[SEEN], 2 * UNEVEN[SEEN] / UNEVEN[-1] - 1, np.arange(5)
    terms = []
    for decay in (0.1, 0.3, 0.45, 0.6, 0.7, 0.8):
        X = eval_legendre(k, axis[:, None]) * np.sqrt(2 * k + 1) * decay ** np.r_[0, 0:4]
        variance = student(y, np.eye(42) + X @ X.T / 0.25, 0.25, 42 * 0.09 / 12)[1] / 44
        terms.append(student(y, np.eye(42) + X @ X.T / variance, 0.25, 42 * 0.09 / 12)[0])
    assert rivals._smooth_curve(CURVED, UNEVEN, 0.5, 0.3) == approx(logsumexp(terms, b=1 / 6))


def test_the_wandering_level_has_student_s_differences_with_or_without_drift():
    steps, gaps, D = np.diff(CURVED[SEEN]), np.diff(UNEVEN[SEEN]), np.diff(np.eye(42), axis=0)
    terms = []
    for ratio in (0.1, 0.25, 0.6, 1.5, 4.0):
        shape, scale = D @ D.T + ratio * np.diag(gaps), 0.25 * 6 / (6 + 2 * ratio)
        plain, squares = student(steps, shape, scale, 42 * 0.09 / 12)
        drift = np.outer(gaps, gaps) * 12 / UNEVEN[-1] ** 2 / (squares / 44)
        terms += [plain, student(steps, shape + drift, scale, 42 * 0.09 / 12)[0]]
    expected = logsumexp(terms, b=1 / 10) + stats.norm.logpdf(0)
    assert rivals._local_level(CURVED, UNEVEN, 0.5, 0.3) == approx(expected)


def test_the_rivals_take_their_share_by_weighted_evidence_and_prior_odds():
    values = np.array([CURVED, CURVED[::-1]])
    columns = made_columns(2 * values, UNEVEN, resolution=np.array([0.3, 0.1]))
    curve, walk = (
        0.7 * rival(values[0], UNEVEN, 0.6, 0.3) + 0.4 * rival(values[1], UNEVEN, 1.3, 0.1)
        for rival in (rivals._smooth_curve, rivals._local_level)
    )
    evidence = math.log(3 * (0.02 * math.exp(curve) + 0.5 * math.exp(walk)))
    search = SimpleNamespace(columns=columns)
    posterior = SimpleNamespace(search=search, values=values, normalised_log_evidence=evidence)
    assert rivals.probability_of_segments(posterior) == approx(3 / 4)


def test_dropped_rows_count_as_blank_ones_in_the_noise_and_the_outliers():
    y = 0.3 * T + np.sin(T / 2) + 0.3 * WHITE[:1]
    seen, fits = T % 7 != 3, made_fits([[0, 7.5]], 0.3, degree=1, coef=0.6, variance=0.2)
    blank = made_columns(np.where(seen, y, np.nan)), EDGES
    dropped = made_columns(y[:, seen].copy(), T[seen]), np.array([0, 21, 51])
    found = []
    for columns, edges in (blank, dropped):
        values = np.where(columns.times == 40, np.nan, columns.values)
        model, offset = noise.shared_noise(columns, values, values, edges, fits)
        verdict = outliers.judge_outliers(columns, values, model, edges, fits, np.array([3.0]))
        found.append([offset, *model.ar1_coefs[0], *model.variances[0], verdict.log_likelihood])
    assert found[1] == approx(found[0])
