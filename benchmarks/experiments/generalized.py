"""Error rates of the tests for switched trends. Name the tables to print only some of them."""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.metrics import roc_auc_score

import skchange_graph as sg
from benchmarks.measure import print_table
from skchange_graph.datasets import make_switched_trend

ALPHA = 0.05
SETTINGS = [(10, 0.08, -1), (30, 0.01, -1), (100, 0.0015, -1), (100, 0.0012, 0)]
generalized = partial(sg.generalized_mann_kendall, alternative="increasing")


def ar1(coefficient: float, runs: int, n: int, rng: np.random.Generator) -> np.ndarray:
    """Stationary Gaussian series of unit variance, one in each row."""
    innovations = rng.normal(size=(runs, n))
    innovations[:, 1:] *= np.sqrt(1 - coefficient**2)
    return lfilter([1], [1, -coefficient], innovations)


def results(made: sg.datasets.Simulation) -> list:
    return [
        sg.mann_kendall(made.data, alternative="increasing"),
        generalized(made.data),
        sg.switched_trend_test(made.data, alternative="increasing"),
        sg.stratified_mann_kendall(made.data, made.states, alternative="increasing"),
    ]


def power(runs: int = 1000) -> None:
    rng, rows = np.random.default_rng(0), []
    for n, slope, offset in SETTINGS:
        trending, null = (
            [
                results(make_switched_trend(n, slope=b1, offset=b2, random_state=rng))
                for _ in range(runs)
            ]
            for b1, b2 in ((slope, offset), (0, 0))
        )
        found, false = (
            np.mean([[r.pvalue <= ALPHA for r in run] for run in rs], axis=0)
            for rs in (trending, null)
        )
        cells = [f"{p:.3f} ({a:.3f})" for p, a in zip(found, false, strict=True)]
        rows.append([f"{n}, {slope}, {offset}", *cells])
        if n == 10:
            scores = np.array([[r.statistic for r in run] for run in null + trending])
            areas = [float(roc_auc_score(np.repeat([0, 1], runs), s)) for s in scores.T]
    header = ["n, slope, offset", "Mann-Kendall", "Generalized", "Combined", "Oracle"]
    rows.append(["ROC area, first row", *areas])
    print_table(f"One-sided power (and false alarms), {runs} runs", header, rows)


def slopes(runs: int = 2000) -> None:
    rng, rows = np.random.default_rng(0), []
    for slope, offset in ((0.08, -1), (0, -1), (0, 0)):
        estimates = []
        for _ in range(runs):
            x = make_switched_trend(slope=slope, offset=offset, random_state=rng).data
            result = generalized(x, n_resamples=0)
            within = np.flatnonzero(result.states == 0)
            estimates.append([*result.slopes, sg.sens_slope(x[within], within).slope])
        columns = np.transpose(estimates)
        rows.append([slope, offset, *(f"{c.mean():.4f} ({c.std():.3f})" for c in columns)])
    header = ["Slope", "Offset", "slopes[0]", "slopes[1]", "Sen's slope within states == 0"]
    print_table(f"Mean (and standard deviation) of slopes, n = 10, {runs} runs", header, rows)


def weights(runs: int = 1000, n: int = 30) -> None:
    rng, rows, names = np.random.default_rng(0), [], ["equal", "size", "variance"]
    options = [{}] + [{"proportion": 0.2, "weights": name} for name in names]
    for trends in ((0, 0), (0.01, 0.01), (0.01, 0), (0, 0.03)):
        states = (rng.random((runs, n)) < 0.2).astype(int)
        series = np.take(trends, states) * np.arange(n) + states + rng.normal(size=(runs, n)) / 10
        found = [[generalized(x, **o).pvalue <= ALPHA for o in options] for x in series]
        rows.append([*trends, *np.mean(found, axis=0)])
    header = ["Common state's slope", "Rare state's slope", "Halves", *names]
    print_table(f"Detections with a fifth of {n} rows in one state, {runs} runs", header, rows)


def n_states(runs: int = 100) -> None:
    rng, rows, lengths = np.random.default_rng(0), [], (20, 40, 100)
    cases = [(f"{k}, Gaussian noise", k, rng.standard_normal) for k in (1, 2, 3, 4, 6, 12)]
    cases += [("1, t(3) noise", 1, partial(rng.standard_t, 3))]
    cases += [("1, lognormal noise", 1, partial(rng.lognormal, 0, 1))]
    cases += [("1, uniform noise", 1, partial(rng.uniform, 0, 12**0.5))]
    choose = partial(sg.generalized_mann_kendall, n_states="auto", solver="local", n_resamples=0)
    for name, k, noise in cases:
        rows.append([name])
        for n in lengths:
            states = rng.permuted(np.tile(np.arange(n) % k, (runs, 1)), axis=1)
            series = 10 * states + noise((runs, n)) + np.arange(n) / 10
            rows[-1].append(np.mean([choose(x).n_states == k for x in series]))
    print_table(f"Share with the right number of states, {runs} runs", ["States", *lengths], rows)
    series = rng.normal(size=(10 * runs, 20)) + 10 * rng.integers(3, size=(10 * runs, 20))
    found = [sg.generalized_mann_kendall(x, n_states="auto").pvalue <= ALPHA for x in series]
    row = [len(series), np.mean(found)]
    print_table('n_states="auto" on three level states, n = 20', ["Runs", "False alarms"], [row])


