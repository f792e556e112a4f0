"""The evidence for a shift since the last alarm."""

from typing import NamedTuple

import numpy as np

from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kalman.llr.kernels.matched_filters import Bank
from skchange_graph.kalman.llr.kernels.settings import STREAM

NEVER = 2**62  # a count of rows that is not reached

# The fields, in this order, are part of the stored form of a stream.
STATUS = np.dtype(
    [
        ("position", np.int64),  # of the next row
        ("n_seen", np.int64),  # the rows of this regime that had a value
        ("learning_rows", np.int64),  # after so many, its noise is fixed; 0 if it is trusted
        ("screens", np.int64),  # whether outliers are pulled in: so, if the model is estimated
        ("largest_square", np.float64),  # of a row of errors that do not last
        ("alarm_from", np.int64),  # the last position that was looked ahead to
        ("is_due", np.int64),  # whether an alarm waits for it
        ("first_age", np.int64),  # of slot 0
        ("missed_until", np.int64),  # the count of rows up to which ``missed`` is in use
        ("n_starts", np.int64),  # of the old starts
        ("spacing", np.int64),
        ("until_start", np.int64),
        ("cusum", np.float64),  # the ratio of a known shift's best old start
        ("cusum_row", np.int64),
        ("cusum_age", np.int64),
        ("spread_margin", np.float64),
        ("old_limit", np.float64),  # the thresholds of an old start, of one column, and of spread
        ("column_limit", np.float64),
        ("spread_limit", np.float64),
    ]
)

# The first axes of ``totals`` and ``old_totals``, and of ``old_starts``.
SUMS, COUNTS = range(2)
SEEN_BEFORE, POSITIONS = range(2)


class Scan(NamedTuple):
    """Arrays by slot are as in the bank."""

    status: np.ndarray  # one STATUS
    limits: FloatArray  # (family, age), laid out twice
    settled: FloatArray  # a known shift's last signature; else 1 for columns whose signature lasts
    score: FloatArray  # (direction, slot)
    missed: FloatArray  # (direction, slot): the information of the rows that lacked its column
    z: FloatArray  # (direction, slot): the standardised scores
    ratio: FloatArray  # (family, slot)
    row_of_slot: IntArray
    totals: FloatArray  # (2, column): the sum of the whitened errors, and their number
    old_totals: FloatArray  # (2, column, start): the same before each old start
    old_starts: IntArray  # (2, start): the rows seen before it, and its position
    old_ratio: FloatArray
    alone: FloatArray  # the highest ratio of any one column, by slot or by old start


def start_spacing(window: int) -> int:
    """The spacing of the youngest old starts."""
    return max(window // (2 * STREAM.starts_per_octave), 1)


def new_scan(bank: Bank, settled: FloatArray, window: int) -> Scan:
    """No evidence yet, and no thresholds. ``window`` is the one asked for."""
    n_old = STREAM.n_octaves * STREAM.starts_per_octave
    n_families = bank.family[-1] + 1
    by_direction = (len(bank.family), bank.window)
    status = np.zeros(1, STATUS)
    status["spacing"] = start_spacing(window)
    for name in ("largest_square", "old_limit", "column_limit", "spread_limit"):
        status[name] = np.inf
    scan = Scan(
        status=status,
        limits=np.full((n_families, 2 * bank.window), np.inf),
        settled=np.array(settled, dtype=float),
        score=np.zeros(by_direction),
        missed=np.zeros(by_direction),
        z=np.zeros(by_direction),
        ratio=np.zeros((n_families, bank.window)),
        row_of_slot=np.zeros(bank.window, np.int64),
        totals=np.zeros((2, len(settled))),
        old_totals=np.zeros((2, len(settled), n_old)),
        old_starts=np.zeros((2, n_old), np.int64),
        old_ratio=np.zeros(n_old),
        alone=np.zeros(max(bank.window, n_old)),
    )
    forget_evidence(scan)
    return scan


def forget_evidence(scan: Scan) -> None:
    """Set a scan as it is before the first row of a regime."""
    for sums in (scan.score, scan.missed, scan.row_of_slot, scan.totals, scan.old_totals):
        sums[...] = 0
    scan.old_starts[...] = NEVER
    for name in ("n_seen", "n_starts", "is_due", "missed_until"):
        scan.status[name] = 0
    scan.status["cusum"] = -np.inf
    scan.status["spread_margin"] = -np.inf
