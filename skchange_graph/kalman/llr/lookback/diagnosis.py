"""What set off an alarm of the test that looks back: where, of which kind, and in which columns."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import logsumexp

from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kalman.llr.kernels.evidence import POSITIONS, SEEN_BEFORE, SUMS, Scan
from skchange_graph.kalman.llr.kernels.margins import largest_margin
from skchange_graph.kalman.llr.kernels.matched_filters import Bank
from skchange_graph.kalman.llr.kernels.settings import STREAM
from skchange_graph.kalman.llr.localisation import (
    DECISIVE,
    Alarm,
    Moved,
    moved_directions,
    position_interval,
)
from skchange_graph.kalman.llr.lookback.regime import Regime
from skchange_graph.kalman.llr.lookback.spread_changes import likelier_spread
from skchange_graph.kalman.llr.shifts import FADED, Sought, shift_units
from skchange_graph.kalman.state_space.model import StateSpaceModel

_SENSORS, _STATES = 0, 1  # the families of a given model's shifts


class Starts(NamedTuple):
    """Every start that was tried."""

    ages: IntArray  # in rows seen
    positions: IntArray
    ratios: FloatArray
    limits: FloatArray

    @property
    def best(self) -> int:
        """The one that is furthest above its threshold."""
        return int(np.argmax(self.ratios - self.limits))


def diagnose(
    sought: Sought, regime: Regime, scan: Scan, given: StateSpaceModel | None
) -> Alarm | None:
    """Describe the change, and teach the regime what it shows of the noise.

    Returns None if the alarm is only correlation that a young regime had no time to learn.
    """
    bank = sought.bank
    n_seen = int(scan.status["n_seen"][0])
    lead = _lead_of_state(bank, scan)
    alarm, age, needed = _locate(sought, regime, scan, _STATES if lead > DECISIVE else _SENSORS)

    moved = None
    if len(regime.spread.alternatives):
        moved, design, errors = _fit_sensors(bank, regime, scan, given, age)
        shift = design[:, :, moved.directions] @ moved.sizes
        change = likelier_spread(regime, scan, alarm.position, shift, errors)
        if change is not None:
            change.teach(regime)
            return change.alarm(alarm.alarm)

    is_young = regime.start > 0 and n_seen <= STREAM.recent_rows
    if is_young and regime.learn_early_correlation(n_seen, age, needed):
        return None
    if not len(bank.roots):
        return alarm
    if moved is None:
        moved, _, _ = _fit_sensors(bank, regime, scan, given, age)
    alarm = replace(alarm, signs=moved.signs())
    if is_young:
        column = moved.directions[0]
        own = _sensor_response(bank, regime, given, n_seen)[:, column, column]
        alarm = replace(alarm, is_ramp=_is_ramp(regime, n_seen, own, alarm.signs))
    if given is not None and lead < -DECISIVE:
        alarm = replace(alarm, kind="sensor")
    elif given is not None and lead > DECISIVE:
        alarm = replace(alarm, kind="state")
        units = shift_units(given)[_STATES]
        response = _signatures(bank, _STATES) / units[units > 0]
        design, errors = _since_start(response, regime, scan, age)
        moved = moved_directions(*_normal_equations(design, errors, regime))
        moved = moved._replace(directions=np.flatnonzero(units)[moved.directions])
    return replace(alarm, size=moved.first_size(needed), coordinate=int(moved.directions[0]))


def _fit_sensors(
    bank: Bank, regime: Regime, scan: Scan, given: StateSpaceModel | None, age: int
) -> tuple[Moved, FloatArray, FloatArray]:
    """The columns that shifted so many rows ago, and what ``_since_start`` gave to find them."""
    design, errors = _since_start(_sensor_response(bank, regime, given, age), regime, scan, age)
    return moved_directions(*_normal_equations(design, errors, regime)), design, errors


def _locate(sought: Sought, regime: Regime, scan: Scan, family: int) -> tuple[Alarm, int, float]:
    """The likeliest shift's place, its age, and the share of its evidence that the alarm needed."""
    # The discounted ratios say how sure the change is, and the Gaussian ones where it lies.
    discounted = _starts(sought.bank, scan, family)
    needed = discounted.limits[discounted.best] / max(discounted.ratios[discounted.best], 1e-9)
    largest_margin(regime.noise, sought.bank, scan, False)
    starts = _starts(sought.bank, scan, family)
    position = int(starts.positions[starts.best])
    highest = starts.ratios.max()
    ratios = starts.ratios * (discounted.ratios.max() / highest if highest > 0 else 1.0)
    low, high = position_interval(starts.positions, ratios, position)
    last = int(scan.status["position"][0]) - 1
    alarm = Alarm(position, low, high, last, kind="shift", size=sought.size, coordinate=-1)
    return alarm, int(starts.ages[starts.best]), needed


