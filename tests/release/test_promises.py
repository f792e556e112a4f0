import importlib
import io
import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_equal

import skchange_graph as sg
from skchange_graph.base.bridge import FORMAT_VERSION
from tests.manual import ROOT, code_of, quoted_output
from tests.release import pins, streams

PINNED = json.loads(pins.SIGNATURES.read_text())
# Calls that leave these out still work. docs/upgrading.md says how their answers differ.
NEW_DEFAULTS = {
    ("MNBMChangeDetector", "*test='espm'"): "*test='auto'",
    ("TrendChangeDetector", "*min_share=0.01"): "*min_share=None",
}
# What a released manual quoted, and the corrected answer; docs/upgrading.md gives the reasons.
CORRECTED = {
    "calibrated p = 0.00335": "calibrated p = 0.0458",
    "calibrated interval -4.586 to -1.111": "calibrated interval -5.455 to -0.2",
    "calibrated interval -1.265 to 2.176": "calibrated interval -1.667 to 2.326",
    "# whitened": "# calibrated",
    "# 32 days, from 24 to 46": "# 34 days, from 19 to 87",
    "# 8% by 15 April": "# 13% by 15 April",
    "[12. 89. 74.]": "[13. 92. 73.]",
    "9.0   18.0": "9.0   20.0",
    "56.0  161.0": "56.0  152.0",
    "48.0  133.0": "46.0  125.0",
}
# Saved with a model that has been corrected, and so fitted again on their rows when they load.
REFITTED = {"format-2-MonotoneTrendForecaster"}


def programs_of(release):
    text = pins.SAVED.with_name(f"programs-{release}.txt").read_text("utf-8")
    return re.findall(r"^## (\S+)\n\n```python\n(.*?)```", text, re.DOTALL | re.MULTILINE)


# A program that the manual still holds, to the letter, is run by test_documentation.py.
PROGRAMS = {
    f"{release}-{source}": code
    for release in ("0.1.0", "0.2.0")
    for source, code in programs_of(release)
    if not ((ROOT / source).exists() and code == code_of(ROOT / source))
}


def _name(path):
    return "-".join(path.relative_to(pins.SAVED).with_suffix("").parts)


def test_released_calls_still_work():
    now = pins.signatures()
    assert not PINNED.keys() - now.keys()
    for name, released in PINNED.items():
        released = [NEW_DEFAULTS.get((name, item), item) for item in released]
        assert not set(released) - set(now[name]), name
        if not name.endswith(("Result", "SteadyState")):
            assert all("=" in added for added in set(now[name]) - set(released)), name


def test_all_that_is_public_is_recorded():
    hint = "Run python -m tests.release.pins."
    assert all(set(now) <= set(PINNED.get(n, [None])) for n, now in pins.signatures().items()), hint
    saved = {path.stem for path in pins.SAVED.glob(f"format-{FORMAT_VERSION}/*.pickle")}
    assert saved == set(pins.examples()), hint


