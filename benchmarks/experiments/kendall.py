"""False alarms, power and coverage of the Mann-Kendall tests. Name tables to print only those."""

import sys
import warnings
from itertools import product

import numpy as np
from scipy.signal import lfilter

import skchange_graph as sg
from benchmarks.measure import print_table

ALPHA = 0.05
LENGTHS, COEFS = (20, 30, 50, 100), (0, 0.3, 0.6, 0.8)
CALIBRATED = {"correction": "calibrated"}
# The slow ones get a quarter of the runs.
CORRECTIONS = {
    "none": {},
    "calibrated": CALIBRATED,
    "prewhiten": {"correction": "prewhiten"},
    "bootstrap, 59 resamples": {"method": "bootstrap", "n_resamples": 59},
    "long_memory": {"correction": "long_memory"},
    "bias_corrected_prewhiten": {"correction": "bias_corrected_prewhiten"},
    "hamed_rao": {"correction": "hamed_rao"},
    "hamed_rao, lag=3": {"correction": "hamed_rao", "lag": 3},
    "yue_wang": {"correction": "yue_wang"},
    "yue_wang, lag=1": {"correction": "yue_wang", "lag": 1},
    "yue_wang_ar1": {"correction": "yue_wang_ar1"},
    "trend_free_prewhiten": {"correction": "trend_free_prewhiten"},
}
SLOW = ("bootstrap, 59 resamples", "long_memory")


def ar1(coef: float, runs: int, n: int, seed: int = 0) -> np.ndarray:
    """Stationary series of variance 1, as rows."""
    noise = np.random.default_rng([seed, n, round(100 * coef)]).normal(size=(runs, n))
    noise[:, 1:] *= np.sqrt(1 - coef**2)
    return lfilter([1], [1, -coef], noise)


def ramp(strength: float, coef: float, n: int) -> np.ndarray:
    """A line whose slope is about ``strength`` standard errors of least squares."""
    return np.linspace(0, strength * np.sqrt(12 / n * (1 + coef) / (1 - coef)), n)


def rejections(rows: np.ndarray, **options: object) -> float:
    return float(np.mean(sg.mann_kendall(rows, axis=1, **options).pvalue <= ALPHA))


def alarms(rows: np.ndarray, **options: object) -> float:
    detector = sg.MannKendallTrendDetector(**options).fit(rows[0])
    return float(np.mean([len(detector.predict(x)) > 0 for x in rows]))


def non_detects(runs: int = 2000) -> None:
    limits, centred = np.repeat([2, 0.5], 20), np.linspace(-0.5, 0.5, 40)
    settings = {
        "Limit falls, no trend": (limits, 0, 0, {}),
        "Limit falls, log falls by 1.5": (limits, 1.5, 0, {}),
        "Limit rises, no trend": (limits[::-1], 0, 0, {}),
        "Limit falls, AR(0.8), calibrated": (limits, 0, 0.8, CALIBRATED),
    }
    rows = []
    for name, (limit, fall, coef, options) in settings.items():
        values = np.exp(ar1(coef, runs, 40) - fall * centred)
        halved = np.where(values <= limit, limit / 2, values)
        found = rejections(values, detection_limit=limit, **options)
        rows.append([name, found, rejections(halved, **options)])
    header = ["Setting", "As non-detects", "As half their limit"]
    print_table(f"Rejections with non-detects, {runs} runs", header, rows)


def calibrated(runs: int = 1000) -> None:
    rows = []
    for n, coef in product(LENGTHS, COEFS):
        noise = ar1(coef, runs, n, seed=1)
        row = [n, coef, rejections(ar1(coef, 20 * runs, n), **CALIBRATED)]
        row.append(rejections(noise, correction="prewhiten"))
        for strength in (1, 2, 3.5):
            ours, theirs = (
                rejections(noise + ramp(strength, coef, n), correction=correction)
                for correction in ("calibrated", "prewhiten")
            )
            row.append(f"{ours:.2f} ({theirs:.2f})")
        line = sg.sens_slope(noise + np.arange(n), axis=1, **CALIBRATED)
        rows.append([*row, float(np.mean((line.low_slope <= 1) & (line.high_slope >= 1)))])
    header = [
        "n",
        "AR(1)",
        "False alarms",
        "Prewhitening's",
        "Weak",
        "Medium",
        "Strong",
        "Coverage",
    ]
    print_table(
        f"The calibrated test, {runs} runs ({20 * runs} for its false alarms)", header, rows
    )


