"""The marginal likelihood of one column of one segment.

A hypothesis is one process with the same noise as before, or with new noise. It holds the state and
the variance that the earlier rows left, and sums over the ways in which the trend may go on. The
variance has an inverse-gamma prior. The priors of the state are in the units of the values, so they
are made conjugate by scaling them with an estimate of the variance.
"""

import math
from typing import Any

import numpy as np

from skchange_graph._compilation import NO_ALLOCATION, formula, kernel
from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._typing import FloatArray
from skchange_graph.piecewise.kernels.algebra import (
    ZEROS,
    Matrix,
    Vector,
    diagonal,
    matrix_plus,
    plus_outer,
    product,
    read_matrix,
    read_vector,
    times,
)
from skchange_graph.piecewise.kernels.model import (
    JUMP,
    NEW_NOISE,
    NEW_SLOPE,
    NO_JUMP,
    NO_SLOPE,
    SAME_NOISE,
    SAME_SLOPE,
    START_SHAPE,
    Model,
)
from skchange_graph.piecewise.kernels.summaries import Summary, read_summary, shocked, started

HYPOTHESIS = np.dtype(
    [
        # Set at the start of the segment:
        ("log_prior", "f8"),  # -inf once it is given up
        ("state", "f8", (4, 3)),  # the mean, above the covariance
        ("was_sloped", "f8"),
        ("faint", "f8"),  # the squared z-score at which the prior of a change is halved
        ("prior_dof", "f8"),
        ("prior_squares", "f8"),
        # Set by `weigh`; the arrays are by slope and level:
        ("log_evidence", "f8"),
        ("variance", "f8"),
        ("shares", "f8", START_SHAPE[1:]),  # the probability of each way to start
        ("squares", "f8", START_SHAPE[1:]),  # the sum of its squared standardised errors
    ]
)

_LEVEL = (1.0, 0.0, 0.0)
_SLOPE = (0.0, 1.0, 0.0)
_EXTRA = (0.0, 0.0, 1.0)
_FREE = 1e30  # a variance that stands for no prior at all
# A slope or a curvature moves a segment about as much as a jump does. These are the squared first
# and second derivatives of the orthonormal Legendre polynomials on [0, 1].
_SLOPE_VARIANCE = 12.0
_CURVATURE_VARIANCE = 720.0


@formula
def keeps_extra(process: Any, noise: int) -> bool:
    """Whether the extra state goes on into a segment. AR(1) noise may, and a curvature does not."""
    return noise == SAME_NOISE and process["bending"] == 0


@formula
def prior_state(
    hypothesis: Any, process: Any, noise: int, slope: int, span: float
) -> tuple[Vector, Matrix]:
    """The state before the segment, less what it does not keep, in units of the variance."""
    variance = hypothesis["variance"]
    kept = diagonal((1.0, 1.0 * (slope == SAME_SLOPE), 1.0 * keeps_extra(process, noise)))
    mean = times(kept, read_vector(hypothesis["state"], 0))
    covariance = product(product(kept, read_matrix(hypothesis["state"], 1)), kept)
    covariance = matrix_plus(ZEROS, covariance, 1 / variance)
    if not keeps_extra(process, noise):
        extra = process["extra"]
        if process["bending"] > 0:
            extra += _CURVATURE_VARIANCE / span**4 / variance
        covariance = plus_outer(covariance, _EXTRA, _EXTRA, extra)
    return mean, covariance


@formula
def with_new_slope(s: Summary, change_variance: float, span: float) -> Summary:
    """Integrate out a slope that starts afresh."""
    return shocked(s, _SLOPE, change_variance * _SLOPE_VARIANCE / span**2)


@formula
def with_jump(s: Summary, change_variance: float, variance: float) -> Summary:
    """Integrate out a jump. Its prior widens by its estimate, which gives tails like 1 / size."""
    estimate = s.score[0] / max(s.information[0][0], SUM_ROUNDING)
    return shocked(s, _LEVEL, change_variance + estimate**2 / variance)