def _starts(bank: Bank, scan: Scan, family: int) -> Starts:
    """With the ratios that ``largest_margin`` wrote last."""
    status = scan.status[0]
    window = bank.window
    ages = np.arange(min(window, status["n_seen"]))
    slots = (ages - status["n_seen"] + 1) % window
    young = ages, scan.row_of_slot[slots], scan.ratio[family, slots], scan.limits[family, ages]
    old_ages = status["n_seen"] - 1 - scan.old_starts[SEEN_BEFORE]
    positions = scan.old_starts[POSITIONS]
    ratios = scan.old_ratio
    if not len(bank.roots) and ratios[0] > 0:  # Page's recursion keeps the best start only
        sums, counts = scan.totals[:, :, None] - scan.old_totals
        others = (scan.settled @ sums - scan.settled**2 @ counts / 2) / status["cusum"]
        others = np.where(old_ages >= window, others.clip(None, 1), -np.inf)
        ratios = ratios[0] * np.append(1, others)
        positions = np.append(status["cusum_row"], positions)
        old_ages = np.append(status["cusum_age"] - 1, old_ages)
    elif not len(bank.roots):
        ratios = np.full(len(positions), -np.inf)
    old = old_ages, positions, ratios, np.full(len(positions), status["old_limit"])
    starts = Starts._make(map(np.concatenate, zip(young, old, strict=True)))
    was_tried = np.isfinite(starts.ratios) & np.isfinite(starts.limits)
    return Starts._make(part[was_tried] for part in starts)


def _signatures(bank: Bank, family: int) -> FloatArray:
    """Whitened, (age, column, direction)."""
    n_columns = np.count_nonzero(bank.family == _SENSORS)
    signatures = np.zeros((bank.window, n_columns, len(bank.family)))
    signatures[:, bank.tap_places[:, 1], bank.tap_places[:, 0]] = bank.taps[:, : bank.window].T
    return signatures[:, :, bank.family == family]


def _lead_of_state(bank: Bank, scan: Scan) -> float:
    """By how much a shift of the state is likelier than one of the sensors, in logarithms."""
    if len(scan.ratio) == 1:
        return -np.inf
    best = scan.ratio.max(axis=1)
    start = int(scan.old_ratio.argmax())
    if np.isfinite(scan.old_ratio[start]):  # each family explains what its limit spans
        sums = scan.totals[SUMS] - scan.old_totals[SUMS, :, start]
        for family in (_SENSORS, _STATES):
            signatures = _signatures(bank, family)
            axes, sizes, _ = np.linalg.svd(signatures[-1], full_matrices=False)
            spanned = sums @ axes[:, sizes > FADED * np.abs(signatures).max()]
            share = spanned @ spanned / (sums @ sums + 1e-300)
            best[family] = max(best[family], share * scan.old_ratio[start])
    return float(best[_STATES] - best[_SENSORS])


def _sensor_response(
    bank: Bank, regime: Regime, given: StateSpaceModel | None, age: int
) -> FloatArray:
    """What a unit shift of each column does to the errors, (value since, column, direction)."""
    if given is not None and len(bank.roots):
        return _signatures(bank, _SENSORS) / shift_units(given)[_SENSORS]
    by_block = regime.first.shift_response(min(age + 1, STREAM.recent_rows))
    n_ages, d, size = by_block.shape
    columns = np.arange(d)[:, None]
    response = np.zeros((n_ages, d, d))
    response[:, columns, columns - columns % size + np.arange(size)] = by_block
    return response


