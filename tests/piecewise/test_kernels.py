"""Each kernel against a slow twin made of dense matrices, quadrature or enumeration."""

from dataclasses import replace
from itertools import combinations, pairwise, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp

from skchange_graph._progress import progress_bar
from skchange_graph.piecewise import posterior
from skchange_graph.piecewise.kernels import summaries
from skchange_graph.piecewise.kernels.filtering import MOST_PROCESSES, summarise
from skchange_graph.piecewise.kernels.model import (
    COLUMN,
    JUMP,
    NEW_NOISE,
    NEW_SLOPE,
    NO_JUMP,
    PROCESS,
    SAME_NOISE,
    SAME_SLOPE,
    Model,
)
from skchange_graph.piecewise.kernels.screening import contrast_peaks, gather_modes
from skchange_graph.piecewise.kernels.smoothing import SEGMENT, smooth
from skchange_graph.piecewise.priors import PRIORS
from skchange_graph.piecewise.processes import error_variance, memory, processes

TIMES = np.r_[0:14, 17:28, 30:45].astype(float)
NOISE = np.random.default_rng(0).normal(size=200)
FAMILIES = {
    "white": {"white": 0.8},
    "autoregression": {"innovation": 0.7, "ar1_coef": 0.6, "extra": 0.7 / 0.64},
    "random walk": {"walk": 1.3},
    "wandering": {"white": 0.8, "walk": 0.2},
    "smooth": {"white": 0.8, "bending": 1e-3},
}
WHITE = {"white": 1.0}


def made_model(y, times, *families, change_variance=100.0, **column):
    table = np.zeros(len(families), PROCESS)
    for record, fields in zip(table, families, strict=True):
        for name, value in (fields | {"prior": 1 / len(families)}).items():
            record[name] = value
    columns = np.zeros(1, COLUMN)
    for name, value in ({"weight": 1.0, "noise": 0.9} | column).items():
        columns[name] = value
    return Model(
        y[None], np.ones((1, len(y))), times, columns, table, change_variance, 1.0, 0.0, 0.0
    )


def covariance(times, white=0.0, ar1_coef=0.0, extra=0.0, walk=0.0, bending=0.0, **_):
    """Of a process that starts a step before the first row; AR(1) noise is stationary."""
    t = times - times[0] + 1
    low = np.minimum.outer(t, t)
    apart = np.abs(np.subtract.outer(t, t))
    # The integral of u^2 (u + apart)^2 / 4 from 0 to the earlier time.
    curve = (low**5 / 5 + apart * low**4 / 2 + apart**2 * low**3 / 3) / 4
    return white * np.eye(len(t)) + extra * ar1_coef**apart + walk * low + bending * curve


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_joined_summaries_give_the_gaussian_density(family):
    y = np.where(np.isin(TIMES, [0, 9, 20]), np.nan, NOISE[:40] + 0.1 * TIMES)
    parts, n_rows = summarise(made_model(y, TIMES, WHITE, family), np.array([0, 7, 14, 40]))
    whole = summaries.empty()
    for part in parts[:, 0, 1]:
        whole = summaries.joined(whole, summaries.read_summary(part))
    prior = ((2.0, 0.1, 0.0), (0.1, 0.3, 0.0), (0.0, 0.0, family.get("extra", 0.0)))
    found = summaries.with_logarithm(summaries.started(whole, (0.5, -0.2, 0.0), prior))

    seen = ~np.isnan(y)
    line = np.column_stack([np.ones(40), TIMES + 1])
    total = (covariance(TIMES, **family) + line @ np.array(prior)[:2, :2] @ line.T)[seen][:, seen]
    errors = (y - line @ [0.5, -0.2])[seen]
    assert n_rows.sum() == 37
    assert found.squares == pytest.approx(errors @ np.linalg.solve(total, errors))
    assert found.log_determinant == pytest.approx(np.linalg.slogdet(total)[1])