def cost(runs: int = 4000) -> None:
    """On independent values, against a slope that the plain test finds nine times in ten."""
    rows = []
    for n in (10, 20, 30, 40, 60, 120, 240, 480):
        noise = ar1(0, runs, n, seed=2)
        slow = ar1(0.9, runs, n, seed=3) + ar1(0, runs, n, seed=4)
        rising = noise + ramp(3.5, 0, n)
        rates = [rejections(each, **CALIBRATED) for each in (slow, noise, rising)]
        rows.append([n, *rates, rejections(rising)])
    header = ["n", "False alarms, slow memory", "False alarms", "Power", "Plain test's power"]
    print_table(f"What the calibrated test costs, {runs} runs", header, rows)


def beyond_its_model(runs: int = 4000) -> None:
    rng, table = np.random.default_rng(0), {}
    for n in (30, 100):
        noise, white = ar1(0.8, runs, n), rng.normal(size=(runs, n + 100))
        random_times = n * np.sort(rng.random(n))
        campaigns = np.arange(n) // 5 * 5 + np.arange(n) % 5 / 20
        settings = {
            "AR(0.8), 30% missing": (np.where(rng.random(noise.shape) < 0.3, np.nan, noise), None),
            "AR(0.8) from row to row, random times": (noise, random_times),
            "AR(0.8), rounded to one deviation": (noise.round(), None),
            "AR(0.8) plus white noise of a fifth its variance": (
                noise + white[:, :n] / 5**0.5,
                None,
            ),
            "AR(2), 0.4 and 0.3": (lfilter([1], [1, -0.4, -0.3], white)[:, 100:], None),
            "AR(0.9) plus three times as much white noise": (
                ar1(0.9, runs, n) + 3**0.5 * white[:, :n],
                None,
            ),
            "AR(0.95) plus as much white noise": (ar1(0.95, runs, n) + white[:, :n], None),
            "AR(0.9)": (ar1(0.9, runs, n), None),
            "Random walk": (white[:, :n].cumsum(axis=1), None),
        }
        for name, t in (("random times", random_times), ("bursts of five", campaigns)):
            root = np.linalg.cholesky(0.8 ** np.abs(t[:, None] - t))
            settings[f"AR(0.8) in time, {name}"] = white[:, :n] @ root.T, t
        for name, (rows, t) in settings.items():
            found = rejections(rows, t=t, **CALIBRATED), rejections(rows, t=t)
            table.setdefault(name, []).append("{:.3f} ({:.2f})".format(*found))
    rows = [[name, *cells] for name, cells in table.items()]
    print_table(f"False alarms, calibrated (plain), {runs} runs", ["Noise", 30, 100], rows)


def detector(runs: int = 1000) -> None:
    rows = []
    for n in (*LENGTHS, 200):
        trending = ar1(0, runs, n, seed=1) + ramp(3, 0, n)
        power = alarms(trending), rejections(trending), rejections(trending, **CALIBRATED)
        rows.append([n, *(alarms(ar1(coef, runs, n)) for coef in COEFS), *power])
    header = ["n", *COEFS, "Power", "Plain test's", "Calibrated test's"]
    print_table(f"The detector: false alarms by AR(1) coefficient, {runs} runs", header, rows)


def corrections(runs: int = 1000, n: int = 100) -> None:
    tables = [ar1(coef, runs, n) for coef in COEFS]
    tables.append(tables[2] + np.linspace(0, 2, n))
    rows = [
        [name, *(rejections(X[:: 4 if name in SLOW else 1], **options) for X in tables)]
        for name, options in CORRECTIONS.items()
    ]
    header = ["Correction", *COEFS, "Power at 0.6"]
    print_table(f"False alarms by AR(1) coefficient, n = {n}, {runs} runs", header, rows)


def long_memory(runs: int = 200, n: int = 100) -> None:
    rng, lags, rows = np.random.default_rng(0), np.abs(np.arange(n)[:, None] - np.arange(n)), []
    for hurst in (0.7, 0.9):
        covariance = np.array([1, -2, 1]) @ np.abs(lags[:, None] + [[-1], [0], [1]]) ** (2 * hurst)
        noise = rng.normal(size=(runs, n)) @ np.linalg.cholesky(covariance).T
        names = ("none", "calibrated", "long_memory")
        rows.append([hurst, *(rejections(noise, **CORRECTIONS[name]) for name in names)])
    print_table(f"Fractional Gaussian noise, n = {n}, {runs} runs", ["Hurst", *names], rows)


def main(names: tuple[str, ...] = ()) -> None:
    warnings.simplefilter("ignore", sg.ApproximationWarning)
    tables = (non_detects, calibrated, cost, beyond_its_model, detector, corrections, long_memory)
    for table in tables:
        if not names or table.__name__ in names:
            table()


if __name__ == "__main__":
    main(tuple(sys.argv[1:]))
