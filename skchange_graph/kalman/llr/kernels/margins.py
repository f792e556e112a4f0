"""By how much the evidence passes its thresholds, allowing for noise that was only learned."""

import math

import numpy as np

from skchange_graph._compilation import NO_ALLOCATION, kernel, rare_step
from skchange_graph.kalman.llr.kernels.evidence import COUNTS, SEEN_BEFORE, SUMS, Scan
from skchange_graph.kalman.llr.kernels.matched_filters import Bank
from skchange_graph.kalman.llr.kernels.noise import Noise
from skchange_graph.kalman.llr.kernels.settings import STREAM


@kernel(**NO_ALLOCATION)
def largest_margin(noise: Noise, bank: Bank, scan: Scan, discounts: bool) -> float:
    """Write every ratio, discounted or Gaussian; return the largest ratio less its threshold.

    One column alone has a lower threshold, so its ratio is raised by the difference, and stands for
    the start if it is then the higher. Starts that do not exist get minus infinity.
    """
    status = scan.status[0]
    margin = _margin_in_window(noise, bank, scan, discounts)
    scan.old_ratio[:] = -np.inf
    if status.n_seen <= scan.score.shape[1] or status.old_limit == np.inf:
        return margin
    if len(bank.roots):
        return max(margin, _margin_of_old_starts(noise, scan, discounts))
    age = status.cusum_age
    ratio = status.cusum / (1 + noise.columns[bank.main_column[0]].flicker_floor * age)
    if discounts and ratio > 0:
        skewness, kurtosis, freedom = _shape(noise, bank.main_column[0])
        z = math.copysign(math.sqrt(2 * ratio), scan.settled[bank.main_column[0]])
        ratio *= discount(z, skewness / math.sqrt(age), kurtosis / age, freedom)
    scan.old_ratio[0] = ratio
    return max(margin, ratio - status.old_limit)


@rare_step
def _margin_in_window(noise: Noise, bank: Bank, scan: Scan, discounts: bool) -> float:
    status = scan.status[0]
    window = scan.score.shape[1]
    first = status.first_age
    margin = -np.inf
    scan.ratio[:] = 0.0
    scan.alone[:] = 0.0
    for p in range(len(scan.score)):
        skewness, kurtosis, freedom = _shape(noise, bank.main_column[p])
        floor = noise.columns[bank.main_column[p]].flicker_floor
        for slot in range(window):
            z = scan.z[p, slot]
            age = first + slot
            ratio = z * z / 2
            if not len(bank.roots):
                z = scan.score[0, slot] / math.sqrt(max(bank.information[0, age], 1e-100))
                ratio = scan.score[0, slot] - bank.information[0, age] / 2
            if floor and ratio > 0:
                seen = 1 - scan.missed[p, slot] / max(bank.information[p, age], 1e-100)
                variance = 1 + floor * bank.shape_weights[p, 2, age] * seen
                ratio /= variance
                z /= math.sqrt(variance)
            if discounts and ratio > 0:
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
    return margin


@rare_step
def _margin_of_old_starts(noise: Noise, scan: Scan, discounts: bool) -> float:
    status = scan.status[0]
    youngest = status.n_seen - scan.score.shape[1]
    margin = -np.inf
    scan.alone[:] = -np.inf
    for j in range(len(scan.settled)):
        skewness, kurtosis, freedom = _shape(noise, j)
        for start in range(status.n_starts if scan.settled[j] else 0):
            count = scan.totals[COUNTS, j] - scan.old_totals[COUNTS, j, start]
            if count and scan.old_starts[SEEN_BEFORE, start] < youngest:
                variance = count * (1 + noise.columns[j].flicker_floor * count)
                z = (scan.totals[SUMS, j] - scan.old_totals[SUMS, j, start]) / math.sqrt(variance)
                ratio = z * z / 2
                if discounts:
                    ratio *= discount(z, skewness / math.sqrt(count), kurtosis / count, freedom)
                scan.old_ratio[start] = max(scan.old_ratio[start], 0.0) + ratio
                scan.alone[start] = max(scan.alone[start], ratio)
    for start in range(status.n_starts):
        raised = scan.alone[start] + status.old_limit - status.column_limit
        scan.old_ratio[start] = max(scan.old_ratio[start], raised)
        margin = max(margin, scan.old_ratio[start] - status.old_limit)
    return margin


@rare_step
def _shape(noise: Noise, j: int) -> tuple[float, float, float]:
    """A column's skewness and excess kurtosis, shrunk, and the freedom of its variance."""
    column = noise.columns[j]
    mean = column.moment1
    n = column.shape_rows
    variance = column.moment2 - mean**2
    freedom = n / STREAM.rows_per_freedom
    if not variance > 1e-6:
        return 0.0, 0.0, freedom
    third = column.moment3 - 3 * mean * column.moment2 + 2 * mean**3
    fourth = column.moment4 - 4 * mean * column.moment3 + 6 * mean**2 * column.moment2 - 3 * mean**4
    skewness = third / variance**1.5
    kurtosis = fourth / variance**2 - 3
    shrunk = max(skewness**2 - STREAM.significant**2 * 6 / n, 0.0)
    kurtosis = math.sqrt(max(max(kurtosis, 0.0) ** 2 - STREAM.significant**2 * 24 / n, 0.0))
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
