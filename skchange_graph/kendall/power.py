"""The power of a trend test, for planning a monitoring programme."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import numpy as np
from scipy import stats
from scipy.optimize import brentq

from skchange_graph._input import parameters
from skchange_graph._progress import progress_bar
from skchange_graph._results import Result
from skchange_graph._typing import Alternative, Seed
from skchange_graph.kendall.mann_kendall import mann_kendall

_TESTS = {
    "least_squares": "the least-squares t test",
    "mann_kendall": "the Mann-Kendall test",
    "calibrated": "the calibrated Mann-Kendall test",
}
_MIN_ROWS = 3  # a line through two values leaves nothing to measure the noise by
_MAX_DOUBLINGS = 60  # of a bracket, before a power is called out of reach
_BATCH_VALUES = 2**18  # simulated at once: some tenths of a second
_SIMULATED_TOLERANCE = 1e-3  # relative, for a slope; well inside the error of the simulation


@dataclass(frozen=True, eq=False, repr=False)
class TrendPowerResult(Result):
    """The result of :func:`trend_power`.

    Attributes
    ----------
    n : int
        The number of equally spaced observations.
    slope : float
        The trend per step, in the units of ``noise``.
    power : float
        The chance that the test finds the trend. Where ``n`` was solved for, it is the power
        attained, which may exceed that asked for.
    alpha : float
        The significance level.
    alternative : {"two-sided", "increasing", "decreasing"}
        The direction tested.
    test : {"least_squares", "mann_kendall", "calibrated"}
        The test that is planned.

    See Also
    --------
    trend_power : The calculation.
    """

    n: int
    slope: float
    power: float
    alpha: float
    alternative: str
    test: str

    def __str__(self) -> str:
        return (
            f"With {self.n:,} observations, {_TESTS[self.test]} ({self.alternative}, alpha = "
            f"{self.alpha:g}) finds a slope of {self.slope:.4g} per step with power "
            f"{self.power:.3f}."
        )


def trend_power(
    *,
    n: int | None = None,
    slope: float | None = None,
    power: float | None = None,
    noise: float = 1.0,
    ar1_coef: float = 0.0,
    alpha: float = 0.05,
    alternative: Alternative = "two-sided",
    test: Literal["least_squares", "mann_kendall", "calibrated"] = "least_squares",
    n_resamples: int = 2000,
    random_state: Seed = 0,
    max_size: int = 2000,
) -> TrendPowerResult:
    """Find the power, the sample size or the least detectable slope, whichever is left out.

    The record is a straight line plus Gaussian noise, observed at equal steps. The t statistic of
    its slope then has a noncentral t distribution with n - 2 degrees of freedom and, for
    independent noise, noncentrality slope sqrt(n (n^2 - 1) / 12) / noise.

    Parameters
    ----------
    n : int, optional
        The number of observations. Give two of ``n``, ``slope`` and ``power``.
    slope : float, optional
        The trend per step between observations, in the units of ``noise``.
    power : float, optional
        The chance of finding the trend, above ``alpha``.
    noise : float, default=1.0
        The standard deviation of the values about the line.
    ar1_coef : float, default=0.0
        The correlation of successive values about the line. "least_squares" treats it as known,
        which is the best case; "calibrated" has to allow for it unseen, as a real analysis does.
    alpha : float, default=0.05
        The significance level.
    alternative : {"two-sided", "increasing", "decreasing"}, default="two-sided"
        The direction tested.
    test : {"least_squares", "mann_kendall", "calibrated"}, default="least_squares"
        The t test, whose power is exact; or :func:`mann_kendall`, plain or with
        ``correction="calibrated"``, whose power is simulated.
    n_resamples : int, default=2000
        Simulated records. With 2,000, a power has a standard error of at most 0.011.
    random_state : int, Generator or None, default=0
        The seed of the simulation.
    max_size : int, default=2000
        The longest record to simulate.

    Returns
    -------
    TrendPowerResult
        All three of ``n``, ``slope`` and ``power``.

    See Also
    --------
    mann_kendall : The test to run once the data are in.
    sens_slope : The slope with a confidence interval.

    References
    ----------
    Gerrodette, T. (1987). A power analysis for detecting trends.

    Millard, S. P. (2013). EnvStats: An R package for environmental statistics.

    Examples
    --------
    >>> trend_power(slope=0.1, power=0.8).n
    22
    """
    if [n, slope, power].count(None) != 1:
        raise ValueError(
            "Give two of n, slope and power, and the third is found; got "
            f"n={n!r}, slope={slope!r} and power={power!r}."
        )
    parameters.check_number("noise", noise, minimum=0, strict=True)
    parameters.check_integer("n_resamples", n_resamples, minimum=1)
    parameters.check_integer("max_size", max_size, minimum=1)
    plan = _Plan(
        parameters.check_choice("test", test, _TESTS),
        parameters.check_probability("alpha", alpha),
        parameters.check_choice("alternative", alternative, parameters.ALTERNATIVES),
        parameters.check_number("ar1_coef", ar1_coef),
        n_resamples,
        int(parameters.as_generator(random_state).integers(2**63)),
        max_size,
    )
    if not -1 < ar1_coef < 1:
        raise ValueError(f"ar1_coef must be strictly between -1 and 1; got {ar1_coef!r}.")
    if test == "mann_kendall" and ar1_coef > 0:
        raise ValueError(
            f"With ar1_coef={ar1_coef!r} the plain Mann-Kendall test exceeds its significance "
            "level, so its power would mislead. Use test='calibrated'."
        )
    if n is not None:
        n = parameters.check_integer("n", n, minimum=_MIN_ROWS)
    if slope is not None:
        slope = parameters.check_number("slope", slope)
    if power is not None and parameters.check_probability("power", power) <= alpha:
        raise ValueError(f"power must be above alpha={alpha!r}, which chance gives; got {power!r}.")

    if slope is None:
        assert n is not None and power is not None  # noqa: PT018
        return TrendPowerResult(n, noise * plan.slope(n, power), power, alpha, alternative, test)
    if n is None:
        assert power is not None
        n = plan.length(slope / noise, power)
    return TrendPowerResult(n, slope, plan.power(n, slope / noise), alpha, alternative, test)


@dataclass(frozen=True)
class _Plan:
    """A test and its noise. Slopes are in noise deviations per step."""

    test: str
    alpha: float
    alternative: str
    ar1_coef: float
    n_resamples: int
    seed: int
    max_size: int

    def power(self, n: int, slope: float) -> float:
        exact = self.test == "least_squares"
        return self._exact_power(n, slope) if exact else self._simulated_power(n, slope)

    def length(self, slope: float, power: float) -> int:
        """The fewest observations with that power."""
        if not slope or self.alternative == ("decreasing" if slope > 0 else "increasing"):
            raise ValueError(
                f"No n finds a slope that is {'zero' if not slope else 'of the opposite sign'} "
                f"with alternative={self.alternative!r}. Change slope or alternative."
            )
        # No test beats the t test under this model, so a simulation starts from its answer.
        n = _least_integer(lambda n: self._exact_power(n, slope) >= power, _MIN_ROWS)
        return _least_integer(lambda n: self.power(n, slope) >= power, n)

    def slope(self, n: int, power: float) -> float:
        """The slope nearest zero with that power."""
        sign = -1 if self.alternative == "decreasing" else 1
        standard_error = sign / math.sqrt(self._information(n))
        shortfall = cache(lambda errors: self.power(n, errors * standard_error) - power)
        high = next((2.0**k for k in range(1, _MAX_DOUBLINGS) if shortfall(2.0**k) >= 0), None)
        if high is None:
            raise ValueError(
                f"With n={n}, {_TESTS[self.test]} cannot reach power={power!r} at "
                f"alpha={self.alpha!r} for any slope. Raise n or alpha."
            )
        if shortfall(0.0) >= 0:  # a simulated power can pass one just above alpha by chance
            return 0.0
        tolerance = 1e-12 if self.test == "least_squares" else _SIMULATED_TOLERANCE
        return standard_error * brentq(shortfall, 0.0, high, rtol=tolerance)

    def _information(self, n: int) -> float:
        """The inverse variance of the generalized least-squares slope (Prais and Winsten 1954)."""
        ratio = (1 - self.ar1_coef) / (1 + self.ar1_coef)
        steps = n - 1.0
        return steps**2 / 4 + ratio * steps * (steps**2 - 1) / 12 + steps / (4 * ratio)

    def _exact_power(self, n: int, slope: float) -> float:
        signs = {"two-sided": [1, -1], "increasing": [1], "decreasing": [-1]}[self.alternative]
        critical = stats.t.isf(self.alpha / len(signs), n - 2.0)
        # Far beyond the critical value the power is 0 or 1, and the noncentral t cannot be summed.
        reach = 10 * (abs(critical) + 1)
        shift = np.clip(slope * math.sqrt(self._information(n)), -reach, reach)
        return min(float(stats.nct.sf(critical, n - 2.0, shift * np.array(signs)).sum()), 1.0)

    def _simulated_power(self, n: int, slope: float) -> float:
        """Every call draws the same noise, so that the power is smooth in n and in the slope."""
        parameters.check_size(
            "The record",
            n,
            self.max_size,
            estimate=f"each trial of it simulates {n * self.n_resamples:,} values",
            remedy="use test='least_squares', which differs little on a long record",
        )
        options: dict[str, Any] = {"alternative": self.alternative, "alpha": self.alpha}
        options["correction"] = "calibrated" if self.test == "calibrated" else None
        rng = np.random.default_rng(self.seed)
        records = rng.standard_normal((n, self.n_resamples))
        for i in range(1, n):
            records[i] = (
                self.ar1_coef * records[i - 1] + math.sqrt(1 - self.ar1_coef**2) * records[i]
            )
        records += slope * np.arange(n)[:, None]
        n_found = 0
        n_batches = min(math.ceil(records.size / _BATCH_VALUES), self.n_resamples)
        with progress_bar(self.n_resamples, "record") as bar:
            for batch in np.array_split(records, n_batches, axis=1):
                n_found += int(np.sum(mann_kendall(batch, **options).pvalue <= self.alpha))
                bar.update(batch.shape[1])
        return float(n_found / self.n_resamples)


def _least_integer(enough: Callable[[int], bool], start: int) -> int:
    """Search upwards in doubling steps, and then by bisection."""
    low = start
    for k in range(_MAX_DOUBLINGS):
        if enough(high := start + 2**k - 1):
            return low + bisect_left(range(low, high), True, key=enough)
        low = high + 1
    raise ValueError("No record of a feasible length has that power. Raise slope, or lower power.")