def _since_start(
    response: FloatArray, regime: Regime, scan: Scan, age: int
) -> tuple[FloatArray, FloatArray]:
    """The standard errors since a start, (row, column), and what a unit shift does to them.

    Those of a start that is older than the rows kept are summed into one row.
    """
    columns = regime.noise.columns
    n_seen = int(scan.status["n_seen"][0])
    steps = np.arange(min(age + 1, max(STREAM.recent_rows, len(response))))
    response = response[steps.clip(None, len(response) - 1)]
    response[1:] -= columns["ar1_coef"][:, None] * response[:-1].copy()
    # A mean learned from b rows before the shift and s since has taken up s / (b + s) of it. A line
    # takes up 3 b s / (b + s)^2 more, by its slope.
    before = max(n_seen - age - 1, 1)
    share = before / (before + np.linspace(0, age, len(steps))[:, None])
    left = np.where(columns["fits_mean"], share * (1 - 3 * columns["fits_slope"] * (1 - share)), 1)
    if age >= STREAM.recent_rows:
        mean = (response.sum(axis=0) + (age + 1 - len(steps)) * response[-1]) / (age + 1)
        return _summed(mean * left.mean(axis=0)[:, None], regime, scan, age)
    errors, units, *_ = regime.recent(n_seen, age + 1)
    is_seen = ~np.isnan(errors)
    values_since = (is_seen.cumsum(axis=0) - 1).clip(0)
    weights = np.divide(left, units, out=np.zeros(units.shape), where=is_seen)
    return response[values_since, np.arange(len(columns))] * weights[:, :, None], errors


def _summed(
    mean_response: FloatArray, regime: Regime, scan: Scan, age: int
) -> tuple[FloatArray, FloatArray]:
    """As ``_since_start``, from the sums since the last old start that is no younger."""
    n_seen = int(scan.status["n_seen"][0])
    earlier = np.where(
        scan.old_starts[SEEN_BEFORE] <= n_seen - 1 - age, scan.old_starts[SEEN_BEFORE], -1
    )
    sums, counts = scan.totals - (earlier.max() > 0) * scan.old_totals[:, :, earlier.argmax()]
    roots = np.sqrt(counts.clip(1) * (age + 1) / (n_seen - max(earlier.max(), 0)))
    design = mean_response * (roots / regime.scales * (counts > 0))[:, None]
    sums = np.linalg.solve(regime.correlations.root, sums)
    return design[None], np.where(counts > 0, sums / roots, np.nan)[None]


def _normal_equations(
    design: FloatArray, errors: FloatArray, regime: Regime
) -> tuple[FloatArray, FloatArray]:
    """The information and the score of generalised least squares on the values that were seen."""
    is_seen = ~np.isnan(errors)
    covariance = np.linalg.inv(regime.correlations.precision)
    information = np.zeros((design.shape[2],) * 2)
    score = np.zeros(design.shape[2])
    for pattern in np.unique(is_seen, axis=0):
        rows = (is_seen == pattern).all(axis=1)
        part = design[rows][:, pattern]
        weighted = np.linalg.inv(covariance[pattern][:, pattern]) @ part
        information += np.tensordot(weighted, part, ([0, 1], [0, 1]))
        score += np.tensordot(errors[rows][:, pattern], weighted, 2)
    return information, score


def _is_ramp(regime: Regime, n_seen: int, response: FloatArray, signs: dict[int, float]) -> bool:
    """Whether a ramp from the regime's first row is likelier than a step, each ending anywhere.

    ``response`` is what a unit step does to the errors of the column that moved most.
    """
    columns = list(signs)
    weights = np.array(list(signs.values())) / math.sqrt(len(signs))
    errors = np.nan_to_num(regime.recent(n_seen, n_seen).errors[:, columns]) @ weights
    rows = np.arange(n_seen + 1)  # the first gave the level, and has no error
    response = response[rows.clip(None, len(response) - 1)]
    steps = np.triu(toeplitz(response))[1:]
    if not regime.noise.columns["gain"][columns[0]]:  # recursive residuals, as the errors are
        means = np.cumsum(steps, axis=1)[:, :-1] / rows[1:]
        steps = (steps[:, 1:] - means) * np.sqrt(rows[1:] / (rows[1:] + 1))
    else:
        steps = steps[:, 1:]

    def evidence(shapes: FloatArray) -> float:
        return logsumexp((shapes @ errors) ** 2 / (2 * np.sum(shapes**2, axis=1) + 1e-300))

    return bool(evidence(np.cumsum(steps, axis=0)) > evidence(steps))
