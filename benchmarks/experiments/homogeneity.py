"""False alarms, power and the coverage of the interval, in the tests for one shift."""

from itertools import product

import numpy as np

import skchange_graph as sg
from benchmarks.experiments.generalized import ALPHA, ar1
from benchmarks.measure import print_table

TESTS = {"SNHT": sg.snht_test, "Buishand's range": sg.buishand_test, "Pettitt": sg.pettitt_test}
BAI_QUANTILE = 11.03  # of the 95% interval in Bai (1997), which R's strucchange reports


def rates(series: np.ndarray) -> list[str]:
    """Each test's share of rejections with the correction, and in brackets without."""

    def rate(test: object, correction: str | None) -> float:
        options = {"correction": correction, "n_resamples": 99}
        return np.mean(
            [test(x, random_state=i, **options).pvalue <= ALPHA for i, x in enumerate(series)]
        )

    return [f"{rate(test, 'calibrated'):.3f} ({rate(test, None):.3f})" for test in TESTS.values()]


def error_rates(runs: int = 500) -> None:
    rng, alarms, powers = np.random.default_rng(0), [], []
    for n in (20, 50, 100):
        alarms += [[n, f"AR(1), {c}", *rates(ar1(c, runs, n, rng))] for c in (0, 0.5, 0.8)]
        step = 8 / n**0.5 * (np.arange(n) >= n // 2)
        powers.append([n, *rates(ar1(0, runs // 2, n, rng) + step)])
    alarms.append([50, "exp of AR(1), 0.6", *rates(np.exp(ar1(0.6, runs, 50, rng)))])
    alarms.append([50, "Random walk", *rates(rng.normal(size=(runs, 50)).cumsum(axis=1))])
    print_table(
        f"False alarms, calibrated (and plain), {runs} runs", ["n", "Noise", *TESTS], alarms
    )
    title = f"Power for a shift of 8 / sqrt(n) in independent noise, {runs // 2} runs"
    print_table(title, ["n", *TESTS], powers)


def coverage(runs: int = 500, n: int = 60, position: int = 20) -> None:
    rng, rows = np.random.default_rng(0), []
    for coefficient, shift in product((0, 0.6), (0.5, 1, 2)):
        options = {"correction": "calibrated" if coefficient else None, "n_resamples": 0}
        outcomes = []
        for x in ar1(coefficient, runs, n, rng) + shift * (np.arange(n) >= position):
            snht, pettitt = sg.snht_test(x, **options), sg.pettitt_test(x, **options)
            variance = x.var() * (1 - snht.statistic / (n - 1))
            reach = np.ceil(BAI_QUANTILE * variance / snht.shift**2)
            covered = [r.low_position <= position <= r.high_position for r in (snht, pettitt)]
            width = snht.high_position - snht.low_position + 1
            outcomes.append([*covered, abs(snht.change_point - position) <= reach, width])
        rows.append([coefficient, shift, *np.mean(outcomes, axis=0)])
    header = ["AR(1)", "Shift", "SNHT", "Pettitt", "Bai's, uncorrected", "SNHT's mean length"]
    print_table(f"Coverage of the 95% interval, n = {n}, {runs} runs", header, rows)


def shift_or_trend(runs: int = 500) -> None:
    rng, rows, sizes = np.random.default_rng(0), [], (2, 3, 5)
    for n in (30, 60, 120):
        shapes = [np.linspace(0, 1, n), np.arange(n) >= n // 2]
        noise = rng.normal(size=(runs, n))
        series = [noise + size * shape for shape in shapes for size in sizes]
        found = [sg.snht_test(x, axis=1, n_resamples=0).trend_fits_as_well for x in series]
        rows.append([n, *np.mean(found, axis=1)])
    header = ["n", *(f"{kind} of {size}" for kind in ("Rise", "Step") for size in sizes)]
    print_table(f"Share in which a trend fits as well, {runs} runs", header, rows)


def main() -> None:
    error_rates()
    coverage()
    shift_or_trend()


if __name__ == "__main__":
    main()