# LearnedChangeDetector holds a classifier, which was saved by the lowest version of scikit-learn.
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("path", sorted(pins.SAVED.glob("*/*.pickle")), ids=_name)
def test_a_saved_estimator_goes_on(path):
    """With the answers of its release or, where none are recorded, like a new one."""
    saved = pickle.loads(path.read_bytes())
    expected = pins.read(path.with_name("behaviour.json")).get(path.stem)
    if expected is None or _name(path) in REFITTED:
        expected = pins.behaviour(pins.fitted_on_example(saved.clone()))
    assert repr(saved) == repr(saved.clone())
    assert_allclose(pins.behaviour(saved), expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("path", sorted(pins.SAVED.glob("*/results/*.pickle")), ids=_name)
def test_a_saved_result_opens_whole_and_prints(path):
    saved = pickle.loads(path.read_bytes())
    for name, value in json.loads(path.with_name("fields.json").read_text())[path.stem].items():
        field = getattr(saved, name)
        assert_equal(str(field) if isinstance(value, str) else np.asarray(field).tolist(), value)
    assert repr(saved).startswith(type(saved).__name__)
    assert str(saved) == str(pickle.loads(pickle.dumps(saved)))


def load(name):
    return pickle.loads((pins.SAVED / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", streams.CASES)
def test_a_stream_of_format_2_gives_the_alarms_of_its_release(name):
    expected = pins.read(pins.SAVED / "format-2/streams/alarms.json")[name]
    saved_again = pickle.loads(pickle.dumps(load(f"format-2/streams/{name}")))
    found = streams.later_alarms(name, saved_again)
    assert [alarm[:2] for alarm in found] == [alarm[:2] for alarm in expected]
    assert_allclose([size for *_, size in found], [9, 1.5][-len(found) :], rtol=0.3)


@pytest.mark.parametrize("version", [1, 2])
def test_a_saved_scorer_scores(version):
    scorer = load(f"format-{version}/scorer/make_change_scorer")
    nile = sg.datasets.load_nile()
    assert scorer(sg.TrendChangeDetector().fit(nile), nile) == 1


def test_a_saved_life_scorer_gives_the_score_of_its_release():
    scorer = load("format-2/scorer/make_life_scorer")
    fleet = sg.datasets.make_fleet(3, random_state=2).data
    assert scorer(load("format-2/RemainingLifeRegressor"), fleet) == pytest.approx(-0.13165019)


def test_saved_stretches_keep_their_directions():
    assert load("format-2/frames/stretches").labels.tolist() == [-1]


def test_a_panel_of_format_1_finds_its_series_by_key():
    panel = pd.concat({"a": pins.SERIES, "b": pins.SERIES / 100})
    fitted = sg.GaussianTrendFilter(window=10).fit(panel)
    state = fitted.__getstate__() | {"_format_version": 1}
    del state["keyed_"]
    loaded = object.__new__(sg.GaussianTrendFilter)
    loaded.__setstate__(state)
    later = pd.concat({"a": pins.SERIES.shift(50, freq="D")})
    assert loaded.transform(later).equals(fitted.transform(later))


def test_the_forecaster_has_its_old_attribute():
    forecaster = load("format-1/MonotoneTrendForecaster")
    assert forecaster.outlook_ is forecaster.futures_


def internal_names_in(thing):
    """Save and load; the classes and functions of this package that are named, but not public."""
    public = [thing for _, thing in pins.public_names()]
    internal = set()

    class Reader(pickle.Unpickler):
        def find_class(self, module, name):
            found = super().find_class(module, name)
            if module.startswith("skchange_graph") and found not in public:
                internal.add(f"{module}.{name}")
            return found

    Reader(io.BytesIO(pickle.dumps(thing))).load()
    return internal


@pytest.mark.parametrize("path", sorted(pins.SAVED.glob("format-2/**/*.pickle")), ids=_name)
def test_what_is_saved_now_names_no_internal_class(path):
    assert internal_names_in(pickle.loads(path.read_bytes())) == set()


@pytest.mark.parametrize("name", pins.examples())
def test_a_new_estimator_and_its_report_name_no_internal_class(name):
    fitted = pins.fitted_on_example(pins.examples()[name])
    is_fleet = isinstance(fitted, sg.RemainingLifeRegressor)
    X = sg.datasets.make_fleet(1, max_age=50).data if is_fleet else pins.SERIES
    report = fitted.report(X) if hasattr(fitted, "report") else None
    assert internal_names_in([fitted, report]) == set()


def test_an_internal_class_would_be_noticed():
    clock = sg.GaussianTrendFilter(window=10).fit(pins.SERIES).clock_
    assert internal_names_in(clock) == {"skchange_graph._input.times.clock.Clock"}


@pytest.mark.parametrize("source", PROGRAMS)
def test_a_released_program_runs(source, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    exec(PROGRAMS[source], names)
    assert len(names) > 2
    if source.startswith("0.2.0") and source.endswith(".md"):
        printed = capsys.readouterr().out
        code = PROGRAMS[source]
        for old, new in CORRECTED.items():
            code = code.replace(old, new)
        assert [line for line in quoted_output(code) if line not in printed] == []


@pytest.mark.parametrize("module", json.loads(pins.PLACES.read_text()).items(), ids=lambda m: m[0])
def test_a_name_imports_from_where_it_was_released(module):
    place = importlib.import_module(module[0])
    assert [name for name in module[1] if not hasattr(place, name)] == []


def test_an_old_module_lacks_what_it_never_had():
    with pytest.raises(ImportError, match="no_such_name"):
        from skchange_graph.trend.monotone import no_such_name  # noqa: F401
