"""The simulations with which the methods were published, returned with their truth."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from skchange_graph._input.parameters import (
    as_generator,
    check_choice,
    check_integer,
    check_number,
)
from skchange_graph._results import Result
from skchange_graph._typing import FloatArray, IntArray, Seed

_WEIBULL_SHAPE = 1.5  # as in Ruth and Koyak's Table 5


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """Simulated data and the truth behind them.

    Attributes
    ----------
    data : ndarray of shape (n,) or (n, n_columns)
        The observations.
    signal : ndarray, shaped like ``data``
        The mean of each observation.
    change_points : ndarray of int
        The first position of each new regime.
    states : ndarray of shape (n,)
        The hidden state of each row: the mode of a switched trend, else the regime's number.

    See Also
    --------
    SimulatedFleet : The same for a fleet of units.
    """

    data: FloatArray
    signal: FloatArray
    change_points: IntArray
    states: IntArray


def _with_regimes(data: FloatArray, signal: FloatArray, changes: list[int]) -> Simulation:
    points = np.array([point for point in changes if 0 < point < len(data)], dtype=np.int64)
    return Simulation(data, signal, points, np.searchsorted(points, np.arange(len(data)), "right"))


def _checked_change_point(change_point: int | None, n: int) -> int:
    check_integer("n", n, minimum=1)
    return n // 2 if change_point is None else check_integer("change_point", change_point, 0, n)


def make_switched_trend(
    n: int = 10,
    *,
    slope: float = 0.08,
    offset: float = -1.0,
    noise: float = 0.1,
    change_point: int = 0,
    random_state: Seed = 0,
) -> Simulation:
    """Simulate a trend that is seen through a random switch between two modes.

    Row t, counted from 1, is ``slope * max(t - change_point, 0) + offset * mode + noise``.

    Parameters
    ----------
    n : int, default=10
        The number of rows.
    slope : float, default=0.08
        The rise per row, from position ``change_point`` on.
    offset : float, default=-1.0
        What mode 1 adds. Each row is in either mode with probability 1/2.
    noise : float, default=0.1
        The standard deviation of the Gaussian noise.
    change_point : int, default=0
        The position at which the trend begins.
    random_state : int, Generator or None, default=0
        The seed.

    Returns
    -------
    Simulation
        The data, their mean, the start of the trend and the mode of each row.

    See Also
    --------
    skchange_graph.generalized_mann_kendall : Tests such a series for a trend.

    References
    ----------
    D. Huang, M. Guerriero and X. Wang (2015), "Detecting Trend in Randomly Switched Measurements".
    """
    change_point = _checked_change_point(change_point, n)
    rng = as_generator(random_state)
    states = rng.integers(2, size=n)
    signal = check_number("slope", slope) * np.maximum(np.arange(1.0, n + 1) - change_point, 0)
    signal += check_number("offset", offset) * states
    data = signal + rng.normal(scale=check_number("noise", noise, minimum=0), size=n)
    changes = [change_point] if slope and 0 < change_point < n else []
    return Simulation(data, signal, np.array(changes, dtype=np.int64), states)


def make_state_space_shift(
    n: int = 150,
    *,
    change_point: int | None = None,
    state_shift: float = 2.0,
    observation_shift: float = 2.0,
    cross_transition: float = 0.0,
    random_state: Seed = 0,
) -> Simulation:
    """Simulate a mean shift in a stationary linear system of two dimensions.

    The state is ``x[t+1] = A x[t] + M + noise`` and the observation ``B x[t] + N + noise``, with
    A = B = I / 2 and standard Gaussian noise. The shifts M and N are zero before the change.

    Parameters
    ----------
    n : int, default=150
        The number of rows.
    change_point : int, default=n // 2
        The first row that carries ``observation_shift``; ``state_shift`` shows a row later.
    state_shift, observation_shift : float, default=2.0
        Both entries of M, and both entries of N.
    cross_transition : float, default=0.0
        The off-diagonal entries of A, between -0.5 and 0.5.
    random_state : int, Generator or None, default=0
        The seed.

    Returns
    -------
    Simulation
        The data, their mean and the change points.

    See Also
    --------
    skchange_graph.KalmanLLRDetector : Detects such a shift.

    References
    ----------
    J. Kuhn, M. Mandjes and T. Taimre (2015), "Mean Shift Detection for State Space Models".
    """
    change_point = _checked_change_point(change_point, n)
    if abs(check_number("cross_transition", cross_transition)) >= 0.5:
        raise ValueError(f"cross_transition must be between -0.5 and 0.5; got {cross_transition}.")
    check_number("state_shift", state_shift)
    check_number("observation_shift", observation_shift)
    rng = as_generator(random_state)
    transition = np.array([[0.5, cross_transition], [cross_transition, 0.5]])
    stationary_cov = np.linalg.inv(np.eye(2) - transition @ transition)
    deviation = rng.multivariate_normal(np.zeros(2), stationary_cov)
    mean = np.zeros(2)
    signal = np.empty((n, 2))
    data = rng.normal(size=(n, 2))
    for row, state_noise in enumerate(rng.normal(size=(n, 2))):
        shifted = row >= change_point
        signal[row] = 0.5 * mean + shifted * observation_shift
        data[row] += signal[row] + 0.5 * deviation
        mean = transition @ mean + shifted * state_shift
        deviation = transition @ deviation + state_noise
    return _with_regimes(data, signal, [change_point] if state_shift or observation_shift else [])


def make_distribution_change(
    n: int = 200,
    *,
    n_columns: int = 5,
    change_point: int | None = None,
    size: float = 1.0,
    shape: Literal["jump", "drift"] = "jump",
    scenario: Literal["mean", "covariance", "mixture", "weibull"] = "mean",
    random_state: Seed = 0,
) -> Simulation:
    """Simulate a jump or drift in a multivariate distribution, as in Ruth and Koyak's Table 5.

    Parameters
    ----------
    n : int, default=200
        The number of rows.
    n_columns : int, default=5
        The number of variables.
    change_point : int, default=n // 2
        The position of the first row that is changed.
    size : float, default=1.0
        The final norm of the mean, or the relative growth of a parameter.
    shape : {"jump", "drift"}, default="jump"
        A drift grows linearly from ``change_point`` and reaches ``size`` at the last row.
    scenario : {"mean", "covariance", "mixture", "weibull"}, default="mean"
        The mean of a Gaussian; the variance of its first column; the mean of a Gaussian with a
        tenth of its rows four times as wide; or the scale of the first of several Weibull columns.
    random_state : int, Generator or None, default=0
        The seed.

    Returns
    -------
    Simulation
        The data, their mean and the change points.

    See Also
    --------
    skchange_graph.MNBMChangeDetector : Detects such a change.

    References
    ----------
    D. M. Ruth and R. A. Koyak (2011), "Nonparametric Tests for Homogeneity Based on Non-Bipartite
    Matching", Journal of the American Statistical Association 106(496).
    """
    change_point = _checked_change_point(change_point, n)
    check_choice("scenario", scenario, ("mean", "covariance", "mixture", "weibull"))
    progress = np.clip(np.arange(1.0, n + 1) - change_point, 0, None) / max(n - change_point, 1)
    if check_choice("shape", shape, ("jump", "drift")) == "jump":
        progress = np.ceil(progress)
    change = check_number("size", size, minimum=0) * progress
    rng = as_generator(random_state)
    signal = np.zeros((n, check_integer("n_columns", n_columns, minimum=1)))
    scale = np.ones_like(signal)
    if scenario == "weibull":
        scale[:, 0] += change
        signal = scale * math.gamma(1 + 1 / _WEIBULL_SHAPE)
        data = scale * rng.weibull(_WEIBULL_SHAPE, size=scale.shape)
    else:
        if scenario == "covariance":
            scale[:, 0] = np.sqrt(1 + change)
        else:
            signal += change[:, None] / math.sqrt(n_columns)
        if scenario == "mixture":
            scale[rng.random(n) < 0.1] = 4.0
        data = signal + scale * rng.normal(size=scale.shape)
    return _with_regimes(data, signal, [change_point] if size else [])


def make_wear(n: int = 100, *, noise: float = 1.0, random_state: Seed = 0) -> Simulation:
    """Simulate monotone wear with two jumps and two inflections, after Gorinevsky's example.

    With s = 100 t / n for t = 0 to n - 1, the signal jumps by 2 at s = 20 and by 3 at s = 55, and
    its slope grows by 0.05 at s = 35 and by 0.15 at s = 75.

    Parameters
    ----------
    n : int, default=100
        The number of rows.
    noise : float, default=1.0
        The noise is uniform between ``-noise`` and ``noise``.
    random_state : int, Generator or None, default=0
        The seed.

    Returns
    -------
    Simulation
        The data, their mean and the change points.

    See Also
    --------
    skchange_graph.monotone_trend : Recovers the signal.
    make_fleet : Many units that wear until they fail.

    References
    ----------
    D. Gorinevsky (2007), "Optimal Estimate of Monotonic Trend with Sparse Jumps", American Control
    Conference.
    """
    s = 100 * np.arange(check_integer("n", n, minimum=1)) / n
    signal = 2.0 * (s >= 20) + 3.0 * (s >= 55)
    signal += 0.05 * np.maximum(s - 35, 0) + 0.15 * np.maximum(s - 75, 0)
    check_number("noise", noise, minimum=0)
    data = signal + as_generator(random_state).uniform(-noise, noise, size=n)
    return _with_regimes(data, signal, np.unique(np.searchsorted(s, [20, 35, 55, 75])).tolist())
