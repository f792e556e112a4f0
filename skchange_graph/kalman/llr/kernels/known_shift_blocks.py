"""Passing quickly over blocks in which a stream whose noise is fixed shows no known shift.

The sums are those of ``scan_stream``, term for term, so its findings do not depend on which of the
two ran. Here the inner loops run along time, which is three times as fast for a short signature.
"""

import numpy as np

from skchange_graph._compilation import NO_ALLOCATION, kernel
from skchange_graph._typing import FloatArray
from skchange_graph.kalman.llr.kernels.lookback import Scan, open_old_start
from skchange_graph.kalman.llr.kernels.matched_filters import Bank
from skchange_graph.kalman.llr.kernels.self_starting import Noise

BLOCK = 512


def skip_blocks_below_threshold(noise: Noise, bank: Bank, scan: Scan, rows: FloatArray) -> int:
    """Take in whole blocks until one holds a gap or a ratio above its threshold; count the rows."""
    d = rows.shape[1]
    status = scan.status[0]
    is_fixed = status["n_seen"] > max(bank.window, status["learns"] * status["learning_rows"])
    if len(bank.roots) or not is_fixed:
        return 0
    work = np.empty((3, d, BLOCK)), np.empty((2, d)), np.empty(bank.window + BLOCK)
    return _skip_blocks(noise, bank, scan, rows, *work)


@kernel(**NO_ALLOCATION)
def _skip_blocks(
    noise: Noise,
    bank: Bank,
    scan: Scan,
    rows: FloatArray,
    errors: FloatArray,
    ends: FloatArray,
    by_start: FloatArray,
) -> int:
    """Nothing is changed until a block is known to pass."""
    for done in range(0, len(rows) - BLOCK + 1, BLOCK):
        _standardise(noise, scan.status[0].learns, rows[done : done + BLOCK], errors, ends)
        white = errors[2]
        if not (
            _window_stays_below(bank, scan, white, by_start)
            and _advance_cusum_if_below(bank, scan, white, by_start)
        ):
            return done
        _keep_noise(noise, scan, errors, ends)
        _keep_evidence(scan, white, by_start)
    return len(rows) // BLOCK * BLOCK


@kernel(**NO_ALLOCATION)
def _standardise(
    noise: Noise, learns: int, rows: FloatArray, errors: FloatArray, ends: FloatArray
) -> None:
    """As ``standardise_row``: fill the standardised, plain and white errors, (column, row).

    ``ends`` takes each column's last mean and centred value. Before any alarm, rows pass unchanged.
    """
    for j in range(rows.shape[1]):
        column = noise.columns[j]
        standard = errors[0, j]
        plain = errors[1, j]
        level = column.level
        mean = column.mean
        n = column.mean_rows
        last = column.last_centred
        fits = column.fits_mean
        coef = column.ar1_coef
        weight = column.weight if learns else 1.0
        for row in range(BLOCK):
            centred = rows[row, j] - level - mean
            n = n + 1
            mean += centred * (fits / n)
            plain[row] = centred - coef * last
            last = centred
            standard[row] = plain[row] * weight
        ends[0, j] = mean
        ends[1, j] = last
    for j in range(rows.shape[1]):
        white = errors[2, j]
        white[:] = 0.0
        for other in range(rows.shape[1]):
            weight = noise.decorrelator[j, other]
            standard = errors[0, other]
            for row in range(BLOCK):
                white[row] += weight * standard[row]


@kernel(**NO_ALLOCATION)
def _window_stays_below(bank: Bank, scan: Scan, white: FloatArray, by_start: FloatArray) -> bool:
    """Sum the score of each start, from the oldest in the window to the block's last row."""
    window = scan.score.shape[1]
    first = scan.status[0].first_age
    n_below = 0
    by_start[:] = 0.0
    for slot in range(window):
        by_start[window - 1 - (slot + first) % window] = scan.score[0, slot]
    for age in range(window):
        sums = by_start[window - age : window - age + BLOCK]
        for tap in range(len(bank.taps)):
            weight = bank.taps[tap, age]
            column = white[bank.tap_places[tap, 1]]
            for row in range(BLOCK):
                sums[row] += weight * column[row]
        half = bank.information[0, age] / 2
        limit = scan.limits[0, age]
        for row in range(BLOCK):
            n_below += sums[row] - half <= limit  # a gap makes the sum NaN, which is not below
    return n_below == window * BLOCK


@kernel(**NO_ALLOCATION)
def _advance_cusum_if_below(
    bank: Bank, scan: Scan, white: FloatArray, by_start: FloatArray
) -> bool:
    """Page's recursion for the starts that leave the window."""
    status = scan.status[0]
    window = scan.score.shape[1]
    cusum = status.cusum
    best = -1
    half = bank.information[0, window - 1] / 2
    for row in range(BLOCK):
        ratio = by_start[row] - half
        best, cusum = (row, ratio) if ratio >= cusum else (best, cusum)
        for j in range(len(white)):
            cusum += scan.settled[j] * (white[j, row] - scan.settled[j] / 2)
        if not cusum <= status.old_limit:
            return False
    status.cusum = cusum
    status.cusum_age = status.cusum_age + BLOCK
    if best >= 0:
        status.cusum_row = status.time + best - window
        status.cusum_age = window + BLOCK - best
        if best < window:  # it began before the block, where rows may be missing
            status.cusum_row = scan.row_of_slot[(2 * window - 1 - best - status.first_age) % window]
    return True


@kernel(**NO_ALLOCATION)
def _keep_noise(noise: Noise, scan: Scan, errors: FloatArray, ends: FloatArray) -> None:
    n = scan.status[0].n_seen
    n_recent = noise.recent.shape[1]
    for j in range(len(noise.columns)):
        for row in range(BLOCK - n_recent, BLOCK):
            for kind in range(2):
                noise.recent[kind, (n + row) & (n_recent - 1), j] = errors[kind, j, row]
        if scan.status[0].learns:
            column = noise.columns[j]
            column.mean = ends[0, j]
            column.last_centred = ends[1, j]
            column.error = errors[1, j, -1]
            column.mean_rows += BLOCK


@kernel(**NO_ALLOCATION)
def _keep_evidence(scan: Scan, white: FloatArray, by_start: FloatArray) -> None:
    status = scan.status[0]
    window = scan.score.shape[1]
    for row in range(BLOCK):
        open_old_start(scan, status.n_seen + row, status.time + row)
        for j in range(len(white)):
            scan.totals[0, j] += white[j, row]
            scan.totals[1, j] += 1
    status.first_age = (status.first_age + BLOCK) % window
    status.time = status.time + BLOCK
    status.n_seen = status.n_seen + BLOCK
    status.is_due = 0
    for slot in range(window):
        age = (slot + status.first_age) % window
        scan.score[0, slot] = by_start[window + BLOCK - 1 - age]
        if age < BLOCK:
            scan.row_of_slot[slot] = status.time - 1 - age