def test_an_exposure_weighs_a_row_and_rounding_adds_to_its_error():
    exposures = np.linspace(0.2, 3, 40)
    model = made_model(NOISE[:40], TIMES, WHITE, rounding=0.3)._replace(exposures=exposures[None])
    found = summaries.read_summary(summarise(model, np.array([0, 40]))[0][0, 0, 0])
    assert found.squares == pytest.approx(exposures @ (NOISE[:40] ** 2 + 0.3))
    assert found.score[0] == pytest.approx(exposures @ NOISE[:40])


def summed(model, candidates, **priors):
    priors = replace(PRIORS, trimmed_rows=20.0, trimmed_share=0.3, **priors)
    tried = np.ones(len(candidates), bool)
    with progress_bar(1, "row", False) as bar:
        return posterior.sum_over_cuts(model, priors, np.array(candidates), tried, 40.0, bar)


VARIANCES = np.geomspace(0.1, 30, 40)
# The inverse-gamma prior with one degree of freedom and the scale 0.9, on that grid.
LOG_VARIANCE_PRIOR = stats.invgamma(0.5, scale=0.45).logpdf(VARIANCES) + np.log(
    VARIANCES * np.log(VARIANCES[1] / VARIANCES[0])
)


def log_density(y, noise, effects):
    """Gaussian, where each column of ``effects`` has a standard Gaussian coefficient."""
    total = noise + effects @ effects.T
    misfit = y @ np.linalg.solve(total, y)
    return -(misfit + np.linalg.slogdet(2 * np.pi * total)[1]) / 2


def log_evidence(y, noise, effects):
    densities = [log_density(y, variance * noise, effects) for variance in VARIANCES]
    return logsumexp(densities + LOG_VARIANCE_PRIOR)


def test_the_recursion_sums_over_every_partition():
    """The twin is exact, and the recursion plugs in a variance and collapses what it hands on."""
    t = np.arange(80.0)
    y = NOISE[:80] + 1.5 * (t >= 30) - 1.4 * (t >= 52)
    widths = {20: 24.5, 30: 10, 40: 11, 52: 15, 70: 18.5}
    only_steps = {"sloped": 0.0, "inflection": 0.0, "noise_change": 0.0}
    model = made_model(y, t, WHITE)
    found = summed(model, list(widths), n_changes=3.0, clustering=0.4, **only_steps)
    weights = {}
    for cuts in (cuts for k in range(6) for cuts in combinations(widths, k)):
        odds = [3 / 80 + (0.4 / (cut - last) if last else 0) for last, cut in pairwise((0, *cuts))]
        rows = [widths[cut] * min(min(cut, 80 - cut) / 20, 1) for cut in cuts]
        effects = 10.0 * (t[:, None] >= np.array([0, *cuts]))
        weights[cuts] = (
            np.log(odds).sum() + np.log(rows).sum() + log_evidence(y, np.eye(80), effects)
        )
    total = logsumexp(list(weights.values()))
    expected = [sum(np.exp(w - total) for cuts, w in weights.items() if r in cuts) for r in widths]
    assert np.count_nonzero((np.array(expected) > 0.05) & (np.array(expected) < 0.95)) >= 2
    assert found.log_evidence == pytest.approx(total, abs=0.3)
    assert_allclose(found.jump, expected, atol=0.03)


