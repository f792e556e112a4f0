"""False alarms under autocorrelation, and the power of the tests for switched trends."""

import warnings
from functools import partial

import numpy as np
from sklearn.metrics import roc_auc_score

import skchange_graph as sg
from benchmarks.measure import print_table
from skchange_graph.datasets import make_switched_trend

ALPHA = 0.05
REMEDIES = {
    "none": {},
    "hamed_rao": {"correction": "hamed_rao"},
    "hamed_rao, lag=3": {"correction": "hamed_rao", "lag": 3},
    "yue_wang": {"correction": "yue_wang"},
    "yue_wang, lag=1": {"correction": "yue_wang", "lag": 1},
    "prewhiten": {"correction": "prewhiten"},
    "trend_free_prewhiten": {"correction": "trend_free_prewhiten"},
    "bootstrap": {"method": "bootstrap", "n_resamples": 59},
}
SETTINGS = [(10, 0.08, -1), (30, 0.01, -1), (100, 0.0015, -1), (100, 0.0012, 0)]
generalized = partial(sg.generalized_mann_kendall, alternative="increasing")


def autocorrelation(runs: int = 1000, n: int = 100) -> None:
    rng, tables = np.random.default_rng(0), []
    for coefficient in (0, 0.3, 0.6, 0.8):
        model = sg.StateSpaceModel(coefficient, 1, 1 - coefficient**2, 0)
        tables.append(np.hstack([model.simulate(n, random_state=rng) for _ in range(runs)]))
    tables.append(tables[2] + np.linspace(0, 2, n)[:, None])
    rows = [
        [name, *(float(np.mean(sg.mann_kendall(X, **options).pvalue <= ALPHA)) for X in tables)]
        for name, options in REMEDIES.items()
    ]
    header = ["Remedy", 0, 0.3, 0.6, 0.8, "Power at 0.6"]
    print_table(f"False alarms by AR(1) coefficient, n = {n}, {runs} runs", header, rows)


def results(made: sg.datasets.Simulation) -> list:
    return [
        sg.mann_kendall(made.data, alternative="increasing"),
        generalized(made.data),
        sg.switched_trend_test(made.data, alternative="increasing"),
        sg.stratified_mann_kendall(made.data, made.states, alternative="increasing"),
    ]


def switched(runs: int = 2000) -> None:
    rng, rows = np.random.default_rng(0), []
    for n, slope, offset in SETTINGS:
        trending, null = (
            [
                results(make_switched_trend(n, slope=b1, offset=b2, random_state=rng))
                for _ in range(runs)
            ]
            for b1, b2 in ((slope, offset), (0, 0))
        )
        power, level = (
            np.mean([[r.pvalue <= ALPHA for r in run] for run in rs], axis=0)
            for rs in (trending, null)
        )
        rows.append(
            [
                f"{n}, {slope}, {offset}",
                *(f"{p:.3f} ({a:.3f})" for p, a in zip(power, level, strict=True)),
            ]
        )
        if n == 10:
            scores = np.array([[r.statistic for r in run] for run in null + trending])
            areas = [float(roc_auc_score(np.repeat([0, 1], runs), s)) for s in scores.T]
    header = ["n, slope, offset", "Mann-Kendall", "Generalized", "Combined", "Oracle"]
    print_table(
        f"One-sided power (and level), {runs} runs",
        header,
        [*rows, ["ROC area, first row", *areas]],
    )


def local_search(runs: int = 500) -> None:
    draws = np.random.default_rng(0).normal(size=(runs, 24))
    found, best = (
        [generalized(x, solver=s, n_resamples=0).statistic for x in draws]
        for s in ("local", "exact")
    )
    print_table(
        "Local search at n = 24", ["Runs", "Optimal"], [[runs, int(np.equal(found, best).sum())]]
    )


def main() -> None:
    warnings.simplefilter("ignore", sg.ApproximationWarning)
    local_search()
    switched()
    autocorrelation()


if __name__ == "__main__":
    main()
