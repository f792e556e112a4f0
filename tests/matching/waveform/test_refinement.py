import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skchange_graph.matching.waveform import refinement
from skchange_graph.matching.waveform.refinement import refine

X = np.random.default_rng(0).normal(size=(400, 2))


def test_the_log_ratios_against_two_regressions():
    x = X[:100, 0] * np.where(np.arange(100) >= 50, 3, 1) + 5

    def log_densities(first, stop):
        rows = np.arange(2, 100)
        design = np.column_stack([np.ones(98), x[rows - 1], x[rows - 2]])
        training = (rows >= first + 2) & (rows < stop)
        errors = x[rows] - design @ np.linalg.lstsq(design[training], x[rows][training])[0]
        return stats.t.logpdf(errors, 4, scale=np.abs(errors[training]).mean())[38:68]

    expected = log_densities(70, 100) - log_densities(0, 40)
    assert_allclose(refinement._log_ratios(x, 40, 30, 2), expected, atol=1e-8)


def test_without_evidence_the_prior_decides():
    """A Gaussian of deviation 10, cut off at twice that, has its 5% point at 1.47 deviations."""
    assert refine(np.ones((400, 1)), 0, 200, 400, 20) == (200, 185, 215)


def test_short_regimes_leave_the_guess_and_its_window():
    assert refine(X, 190, 200, 400, 20) == (200, 191, 220)
    assert refine(X, 0, 200, 205, 20) == (200, 180, 204)


@pytest.mark.parametrize("row", [187, 212])
def test_any_column_places_the_change_in_either_direction_of_time(row):
    t = np.arange(400)
    values = 0.1 * X
    values[:, 1] += np.where(t < row, np.sin(t / 3), np.sin(t))
    assert abs(refine(values, 0, 200, 400, 20).row - row) <= 2
    assert abs(refine(values[::-1], 0, 200, 400, 20).row - (400 - row)) <= 2


@pytest.mark.xfail(strict=True, reason="Loud lags spoil the predictions on the quiet side.")
@pytest.mark.parametrize("factor", [8, 1000])
def test_a_jump_of_amplitude_is_placed(factor):
    values = X.copy()
    values[212:, 1] *= factor
    assert abs(refine(values, 0, 200, 400, 20).row - 212) <= 2


def test_both_directions_of_time_count_by_half(monkeypatch):
    seen = []
    monkeypatch.setattr(refinement, "_log_ratios", lambda *arguments: np.arange(5.0) ** 2)
    monkeypatch.setattr(
        refinement,
        "posterior_position",
        lambda log_ratios, **options: seen.append(log_ratios) or refinement.Position(0, 0, 0),
    )
    refine(X[:, :1], 0, 200, 400, 2)
    assert seen[0].tolist() == [-8, -4, 0, 4, 8]