def many_states(runs: int = 200, n: int = 60) -> None:
    rng, rows, rises = np.random.default_rng(0), [], (0, 1.5, 3, 10, 30)
    for k in (3, 6, 12):
        rows.append([k])
        for rise in rises:
            states = rng.integers(k, size=(runs, n))
            series = 10 * states + np.linspace(0, rise, n) + rng.normal(size=(runs, n))
            pvalues = [
                sg.switched_trend_test(series, axis=1).pvalue,
                [
                    sg.stratified_mann_kendall(*run).pvalue
                    for run in zip(series, states, strict=True)
                ],
            ]
            found, oracle = np.mean(np.array(pvalues) <= ALPHA, axis=1)
            rows[-1].append(f"{found:.3f} ({oracle:.3f})")
    title = f"Detections by total rise, combined (and oracle), n = {n}, {runs} runs"
    print_table(title, ["States", *rises], rows)


def local_search(runs: int = 200) -> None:
    rng, rows = np.random.default_rng(0), []
    for n in (24, 40, 60):
        draws = rng.normal(size=(runs, n))
        found, best = (
            [generalized(x, solver=s, n_resamples=0).statistic for x in draws]
            for s in ("local", "exact")
        )
        rows.append([n, np.mean(np.equal(found, best))])
    print_table(f"The local search, {runs} runs", ["n", "Share optimal"], rows)


def detector(runs: int = 1000) -> None:
    rng, alarms, powers, coefficients = np.random.default_rng(0), [], [], (0, 0.5, 0.8)

    def rate(series: np.ndarray, **options: str) -> float:
        fitted = sg.GMKTrendDetector(progress=False, **options)
        return np.mean([len(fitted.fit_predict(x)) > 0 for x in series])

    for distance in (0, 10):
        for n in (20, 30, 50, 100):
            states = distance * rng.integers(2, size=(runs, n))
            alarms.append(
                [n, distance, *(rate(ar1(c, runs, n, rng) + states) for c in coefficients)]
            )
            series = (ar1(0, runs, n, rng) + states + np.linspace(0, 10 / n**0.5, n))[: runs // 5]
            powers.append([n, distance, rate(series), rate(series, dependence="independent")])
    header = ["n", "Distance between states"]
    print_table(f"False alarms by AR(1) coefficient, {runs} runs", [*header, *coefficients], alarms)
    title = f"Power on independent noise, rise of 10 / sqrt(n) deviations, {runs // 5} runs"
    print_table(title, [*header, "Default", 'dependence="independent"'], powers)


def monthly(runs: int = 200) -> None:
    rng, rows, counts = np.random.default_rng(0), [], (1, 2, 6)
    fitted = sg.GMKTrendDetector(progress=False)

    def add(name: str, series: np.ndarray, kept: slice | np.ndarray = np.s_[:]) -> None:
        dates = pd.date_range("1980", periods=series.shape[1], freq="MS")[kept]
        rows.append([name])
        for k in counts:
            switched = (series + 10 * rng.integers(k, size=series.shape))[:, kept]
            found = [len(fitted.fit_predict(pd.Series(x, dates))) > 0 for x in switched]
            rows[-1].append(np.mean(found))

    months = np.arange(120)
    wave = np.sin(np.pi * months / 6)
    for c in (0.3, 0.6, 0.8):
        add(f"No trend: season of 2, AR({c})", 2 * wave + ar1(c, runs, 120, rng))
    widening = (months >= 60) | (months % 12 < 4)
    add("No trend: four months a year, then all", 2 * wave + ar1(0, runs, 120, rng), widening)
    for n in (40, 120, 480):
        add(
            f"No trend: AR(0.9) under noise, n = {n}", ar1(0.9, runs, n, rng) + ar1(0, runs, n, rng)
        )
    for amplitude in (0, 1, 2, 3, 5):
        rising = amplitude * wave + 1.5 * months / 119 + ar1(0.3, runs, 120, rng)
        add(f"Rise of 1.5: season of {amplitude}, AR(0.3)", rising)
    print_table(f"Detections by the number of states, {runs} runs", ["Series", *counts], rows)


def main(names: tuple[str, ...] = ()) -> None:
    warnings.simplefilter("ignore", sg.ApproximationWarning)
    for table in (power, slopes, weights, n_states, many_states, local_search, detector, monthly):
        if not names or table.__name__ in names:
            table()


if __name__ == "__main__":
    main(tuple(sys.argv[1:]))