@formula
def _non_local(gain: float, hypothesis: Any) -> float:
    """The factor by which the prior shuns changes that are too faint to tell from none.

    ``gain`` is what the change takes off the squares. Without this factor, faint changes would
    keep most of their prior probability, everywhere. Compare Johnson and Rossell (2010), "On the
    use of non-local prior densities in Bayesian hypothesis tests".
    """
    second_moment = max(gain, 0.0) / hypothesis["variance"] + 1
    return second_moment / (second_moment + hypothesis["faint"])


@formula
def _beyond_rounding(squares: float, s: Summary, n_rows: int) -> float:
    """Squares that are only rounding error count as none, so that all exact fits tie."""
    return squares if squares > SUM_ROUNDING * (s.squares + n_rows) else 0.0


@formula
def _count_and_mean(s: Summary, column: Any) -> tuple[float, float]:
    """The total of a segment of counts, and its mean under Jeffreys' prior."""
    exposure = s.information[0][0]
    count = max((s.score[0] - exposure * column["origin"]) / column["step"], 0.0)
    if column["shape"] < 0:
        count = min(count, exposure)
    return count, (count + 0.5) / (exposure + 1)


@formula
def _fit_starts(
    s: Summary, h: Any, process: Any, noise: int, span: float, change_variance: float
) -> None:
    """For each way to start, set the squares, and as its share the Occam factor."""
    variance = h["variance"]
    going_on = s
    for slope in range(3):
        if slope == NEW_SLOPE:  # the last pass left the summary without a slope
            going_on = with_new_slope(going_on, change_variance / variance, span)
        else:
            mean, covariance = prior_state(h, process, noise, slope, span)
            going_on = started(s, mean, covariance)
        jumping = with_jump(going_on, change_variance / variance, variance)
        h["squares"][slope, NO_JUMP] = going_on.squares
        h["squares"][slope, JUMP] = jumping.squares
        h["shares"][slope, NO_JUMP] = 1 / math.sqrt(going_on.determinant)
        h["shares"][slope, JUMP] = 1 / math.sqrt(jumping.determinant)


@formula
def _apply_priors(h: Any, starts: FloatArray, knot: float) -> float:
    """Multiply each share by its prior. Return the least squares of a way that is possible."""
    squares = h["squares"]
    shares = h["shares"]
    least = _FREE
    for slope in range(3):
        shares[slope, JUMP] *= starts[slope, JUMP]
        shares[slope, JUMP] *= _non_local(squares[slope, NO_JUMP] - squares[slope, JUMP], h)
        if slope == SAME_SLOPE:
            shares[slope, NO_JUMP] *= starts[slope, NO_JUMP] + knot
        else:
            gain = squares[SAME_SLOPE, NO_JUMP] - squares[slope, NO_JUMP]
            shares[slope, NO_JUMP] *= starts[slope, NO_JUMP] * _non_local(gain, h)
        if slope == NO_SLOPE:
            shares[slope, NO_JUMP] *= h["was_sloped"]  # otherwise nothing would change
        for level in range(2):
            if shares[slope, level] > 0:
                least = min(least, squares[slope, level])
    return least


@formula
def _apply_gaussian(h: Any, s: Summary, n_rows: int, least: float) -> float:
    """Multiply each share by its likelihood over the highest, and return the log of that.

    With the variance integrated out, this is Student's density.
    """
    dof = h["prior_dof"] + n_rows
    least = h["prior_squares"] + _beyond_rounding(least, s, n_rows)
    for slope in range(3):
        for level in range(2):
            squares = h["prior_squares"] + _beyond_rounding(h["squares"][slope, level], s, n_rows)
            h["squares"][slope, level] = squares
            if squares > least:
                h["shares"][slope, level] *= (least / squares) ** (dof / 2)
    deviance = dof * math.log(least) + n_rows * math.log(math.pi) + s.log_determinant
    return math.lgamma(dof / 2) - deviance / 2