def test_a_jump_and_an_inflection_share_a_change_by_their_evidence():
    t = np.arange(100.0)
    y = NOISE[:100] + 0.09 * (t - 49).clip(0) + 0.8 * (t >= 50)
    model = made_model(y, t, WHITE, change_variance=30.0)
    odds = {"inflection": 0.5, "same_slope": 0.25, "sloped": 1.0, "noise_change": 0.0}
    found = summed(model, [50], n_changes=1.0, **odds)
    level = np.full(100, 10.0)
    step = np.sqrt(30) * (t >= 50)
    slope = np.sqrt(30 * 12) / 49
    lines = [slope * (t + 1).clip(max=50), slope * (t - 49).clip(0)]
    ways = {
        "none": (1 / 0.99, [level, np.sqrt(30 * 12) / 99 * (t + 1)]),
        "inflection": (0.5 / 1.5, [level, *lines]),
        "jump": (0.25 / 1.5, [level, slope * (t + 1), step]),
        "jump and slope": (0.75 / 1.5, [level, *lines, step]),
    }
    logs = [np.log(p) + log_evidence(y, np.eye(100), np.transpose(x)) for p, x in ways.values()]
    _, inflection, *jumps = np.exp(logs - logsumexp(logs))
    assert min(inflection, sum(jumps)) > 0.05
    assert (found.jump[0], found.trend[0]) == pytest.approx(
        (sum(jumps), sum(jumps) + inflection), abs=0.03
    )


def test_new_noise_has_a_variance_of_its_own():
    t = np.arange(60.0)
    y = NOISE[:60] * np.where(t < 30, 0.8, 1.1)
    odds = {"sloped": 0.0, "inflection": 0.0, "noise_change": 1e9, "trend_with_noise": 0.0}
    found = summed(made_model(y, t, WHITE), [30], n_changes=1.0, **odds)
    level = np.full((60, 1), 10.0)
    pairs = [
        log_density(y, np.diag(np.where(t < 30, VARIANCES[i], VARIANCES[j])), level)
        + LOG_VARIANCE_PRIOR[[i, j]].sum()
        for i, j in product(range(25), repeat=2)
    ]
    odds = 59 / 60 * np.exp(logsumexp(pairs) - log_evidence(y, np.eye(60), level))
    assert 0.2 < odds < 5
    assert (found.noise[0], found.trend[0]) == pytest.approx((odds / (1 + odds), 0), abs=0.03)


def test_later_rows_say_which_process_an_earlier_change_had():
    """Before row 24 the step may as well be a random walk's. The rest is white noise."""
    t = np.arange(200.0)
    y = 0.8 * NOISE + 2.0 * (t >= 12) + 30 * (t >= 24)
    only_steps = {"sloped": 0.0, "inflection": 0.0, "noise_change": 0.0}
    white = summed(made_model(y, t, WHITE), [12, 24], **only_steps)
    either = made_model(y, t, WHITE, {"white": 0.8, "walk": 0.2})
    early = summed(
        made_model(y[:24], t[:24], WHITE, {"white": 0.8, "walk": 0.2}), [12], **only_steps
    )
    assert early.jump[0] < white.jump[0] - 0.1
    assert_allclose(summed(either, [12, 24], **only_steps).jump, white.jump, atol=1e-3)


def test_the_recursion_may_be_run_in_parts(monkeypatch):
    model = made_model(NOISE + 1.0 * (np.arange(200) >= 90), np.arange(200.0), *FAMILIES.values())
    whole = summed(model, range(5, 200, 10))
    monkeypatch.setattr(posterior, "SEARCH", replace(posterior.SEARCH, values_a_call=5000))
    parts = summed(model, range(5, 200, 10))
    assert_allclose([parts.trend, parts.noise], [whole.trend, whole.noise])
    assert parts.log_evidence == pytest.approx(whole.log_evidence)


@pytest.mark.parametrize("shape", [-1.0, 1.5, 1e6])
def test_counts_have_their_own_likelihood(shape):
    rng = np.random.default_rng(0)
    law = {
        -1.0: stats.bernoulli,
        1.5: lambda mean: stats.nbinom(1.5, 1.5 / (1.5 + mean)),
        1e6: stats.poisson,
    }[shape]
    counts = law(np.repeat([0.2, 0.35], 200)).rvs(random_state=rng)
    model = made_model(counts - 0.3, np.arange(400.0), WHITE, shape=shape, step=1.0, origin=-0.3)
    found = summed(model, [200], n_changes=1.0, sloped=0.0, inflection=0.0, noise_change=0.0)
    means = np.linspace(0.001, 0.999, 999)[:, None]
    first, second, whole = (
        logsumexp(law(means).logpmf(part).sum(axis=1)) + np.log(0.001 * stats.norm(0, 10).pdf(0))
        for part in (counts[:200], counts[200:], counts)
    )
    log_odds = np.log(399 / 400) + first + second - whole
    assert np.log(found.jump[0] / (1 - found.jump[0])) == pytest.approx(log_odds, abs=0.1)


