"""The scan of a stream: every start within the window, and ever fewer of the older ones.

Beyond the window a signature is taken to have settled. For a known shift the best older start then
follows Page's (1954) recursion. For an unknown one, sums are kept from starts on a geometric grid,
as in Lai (1995): the spacing of the starts is between a twelfth and a sixth of their age.
"""

import math

import numpy as np

from skchange_graph._compilation import NO_ALLOCATION, kernel, rare_step, step
from skchange_graph._typing import FloatArray
from skchange_graph.kalman.llr.kernels.decorrelation import (
    Correlations,
    decorrelate,
    learn_correlations,
)
from skchange_graph.kalman.llr.kernels.evidence import COUNTS, POSITIONS, SEEN_BEFORE, SUMS, Scan
from skchange_graph.kalman.llr.kernels.forecast import Filters
from skchange_graph.kalman.llr.kernels.margins import largest_margin
from skchange_graph.kalman.llr.kernels.matched_filters import Bank, advance_bank
from skchange_graph.kalman.llr.kernels.noise import Noise
from skchange_graph.kalman.llr.kernels.self_starting import (
    MUST_WAIT,
    Rows,
    clip_outliers,
    find_errors,
    learn_row,
    standardise_row,
)
from skchange_graph.kalman.llr.kernels.settings import STREAM
from skchange_graph.kalman.llr.kernels.spread import Spread, advance_spread


@kernel(**NO_ALLOCATION)
def scan_stream(
    noise: Noise,
    filters: Filters,
    correlations: Correlations,
    spread: Spread,
    bank: Bank,
    scan: Scan,
    rows: Rows,
    start: int,
    stop: int,
    margins: FloatArray,
) -> tuple[int, bool]:
    """Take in rows from ``start`` to ``stop``; return how many, and whether the last alarms.

    It stops before a row that only later rows can judge. If ``margins`` is not empty, the cell at
    each row's position gets the largest ratio less its threshold, and nothing alarms.
    """
    status = scan.status[0]
    for row in range(start, stop):
        position = status.position
        n = status.n_seen
        learns = n < status.learning_rows
        if learns:
            if find_errors(noise, filters, rows, row) and status.screens:
                n_ahead = clip_outliers(noise, filters, rows, row, position, not status.is_due)
                if n_ahead == MUST_WAIT:
                    return row - start, False
                status.alarm_from = max(status.alarm_from, position + n_ahead)
            seen = learn_row(noise, filters, rows, row, position, n)
        else:
            seen = standardise_row(noise, rows, row, n)
        status.position += 1
        is_above = status.is_due > 0
        if seen:  # another row ages nothing
            noise.recent_rows[n % STREAM.recent_rows] = position
            decorrelate(noise, correlations)
            if learns and len(noise.columns) > 1:
                learn_correlations(noise, correlations, position, status.largest_square)
            is_above = _advance_means(noise, correlations.white, bank, scan, position)
            if len(spread.alternatives):
                highest = advance_spread(noise, spread, n, position, learns)
                status.spread_margin = highest - status.spread_limit
                is_above = is_above or status.spread_margin > 0
        # An alarm waits for the rows that were looked at, and must not be put off by further looks.
        status.is_due = is_above and position < status.alarm_from
        if len(margins):
            if seen:
                margin = largest_margin(noise, bank, scan, status.learning_rows > 0)
                margins[position] = max(margin, status.spread_margin)
        elif is_above and not status.is_due:
            margin = largest_margin(noise, bank, scan, status.learning_rows > 0)
            if max(margin, status.spread_margin) > 0:
                return row - start + 1, True
    return stop - start, False


@step
def _advance_means(noise: Noise, white: FloatArray, bank: Bank, scan: Scan, position: int) -> bool:
    """Add a row to the evidence of every start; return whether a Gaussian ratio is too high."""
    status = scan.status[0]
    window = scan.score.shape[1]
    n = status.n_seen
    status.n_seen += 1
    first = status.first_age + 1 if n and status.first_age + 1 < window else 0
    status.first_age = first
    above = _advance_old_starts(noise, white, bank, scan, n, position)
    advance_bank(bank, first, white, scan.score, scan.z, scan.ratio)
    scan.row_of_slot[window - first if first else 0] = position
    for j in range(len(white) if status.screens and len(bank.roots) else 0):
        if not noise.columns[j].seen:
            status.missed_until = n + window + 1
    if n < status.missed_until:
        _allow_for_missing(noise, bank, scan)
    n_high = 0  # a column's own ratio is at most that of all
    column_limit = status.column_limit
    for family in range(len(scan.ratio)):
        ratios = scan.ratio[family]
        limits = scan.limits[family, first:]
        for slot in range(window):
            above += ratios[slot] > limits[slot]
            n_high += ratios[slot] > column_limit
    for p in range(len(scan.z) if n_high else 0):
        scores = scan.z[p]
        for slot in range(window):
            above += scores[slot] * scores[slot] > 2 * column_limit
    return above > 0