@formula
def _apply_counts(h: Any, s: Summary, column: Any, least: float) -> float:
    """As `_apply_gaussian`, less the terms that no mean enters.

    The likelihood is exact at one level, and Gaussian in what a way gains or loses against that.
    """
    exposure = s.information[0][0]
    shape = column["shape"]
    count, mean = _count_and_mean(s, column)
    at_one_level = count * math.log(mean) - (count + exposure * shape) * math.log1p(mean / shape)
    level_squares = shocked(s, _LEVEL, _FREE).squares
    # A positive line peaks at twice its mean at most, which bounds what a slope can gain.
    headroom = column["step"] * (min(mean, 1 - mean) if shape < 0 else mean)
    least = max(least, level_squares - 2 * math.log(2) * exposure * headroom**2)
    for slope in range(3):
        for level in range(2):
            excess = max(h["squares"][slope, level] - least, 0.0)
            h["shares"][slope, level] *= math.exp(-excess / h["variance"] / 2)
    return at_one_level + (level_squares - least) / h["variance"] / 2


@formula
def _normalise(shares: FloatArray) -> float:
    """Make the shares add up to 1, and return what they added up to."""
    total = 0.0
    for slope in range(3):
        total += shares[slope, NO_JUMP] + shares[slope, JUMP]
    factor = 1 / total if total > 0 else 0.0
    for slope in range(3):
        shares[slope, NO_JUMP] *= factor
        shares[slope, JUMP] *= factor
    return total


@kernel(**NO_ALLOCATION)
def weigh(
    model: Model,
    column: int,
    summaries: FloatArray,
    hypotheses: Any,
    starts: FloatArray,
    n_rows: int,
    span: float,
) -> float:
    """Weigh each hypothesis, by process and noise, and return the log of their total evidence.

    ``starts`` is the prior of how the segment begins, and ``span`` the time that it covers.
    """
    record = model.columns[column]
    is_count = record["shape"] != 0
    log_total = -np.inf
    for k in range(len(hypotheses)):
        if not is_in_play(hypotheses[k]):
            continue
        process = model.processes[k]
        s = read_summary(summaries[k])
        least_squares = shocked(shocked(shocked(s, _LEVEL, _FREE), _SLOPE, _FREE), _EXTRA, _FREE)
        misfit = _beyond_rounding(least_squares.squares, s, n_rows)
        for noise in range(2):
            h = hypotheses[k, noise]
            if h["log_prior"] == -np.inf:
                continue
            if is_count:
                mean = _count_and_mean(s, record)[1]
                h["variance"] = (mean + mean**2 / record["shape"]) * record["step"] ** 2
            else:
                dof = h["prior_dof"] + max(n_rows - 3, 0)  # the fit had three coefficients
                h["variance"] = (h["prior_squares"] + misfit) / dof
            _fit_starts(s, h, process, noise, span, model.change_variance)
            knot = model.knot if noise == SAME_NOISE and process["bending"] > 0 else 0.0
            least = _apply_priors(h, starts[noise], knot)
            if is_count:
                highest = _apply_counts(h, s, record, least)
            else:
                highest = _apply_gaussian(h, s, n_rows, least)
            total = _normalise(h["shares"])
            if total == 0:
                h["log_prior"] = -np.inf
                continue
            h["log_evidence"] = h["log_prior"] + highest + math.log(total)
            log_total = np.logaddexp(log_total, h["log_evidence"])
    return log_total


@kernel(forceinline=True, **NO_ALLOCATION)
def is_in_play(pair: Any) -> bool:
    """Whether either hypothesis of a process has not been given up."""
    return max(pair[SAME_NOISE]["log_prior"], pair[NEW_NOISE]["log_prior"]) > -np.inf


@kernel(forceinline=True, **NO_ALLOCATION)
def probability(hypothesis: Any, log_total: float) -> float:
    """That of a weighed hypothesis among those of its segment and column."""
    if hypothesis["log_prior"] == -np.inf:
        return 0.0
    return math.exp(hypothesis["log_evidence"] - log_total)