@pytest.mark.parametrize("name", ["white", "autoregression", "wandering"])
def test_the_smoother_gives_the_conditional_mean(name):
    family = FAMILIES[name]
    y = np.where(TIMES == 9, np.nan, NOISE[:40] + 0.1 * TIMES + 4 * (TIMES >= 20))
    segments = np.array(
        [(0, NEW_NOISE, NEW_SLOPE, NO_JUMP, 2), (0, SAME_NOISE, SAME_SLOPE, JUMP, 2)], SEGMENT
    )
    pieces = np.r_[0, 0:18, 17:41]
    states = smooth(made_model(y, TIMES, family), 0, segments, np.repeat([0, 1], [18, 24]), pieces)

    seen = ~np.isnan(y)
    design = np.column_stack([np.ones(40), TIMES, TIMES >= 20])
    precision = np.linalg.inv(covariance(TIMES, **family)[seen][:, seen])
    coefs = np.linalg.solve(
        design[seen].T @ precision @ design[seen], design[seen].T @ precision @ y[seen]
    )
    walk = covariance(TIMES, walk=family.get("walk", 0.0))[:, seen]
    expected = design @ coefs + walk @ precision @ (y - design @ coefs)[seen]
    assert_allclose(states[np.diff(pieces) > 0, 0], expected, atol=1e-4)


@pytest.mark.parametrize("n_rows", [3, 240, 10**9])
def test_all_processes_are_equally_rough_and_fit_the_filter(n_rows):
    table = processes(n_rows, PRIORS)
    assert len(table) <= MOST_PROCESSES
    assert (table["prior"].sum(), table[0]["white"]) == pytest.approx((1, 1))
    for record in table[table["bending"] == 0]:
        fields = dict(zip(PROCESS.names, record, strict=True))
        assert [1, -2, 1] @ covariance(TIMES[:3], **fields) @ [1, -2, 1] == pytest.approx(6)


@pytest.mark.parametrize("name", ["white", "autoregression", "random walk", "wandering"])
def test_the_error_and_memory_of_a_process_are_those_of_its_cholesky_factor(name):
    factor = np.linalg.cholesky(covariance(np.arange(60.0), **FAMILIES[name]))
    table = made_model(TIMES, TIMES, FAMILIES[name]).processes
    assert error_variance(table) == pytest.approx([factor[-1, -1] ** 2])
    assert memory(table) == pytest.approx([factor[-1, -2] / factor[-2, -2]])


def test_the_contrast_of_single_rows_is_a_standardised_difference():
    y = np.random.default_rng(0).standard_t(2, 200).cumsum()
    distances = np.abs(np.diff(y) - np.median(np.diff(y)))
    sums = np.append(0, y.cumsum())
    expected = 1 + np.flatnonzero(distances > 3 * 1.4826 * np.median(distances))
    assert len(expected) > 3
    assert contrast_peaks(sums, 1, 1, 3.0, 0.0)[0].tolist() == expected.tolist()
    assert contrast_peaks(sums, 1, 1, 3.0, distances.max() - 0.01)[0] == [1 + distances.argmax()]


def test_probability_is_gathered_around_sharp_and_diffuse_changes():
    masses = np.zeros(100)
    masses[10] = 1.0
    masses[40:51] = 0.07
    masses[90] = 0.3
    spans = gather_modes(np.arange(100), masses, 15.0)
    assert [masses[first : last + 1].sum() for first, last in spans] == pytest.approx([1, 0.77])
