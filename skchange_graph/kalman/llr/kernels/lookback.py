"""The scan of a stream: every start within the window, and ever fewer of the older ones.

Beyond the window a signature is taken to have settled. For a known shift the best older start then
follows Page's (1954) recursion. For an unknown one, sums are kept from starts on a geometric grid,
as in Lai (1995): the spacing of the starts is between a twelfth and a sixth of their age.
"""

import math
from typing import NamedTuple

import numpy as np

from skchange_graph._compilation import NO_ALLOCATION, kernel
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kalman.llr.kernels.matched_filters import Bank, advance_bank
from skchange_graph.kalman.llr.kernels.self_starting import (
    Noise,
    decorrelate,
    learn_row,
    predict_row,
    standardise_row,
)

STARTS_PER_OCTAVE = 6  # the nearest start then costs 3% of the evidence on average
N_OCTAVES = 16  # 786,000 rows with the default window, in which 0.01 standard deviations show
_ROWS_PER_FREEDOM = 2.5  # a variance from differences takes 1.5 rows, and its correlation more
_SIGNIFICANT = 2.0  # standard errors, by which the skewness and kurtosis are shrunk

# The fields, in this order, are part of the stored form of a stream.
STATUS = np.dtype(
    [
        *((name, np.int64) for name in ("time", "n_seen", "alarm_from", "n_starts", "spacing")),
        *((name, np.int64) for name in ("cusum_row", "cusum_age", "learns", "screens")),
        *((name, np.int64) for name in ("first_age", "until_start", "learning_rows", "is_due")),
        *((name, np.float64) for name in ("cusum", "old_limit", "column_limit", "largest_square")),
    ]
)


class Scan(NamedTuple):
    """The evidence since the last alarm. Arrays by slot are as in the bank."""

    status: np.ndarray  # one STATUS
    limits: FloatArray  # (family, age), laid out twice
    settled: FloatArray  # a known shift's last signature; else 1 for columns whose signature lasts
    score: FloatArray
    z: FloatArray
    ratio: FloatArray
    row_of_slot: IntArray
    totals: FloatArray  # (2, column): the sum of the whitened errors, and their number
    old_totals: FloatArray  # (2, column, start): the same before each old start
    old_starts: IntArray  # (2, start): the rows seen before it, and its row in the stream
    old_ratio: FloatArray
    alone: FloatArray  # the highest ratio of any one column, by slot or by old start


