"""What a release promises: its signatures, and estimators that it saved, with their answers.

``python -m tests.release.pins`` records what is not recorded yet. It never replaces a record.
Run it at the lowest versions of the dependencies, whose pickles newer versions can read.
"""

import dataclasses
import inspect
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd

import skchange_graph as sg
from skchange_graph._results import Result
from skchange_graph.base.bridge import FORMAT_VERSION
from tests.contract.registry import CLASSES, STEP

SIGNATURES = Path(__file__).with_name("signatures.json")
PLACES = Path(__file__).with_name("places.json")  # where the releases defined their names
SAVED = Path(__file__).with_name("saved")
SERIES = pd.Series(STEP + 40 * np.arange(50), pd.date_range("2024", periods=50), name="wear")
SEEN, NEW = SERIES[:20], SERIES[20:]


def examples():
    """One unfitted instance of each estimator, and of each other kind of stored state."""
    model = sg.StateSpaceModel(0.5, 1, 1e6, 1e5)
    return {cls.__name__: cls() for cls in CLASSES if cls is not sg.DetectorPipeline} | {
        "DetectorPipeline": sg.KalmanInnovations() * sg.KalmanLLRDetector(),
        "KalmanLLRDetector-known-shift": sg.KalmanLLRDetector(model, observation_shift=8000),
        "KalmanLLRDetector-given-model": sg.KalmanLLRDetector(model),
        "KalmanLLRDetector-drift-and-cycle": sg.KalmanLLRDetector(trend=True, period=5),
        "RemainingLifeRegressor-forest": sg.RemainingLifeRegressor(random_state=1),
        "MonotoneTrendFilter-causal": sg.MonotoneTrendFilter(window=15),
        "GaussianTrendFilter-detrender": sg.GaussianTrendFilter(output="residual"),
    }


def fitted_on_example(estimator):
    if isinstance(estimator, sg.LearnedChangeDetector):
        return estimator.fit([SERIES, -SERIES, SERIES[8:], -SERIES[:40]], [[25], [], [17], []])
    if isinstance(estimator, sg.RemainingLifeRegressor):  # ten units are enough for a forest
        return estimator.fit(sg.datasets.make_fleet(10 if estimator.random_state else 6).data)
    return estimator.fit(SEEN)


def behaviour(fitted):
    """Numbers that depend on all that ``fitted_on_example`` has stored."""
    if isinstance(fitted, sg.RemainingLifeRegressor):
        running = sg.datasets.make_fleet(2, max_age=50, random_state=1).data
        return np.ravel(fitted.predict_interval(running))
    if isinstance(fitted, sg.LearnedChangeDetector):
        return np.ravel(fitted.transform_scores(SERIES[3:]))
    if isinstance(fitted, sg.WindowFeatures):
        return np.ravel(fitted.transform(SERIES))
    if isinstance(fitted, sg.MonotoneTrendForecaster):
        return [*np.ravel(fitted.predict_interval([1, 9])), *fitted.update(NEW).predict([1])]
    if hasattr(fitted, "update_report"):
        return [*np.ravel(fitted.transform(SERIES)), *fitted.update_predict(NEW)["ilocs"]]
    if isinstance(fitted, sg.KalmanInnovations) or getattr(fitted, "window", None):
        return np.ravel(fitted.update_transform(NEW))
    return np.ravel(fitted.transform(NEW))


def parameters(function):
    """Each as it is written in a call: by position if allowed, with its default if it has one."""
    return [
        ("*" if p.kind is p.KEYWORD_ONLY else f"{i}:")
        + p.name
        + ("" if p.default is p.empty else f"={p.default!r}")
        for i, p in enumerate(inspect.signature(function).parameters.values())
    ]


def public_names():
    modules = [sg, sg.datasets, sg.metrics, sg.model_selection, sg.plotting]
    for module in modules:
        for name in module.__all__:
            yield f"{module.__name__}.{name}".partition(".")[2], getattr(module, name)


def result_classes(base=Result):
    for cls in base.__subclasses__():
        if cls.__module__.startswith("skchange_graph."):
            yield cls
        yield from result_classes(cls)


def signatures():
    found = {}
    for name, thing in public_names():
        is_error = isinstance(thing, type) and issubclass(thing, Exception)
        found[name] = parameters(thing) if callable(thing) and not is_error else []
        for method, function in inspect.getmembers(thing) if isinstance(thing, type) else ():
            ours = str(getattr(function, "__module__", "")).startswith("skchange_graph")
            if ours and inspect.isfunction(function) and not method.startswith("_"):
                found[f"{name}.{method}"] = parameters(function)
    for cls in result_classes():
        found[cls.__name__] = [field.name for field in dataclasses.fields(cls)]
    return found


def read(path):
    return json.loads(path.read_text()) if path.exists() else {}


def write(path, entries):
    lines = (f"{json.dumps(name)}: {json.dumps(entries[name])}" for name in sorted(entries))
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    pinned = read(SIGNATURES)
    for name, now in signatures().items():
        pinned[name] = list(dict.fromkeys([*pinned.get(name, []), *now]))
    write(SIGNATURES, pinned)

    folder = SAVED / f"format-{FORMAT_VERSION}"
    folder.mkdir(exist_ok=True)
    answers = read(folder / "behaviour.json")
    for name, estimator in examples().items():
        path = folder / f"{name}.pickle"
        if not path.exists():
            path.write_bytes(pickle.dumps(fitted_on_example(estimator), protocol=5))
            answers[name] = np.asarray(behaviour(estimator), float).tolist()
    write(folder / "behaviour.json", answers)
