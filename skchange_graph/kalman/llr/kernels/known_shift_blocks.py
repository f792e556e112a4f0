"""Passing quickly over blocks in which a stream whose noise is fixed shows no known shift.

The sums are those of ``scan_stream``, term for term, so its findings do not depend on which of the
two ran. Here the inner loops run along time, which is three times as fast for a short signature.
"""

import numpy as np

from skchange_graph._compilation import NO_ALLOCATION, kernel, rare_step
from skchange_graph._typing import FloatArray
from skchange_graph.kalman.llr.kernels.decorrelation import Correlations
from skchange_graph.kalman.llr.kernels.evidence import COUNTS, SUMS, Scan
from skchange_graph.kalman.llr.kernels.lookback import open_old_start
from skchange_graph.kalman.llr.kernels.matched_filters import Bank
from skchange_graph.kalman.llr.kernels.noise import ERRORS, UNITS, Noise
from skchange_graph.kalman.llr.kernels.self_starting import fixed_scale
from skchange_graph.kalman.llr.kernels.settings import STREAM

BLOCK = 512


def skip_blocks_below_threshold(
    noise: Noise, correlations: Correlations, bank: Bank, scan: Scan, values: FloatArray
) -> int:
    """Take in whole blocks until one holds a gap or a ratio above its threshold; count the rows."""
    d = values.shape[1]
    status = scan.status[0]
    if len(bank.roots) or status["n_seen"] <= max(bank.window, status["learning_rows"]):
        return 0
    work = np.empty((2, d, BLOCK)), np.empty((2, d)), np.empty(bank.window + BLOCK)
    return _skip_blocks(noise, correlations.root, bank, scan, values, *work)


@kernel(**NO_ALLOCATION)
def _skip_blocks(
    noise: Noise,
    root: FloatArray,
    bank: Bank,
    scan: Scan,
    values: FloatArray,
    errors: FloatArray,
    ends: FloatArray,
    by_start: FloatArray,
) -> int:
    """Nothing is changed until a block is known to pass."""
    standard = errors[0]
    white = errors[1]
    for done in range(0, len(values) - BLOCK + 1, BLOCK):
        _standardise(noise, values[done : done + BLOCK], standard, ends)
        _decorrelate(root, standard, white)
        if not (
            _window_stays_below(bank, scan, white, by_start)
            and _advance_cusum_if_below(bank, scan, white, by_start)
        ):
            return done
        _keep_noise(noise, scan, standard, ends)
        _keep_evidence(scan, white, by_start)
    return len(values) // BLOCK * BLOCK


@rare_step
def _standardise(noise: Noise, values: FloatArray, standard: FloatArray, ends: FloatArray) -> None:
    """As ``standardise_row``, (column, row). ``ends`` takes each last mean and centred value."""
    for j in range(values.shape[1]):
        column = noise.columns[j]
        errors = standard[j]
        reference = column.reference
        mean = column.mean
        n = column.mean_rows
        last = column.last_centred
        fits = column.fits_mean
        coef = column.ar1_coef
        weight = 1 / fixed_scale(column)
        for row in range(BLOCK):
            centred = values[row, j] - reference - mean
            n = n + 1
            mean += centred * (fits / n)
            errors[row] = (centred - coef * last) * weight
            last = centred
        ends[0, j] = mean
        ends[1, j] = last


@rare_step
def _decorrelate(root: FloatArray, standard: FloatArray, white: FloatArray) -> None:
    for j in range(len(white)):
        sums = white[j]
        sums[:] = 0.0
        for other in range(len(white)):
            weight = root[j, other]
            errors = standard[other]
            for row in range(BLOCK):
                sums[row] += weight * errors[row]


@rare_step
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


@rare_step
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
        if ratio >= cusum:
            best = row
            cusum = ratio
        for j in range(len(white)):
            cusum += scan.settled[j] * (white[j, row] - scan.settled[j] / 2)
        if not cusum <= status.old_limit:
            return False
    status.cusum = cusum
    status.cusum_age = status.cusum_age + BLOCK
    if best >= 0:
        status.cusum_row = status.position + best - window
        status.cusum_age = window + BLOCK - best
        if best < window:  # it began before the block, where rows may be missing
            status.cusum_row = scan.row_of_slot[(2 * window - 1 - best - status.first_age) % window]
    return True


@rare_step
def _keep_noise(noise: Noise, scan: Scan, standard: FloatArray, ends: FloatArray) -> None:
    status = scan.status[0]
    for j in range(len(noise.columns)):
        column = noise.columns[j]
        scale = fixed_scale(column)
        for row in range(BLOCK - STREAM.recent_rows, BLOCK):
            place = (status.n_seen + row) % STREAM.recent_rows
            noise.recent[ERRORS, place, j] = standard[j, row]
            noise.recent[UNITS, place, j] = scale
            noise.recent_rows[place] = status.position + row
        column.mean = ends[0, j]
        column.last_centred = ends[1, j]
        column.mean_rows += BLOCK


@rare_step
def _keep_evidence(scan: Scan, white: FloatArray, by_start: FloatArray) -> None:
    status = scan.status[0]
    window = scan.score.shape[1]
    for row in range(BLOCK):
        open_old_start(scan, status.n_seen + row, status.position + row)
        for j in range(len(white)):
            scan.totals[SUMS, j] += white[j, row]
            scan.totals[COUNTS, j] += 1
    status.first_age = (status.first_age + BLOCK) % window
    status.position = status.position + BLOCK
    status.n_seen = status.n_seen + BLOCK
    status.is_due = 0
    for slot in range(window):
        age = (slot + status.first_age) % window
        scan.score[0, slot] = by_start[window + BLOCK - 1 - age]
        if age < BLOCK:
            scan.row_of_slot[slot] = status.position - 1 - age