@rare_step
def _allow_for_missing(noise: Noise, bank: Bank, scan: Scan) -> None:
    """Standardise each column's scores by the information of the rows in which it was seen."""
    window = scan.score.shape[1]
    first = scan.status[0].first_age
    ratios = scan.ratio[0]
    ratios[:] = 0.0
    for j in range(len(scan.score)):
        missed = scan.missed[j]
        taps = bank.taps[j, first:]
        information = bank.information[j, first:]
        missed[window - first if first else 0] = 0.0
        for slot in range(0 if noise.columns[j].seen else window):
            missed[slot] += taps[slot] ** 2
        for slot in range(window):
            seen = max(information[slot] - missed[slot], 1e-12)
            scan.z[j, slot] = scan.score[j, slot] / math.sqrt(seen)
            ratios[slot] += scan.z[j, slot] ** 2 / 2


@step
def open_old_start(scan: Scan, n: int, position: int) -> None:
    """If row ``n`` lies on the grid, keep the sums before it in place of an older start's."""
    status = scan.status[0]
    d = len(scan.settled)
    status.until_start = status.until_start - 1 if n else status.spacing
    if not status.until_start:
        status.until_start = status.spacing
        count = n // status.spacing
        octave = 0
        while count % 2 == 0 and octave < STREAM.n_octaves - 1:
            count = count // 2
            octave = octave + 1
        turn = count if octave == STREAM.n_octaves - 1 else count // 2
        start = octave * STREAM.starts_per_octave + turn % STREAM.starts_per_octave
        status.n_starts = max(status.n_starts, start + 1)
        scan.old_starts[SEEN_BEFORE, start] = n
        scan.old_starts[POSITIONS, start] = position
        for j in range(d):
            scan.old_totals[SUMS, j, start] = scan.totals[SUMS, j]
            scan.old_totals[COUNTS, j, start] = scan.totals[COUNTS, j]


@step
def _advance_old_starts(
    noise: Noise, white: FloatArray, bank: Bank, scan: Scan, n: int, position: int
) -> int:
    """Add row ``n`` to the evidence from old starts; return how many pass the threshold."""
    status = scan.status[0]
    d = len(scan.settled)
    window = scan.score.shape[1]
    open_old_start(scan, n, position)
    for j in range(d):
        scan.totals[SUMS, j] += white[j]
        scan.totals[COUNTS, j] += noise.columns[j].seen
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
                status.cusum += scan.settled[j] * (white[j] - scan.settled[j] / 2)
        status.cusum_age += 1
        return status.cusum > status.old_limit
    return _count_old_starts_above(scan, n - window) if _may_pass(scan) else 0


@step
def _may_pass(scan: Scan) -> bool:
    """Whether some column has its share of an old start's threshold. It takes no division."""
    status = scan.status[0]
    d = len(scan.settled)
    least = 2 * min(status.column_limit, status.old_limit / d)
    n_above = 0
    for j in range(d):
        total = scan.totals[SUMS, j]
        count = scan.totals[COUNTS, j]
        totals = scan.old_totals[SUMS, j]
        counts = scan.old_totals[COUNTS, j]
        for start in range(status.n_starts if scan.settled[j] else 0):
            n_above += (total - totals[start]) ** 2 > least * (count - counts[start])
        if n_above:
            return True
    return least <= 0


@rare_step
def _count_old_starts_above(scan: Scan, youngest: int) -> int:
    status = scan.status[0]
    d = len(scan.settled)
    ratios = scan.old_ratio[: status.n_starts]
    above = 0
    before = scan.old_starts[SEEN_BEFORE]
    limit = 2 * status.column_limit
    for start in range(len(ratios)):
        ratios[start] = 0.0
    for j in range(d):
        if scan.settled[j]:
            total = scan.totals[SUMS, j]
            count = scan.totals[COUNTS, j] + 1e-9
            totals = scan.old_totals[SUMS, j]
            counts = scan.old_totals[COUNTS, j]
            for start in range(len(ratios)):
                square = (total - totals[start]) ** 2 / (count - counts[start])
                ratios[start] += square
                above += (square > limit) & (before[start] <= youngest)
    limit = 2 * status.old_limit
    for start in range(len(ratios)):
        above += (ratios[start] > limit) & (before[start] <= youngest)
    return above