def start_spacing(window: int) -> int:
    """The spacing of the youngest old starts."""
    return max(window // (2 * STARTS_PER_OCTAVE), 1)


@kernel(**NO_ALLOCATION)
def scan_stream(
    noise: Noise, bank: Bank, scan: Scan, rows: FloatArray, n_rows: int, margins: FloatArray
) -> tuple[int, bool]:
    """Take in up to ``n_rows``; return how many were taken, and whether the last one alarms.

    It stops before a row that only later rows can judge. If ``margins`` has a cell for each row, it
    is filled with the largest ratio less its threshold, and nothing alarms.
    """
    status = scan.status[0]
    d = rows.shape[1]
    window = scan.score.shape[1]
    ring = noise.recent.shape[1] - 1
    for row in range(n_rows):
        time = status.time
        n = status.n_seen
        if status.learns and n >= status.learning_rows:
            seen = standardise_row(noise, rows, row, n, n == status.learning_rows)
        elif status.learns:
            n_ahead = predict_row(noise, rows, row, time, status.screens, not status.is_due)
            if n_ahead < 0:
                return row, False
            status.alarm_from = max(status.alarm_from, time + n_ahead)
            seen = learn_row(noise, rows, row, time, n)
            if seen:
                decorrelate(noise, time, status.largest_square)
        else:
            seen = False
            for j in range(d):
                noise.columns[j].seen = here = not math.isnan(rows[row, j])
                noise.white[j] = rows[row, j] if here else 0.0
                seen = seen or here
            for j in range(d if seen else 0):
                noise.recent[0, n & ring, j] = rows[row, j]
                noise.recent[1, n & ring, j] = noise.white[j]
        status.time += 1
        if not seen:  # such a row ages nothing, and raises no alarm
            if len(margins):
                margins[row] = np.nan
            continue
        status.n_seen += 1
        first = status.first_age = (
            status.first_age + 1 if n and status.first_age + 1 < window else 0
        )
        above = _advance_old_starts(noise, bank, scan, n, time)
        advance_bank(bank, first, noise.white, scan.score, scan.z, scan.ratio)
        scan.row_of_slot[window - first if first else 0] = time
        for family in range(len(scan.ratio)):
            ratios = scan.ratio[family]
            limits = scan.limits[family, first:]
            for slot in range(window):
                above += ratios[slot] > limits[slot]
        if status.column_limit < np.inf:
            for p in range(len(scan.z)):
                scores = scan.z[p]
                limit = 2 * status.column_limit
                for slot in range(window):
                    above += scores[slot] * scores[slot] > limit
        # An alarm waits for the rows that were looked at, and must not be put off by further looks.
        status.is_due = above > 0 and time < status.alarm_from
        if len(margins) or (above and time >= status.alarm_from):
            margin = largest_margin(noise, bank, scan)
            if len(margins):
                margins[row] = margin
            elif margin > 0:
                return row + 1, True
    return n_rows, False


@kernel(inline="always", **NO_ALLOCATION)
def open_old_start(scan: Scan, n: int, time: int) -> None:
    """If row ``n`` lies on the grid, keep the sums before it in place of an older start's."""
    status = scan.status[0]
    d = len(scan.settled)
    status.until_start = status.until_start - 1 if n else status.spacing
    if not status.until_start:
        status.until_start = status.spacing
        count = n // status.spacing
        octave = 0
        while count % 2 == 0 and octave < N_OCTAVES - 1:
            count = count // 2
            octave = octave + 1
        turn = count if octave == N_OCTAVES - 1 else count // 2
        start = octave * STARTS_PER_OCTAVE + turn % STARTS_PER_OCTAVE
        status.n_starts = max(status.n_starts, start + 1)
        scan.old_starts[0, start] = n
        scan.old_starts[1, start] = time
        for j in range(d):
            scan.old_totals[0, j, start] = scan.totals[0, j]
            scan.old_totals[1, j, start] = scan.totals[1, j]


@kernel(inline="always", **NO_ALLOCATION)
def _advance_old_starts(noise: Noise, bank: Bank, scan: Scan, n: int, time: int) -> int:
    """Add row ``n`` to the evidence from old starts; return how many pass the threshold."""
    status = scan.status[0]
    d = len(scan.settled)
    window = scan.score.shape[1]
    open_old_start(scan, n, time)
    for j in range(d):
        scan.totals[0, j] += noise.white[j]
        scan.totals[1, j] += noise.columns[j].seen
    if n < window or status.old_limit == np.inf:
        return 0
    if not len(bank.roots):
        oldest = window - status.first_age if status.first_age else 0  # the slot now taken over
        ratio = scan.score[0, oldest] - bank.information[0, window - 1] / 2
        if ratio >= status.cusum:
            status.cusum = ratio
            status.cusum_row = scan.row_of_slot[oldest]
            status.cusum_age = window
        for j in range(d):
            if noise.columns[j].seen:
                status.cusum += scan.settled[j] * (noise.white[j] - scan.settled[j] / 2)
        status.cusum_age += 1
        return status.cusum > status.old_limit
    ratios = scan.old_ratio[: status.n_starts]
    above = 0
    before = scan.old_starts[0]
    limit = 2 * status.column_limit
    for start in range(len(ratios)):
        ratios[start] = 0.0
    for j in range(d):
        if scan.settled[j]:
            total = scan.totals[0, j]
            count = scan.totals[1, j] + 1e-9
            totals = scan.old_totals[0, j]
            counts = scan.old_totals[1, j]
            for start in range(len(ratios)):
                square = (total - totals[start]) ** 2 / (count - counts[start])
                ratios[start] += square
                above += (square > limit) & (before[start] <= n - window)
    limit = 2 * status.old_limit
    for start in range(len(ratios)):
        above += (ratios[start] > limit) & (before[start] <= n - window)
    return above


@kernel(**NO_ALLOCATION)
def largest_margin(noise: Noise, bank: Bank, scan: Scan) -> float:
    """Write every ratio, allowing for noise that was learned; return the largest margin.

    One column alone has a lower threshold, so its ratio is raised by the difference, and stands for
    the start if it is then the higher. Starts that do not exist get minus infinity.
    """
    status = scan.status[0]
    window = scan.score.shape[1]
    known = not len(bank.roots)
    first = status.first_age
    margin = -np.inf
    scan.ratio[:] = 0.0
    scan.alone[:] = 0.0
    for p in range(len(scan.score)):
        skewness, kurtosis, freedom = _shape(noise, bank.main_column[p], status.learns)
        for slot in range(window):
            z = scan.z[p, slot]
            age = first + slot
            ratio = z * z / 2
            if known:
                z = scan.score[0, slot] / math.sqrt(max(bank.information[0, age], 1e-100))
                ratio = scan.score[0, slot] - bank.information[0, age] / 2
            if status.learns and ratio > 0:
                third = bank.shape_weights[p, 0, age]
                fourth = bank.shape_weights[p, 1, age]
                ratio *= discount(z, skewness * third, kurtosis * fourth, freedom)
            scan.ratio[bank.family[p], slot] += ratio
            scan.alone[slot] = max(scan.alone[slot], ratio)
    for family in range(len(scan.ratio)):
        for slot in range(window):
            if status.column_limit < np.inf:
                raised = scan.alone[slot] + scan.limits[family, 0] - status.column_limit
                scan.ratio[family, slot] = max(scan.ratio[family, slot], raised)
            if (first + slot) % window >= status.n_seen:
                scan.ratio[family, slot] = -np.inf
            margin = max(margin, scan.ratio[family, slot] - scan.limits[family, first + slot])
    scan.old_ratio[:] = -np.inf
    if status.n_seen <= window or status.old_limit == np.inf:
        return margin
    if known:
        skewness, kurtosis, freedom = _shape(noise, bank.main_column[0], status.learns)
        ratio = status.cusum
        age = status.cusum_age
        if status.learns and ratio > 0:
            z = math.copysign(math.sqrt(2 * ratio), scan.settled[bank.main_column[0]])
            ratio *= discount(z, skewness / math.sqrt(age), kurtosis / age, freedom)
        scan.old_ratio[0] = ratio
        return max(margin, ratio - status.old_limit)
    scan.alone[:] = -np.inf
    for j in range(len(scan.settled)):
        skewness, kurtosis, freedom = _shape(noise, j, status.learns)
        for start in range(status.n_starts if scan.settled[j] else 0):
            count = scan.totals[1, j] - scan.old_totals[1, j, start]
            if count and scan.old_starts[0, start] < status.n_seen - window:
                z = (scan.totals[0, j] - scan.old_totals[0, j, start]) / math.sqrt(count)
                ratio = z * z / 2
                if status.learns:
                    ratio *= discount(z, skewness / math.sqrt(count), kurtosis / count, freedom)
                scan.old_ratio[start] = max(scan.old_ratio[start], 0.0) + ratio
                scan.alone[start] = max(scan.alone[start], ratio)
    for start in range(status.n_starts):
        raised = scan.alone[start] + status.old_limit - status.column_limit
        scan.old_ratio[start] = max(scan.old_ratio[start], raised)
        margin = max(margin, scan.old_ratio[start] - status.old_limit)
    return margin


@kernel(**NO_ALLOCATION)
def _shape(noise: Noise, j: int, learns: int) -> tuple[float, float, float]:
    """A column's skewness and excess kurtosis, shrunk, and the freedom of its variance."""
    column = noise.columns[j]
    mean = column.moment1
    n = column.shape_rows
    variance = column.moment2 - mean**2
    freedom = n / _ROWS_PER_FREEDOM
    if not (learns and variance > 1e-6):
        return 0.0, 0.0, freedom
    third = column.moment3 - 3 * mean * column.moment2 + 2 * mean**3
    fourth = column.moment4 - 4 * mean * column.moment3 + 6 * mean**2 * column.moment2 - 3 * mean**4
    skewness = third / variance**1.5
    kurtosis = fourth / variance**2 - 3
    shrunk = max(skewness**2 - _SIGNIFICANT**2 * 6 / n, 0.0)
    kurtosis = math.sqrt(max(max(kurtosis, 0.0) ** 2 - _SIGNIFICANT**2 * 24 / n, 0.0))
    return math.copysign(math.sqrt(shrunk), skewness), kurtosis, freedom


@kernel(**NO_ALLOCATION)
def discount(z: float, skewness: float, kurtosis: float, freedom: float) -> float:
    """The share of z^2 / 2 that is left as evidence, if z is not standard Gaussian.

    Cramer's rate is z^2 / 2 - skewness z^3 / 6 - kurtosis z^4 / 24 + ... The form
    z^2 / (1 + sqrt(1 + 4 skewness z / 3 + kurtosis z^2 / 3)) has those terms, and grows linearly in
    the end, as for exponential tails. Student's freedom / 2 * log(1 + 2 rate / freedom) then allows
    for the estimated variance.
    """
    share = 2 / (1 + math.sqrt(max(1 + (4 * skewness + kurtosis * z) * z / 3, 1.0)))
    square = share * z * z / freedom
    return share * math.log1p(square) / square if square > 1e-12 else share
