"""Pipelines and searches of both ecosystems."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sktime.detection import compose
from sktime.transformations.boxcox import BoxCoxTransformer, LogTransformer
from sktime.transformations.detrend import Deseasonalizer, Detrender
from sktime.transformations.difference import Differencer
from sktime.transformations.exponent import ExponentTransformer, SqrtTransformer

import skchange_graph as sg
from skchange_graph.datasets import load_sales
from skchange_graph.model_selection import WholeSeriesSplit, make_change_scorer
from tests.contract.registry import STEP, each_detector, each_per_row_estimator

FRAME = pd.DataFrame({"x": STEP}, index=pd.date_range("2024", periods=50))
LABELS = np.repeat([0, 1], 25)
# The detector, the parameter, its candidates with the right one in the middle, and the truth.
SEARCHES = {
    "kendall": (
        sg.MannKendallTrendDetector(dependence="independent"),  # the table's p-value is 0.098
        "alpha",
        [0.01, 0.1, 0.05],
        load_sales().to_frame(),
        np.ones(20),
    ),
    "kalman": (sg.KalmanLLRDetector(), "threshold", [0.5, 12.0, 1e6], FRAME, LABELS),
    "matching": (sg.MNBMChangeDetector(test="spm"), "alpha", [1e-30, 0.01, 0.999], FRAME, LABELS),
    "trend": (
        sg.MonotoneJumpDetector(dependence="independent"),
        "jump_penalty",
        [0.0, "auto", 1e3],
        FRAME,
        LABELS,
    ),
}


@pytest.mark.parametrize("library", ["sklearn", "sktime"])
@pytest.mark.parametrize("family", SEARCHES)
def test_the_right_candidate_wins_a_search_through_a_pipeline(family, library):
    detector, name, candidates, X, y = SEARCHES[family]
    if library == "sklearn":
        pipeline, step = Pipeline([("scale", StandardScaler()), ("find", detector)]), "find"
    else:
        pipeline, step = StandardScaler() * detector, type(detector).__name__
    search = GridSearchCV(
        pipeline, {f"{step}__{name}": candidates}, cv=WholeSeriesSplit(), n_jobs=2
    )
    first, right, last = search.fit(X, y).cv_results_["mean_test_score"]
    assert right == 1 > max(first, last)


@pytest.mark.parametrize("metric", ["covering", "f1", "delay"])
def test_a_randomized_search_with_known_positions(metric):
    search = RandomizedSearchCV(
        make_pipeline(StandardScaler(), sg.KalmanLLRDetector()),
        {"kalmanllrdetector__threshold": [0.5, 12.0, 1e6]},
        n_iter=3,
        scoring=make_change_scorer([25], metric=metric),
        cv=WholeSeriesSplit(),
        n_jobs=2,
    )
    assert list(search.fit(FRAME).best_params_.values()) == [12.0]


def test_nested_parameters_take_effect():
    pipeline = StandardScaler() * sg.KalmanLLRDetector()
    assert pipeline.set_params(KalmanLLRDetector__threshold=1e6).fit_predict(FRAME).empty


@each_detector
def test_a_product_has_the_methods_of_its_detector(cls):
    pipeline = clone(StandardScaler() * (StandardScaler() * cls())).fit(FRAME)
    pipeline, alone = pickle.loads(pickle.dumps(pipeline)), cls().fit(FRAME)
    later = FRAME.shift(50, freq="D")
    for method in ("predict", "predict_points", "predict_segments", "transform", "update_predict"):
        assert getattr(pipeline, method)(later).equals(getattr(alone, method)(later))


def test_positions_survive_a_transformer_that_drops_rows():
    pipeline = Differencer(na_handling="drop_na") * sg.KalmanLLRDetector()
    report = pipeline.fit(FRAME.cumsum()).report(FRAME.cumsum())
    alarm = 1 + sg.KalmanLLRDetector().fit(FRAME[1:]).report(FRAME[1:])["alarm"].item()
    assert report[["position", "alarm", "label"]].to_numpy().tolist() == [
        [25, alarm, FRAME.index[25]]
    ]
    assert np.isnan(pipeline.transform_scores(FRAME.cumsum())["scores"].iloc[0])


def test_whitening_before_matching():
    pipeline = sg.KalmanInnovations() * sg.MNBMChangeDetector()
    assert pipeline.fit_predict(FRAME)["ilocs"].tolist() == [25]


@each_per_row_estimator
def test_column_transformer_and_pandas_output(cls):
    columns = ColumnTransformer([("ours", cls(), ["x"])], remainder="passthrough")
    result = columns.set_output(transform="pandas").fit_transform(FRAME.assign(other=1.0))
    assert result.index.equals(FRAME.index)
    np.testing.assert_allclose(result.iloc[:, :1], cls().fit_transform(FRAME))
    middle = make_pipeline(cls(), StandardScaler()).set_output(transform="pandas")
    assert isinstance(clone(middle).fit_transform(STEP[:, None]), pd.DataFrame)


def test_whitening_restores_the_level_on_autocorrelated_data():
    model = sg.StateSpaceModel(0.7, 1, 1, 0)
    series = [model.simulate(80, random_state=seed) for seed in range(100)]
    plain = sg.MNBMChangeDetector(dependence="independent")
    raw, whitened = (
        np.mean([len(detector.fit_predict(X)) > 0 for X in series])
        for detector in (plain, sg.KalmanInnovations() * plain)
    )
    assert whitened <= 0.1 < 0.3 <= raw


def test_a_pipeline_before_fit_and_on_a_panel():
    pipeline = StandardScaler() * sg.KalmanLLRDetector()
    with pytest.raises(NotFittedError):
        pipeline.update_predict(FRAME)
    panel = pd.concat({"whole": FRAME, "late": FRAME[5:]})
    assert pipeline.fit_predict(panel)["ilocs"].tolist() == [25, 20]
    assert pipeline.get_fitted_params()["estimators"].keys() == {"whole", "late"}


LONG = pd.DataFrame(
    sg.StateSpaceModel(0.6, 1, 1, 0, mean=50).simulate(200, change_point=100, observation_shift=9),
    index=pd.period_range("2024-01", periods=200, freq="M"),
    columns=["x"],
)


@pytest.mark.parametrize(
    "cls",
    [
        *(sg.KalmanInnovations, StandardScaler, Deseasonalizer, Detrender),
        *(BoxCoxTransformer, ExponentTransformer, LogTransformer, SqrtTransformer),
    ],
)
def test_a_streaming_pipeline_gives_the_batch_report(cls):
    pipeline = (cls() * sg.KalmanLLRDetector(threshold=12)).fit(LONG[:60])
    expected = pipeline.report(LONG).drop(columns="label")
    pipeline = pickle.loads(pickle.dumps(pipeline.update(LONG[60:99])))
    cuts = [(99, 99), (99, 100), (100, 101), (101, 200)]
    found = pd.concat([pipeline.update_report(LONG[a:b]) for a, b in cuts], ignore_index=True)
    assert found["position"][0] == 100
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize(
    "transformer",
    [
        Differencer(),
        Differencer(na_handling="drop_na"),
        Detrender(),
        make_pipeline(sg.KalmanInnovations(), StandardScaler()),
    ],
)
def test_a_transformer_that_needs_other_rows_is_not_streamed(transformer):
    x = LONG.to_numpy()
    pipeline = (sg.KalmanInnovations() * (transformer * sg.KalmanLLRDetector())).fit(x[:60])
    with pytest.raises(ValueError, match="cannot be streamed"):
        pipeline.update_predict(x[60:])
    untouched = sg.KalmanInnovations().fit(x[:60])
    assert pipeline.steps_[0][1].next_state_ == untouched.next_state_


def test_new_rows_keep_their_positions_for_a_detector_that_does_not_stream():
    pipeline = (Differencer(na_handling="drop_na") * sg.MNBMChangeDetector()).fit(STEP.cumsum())
    assert pipeline.update_predict(STEP.cumsum())["ilocs"].tolist() == [25]
    assert pipeline.update_report(STEP.cumsum())["position"].tolist() == [25]


@pytest.mark.parametrize("index", [np.arange(50) / 4, [f"batch {i}" for i in range(50)]])
def test_a_pipeline_takes_a_float_or_text_index(index):
    X = pd.Series(STEP.cumsum(), index=index)
    pipeline = StandardScaler() * (Differencer(na_handling="drop_na") * sg.KalmanLLRDetector())
    report = pipeline.fit(X).report(X)
    assert report[["position", "label"]].to_numpy().tolist() == [[25, index[25]]]


@pytest.mark.parametrize("step", [StandardScaler(), ("scale", StandardScaler())])
def test_the_constructor_takes_the_steps_that_the_product_takes(step):
    for pipeline in (
        sg.DetectorPipeline([step, sg.KalmanLLRDetector()]),
        sg.KalmanLLRDetector().__rmul__(step),
    ):
        assert clone(pipeline).fit_predict(FRAME)["ilocs"].tolist() == [25]


@pytest.mark.parametrize("slopes", [[0, -1, 0], [1, 0, -1], [0, 0, 0]])
def test_directions_survive_sktimes_own_composites(slopes):
    noise = np.random.default_rng(1).normal(0, 0.5, 300)
    x = pd.Series(0.1 * np.repeat(slopes, 100).cumsum() + noise)
    detector = sg.MannKendallTrendDetector(window=40)
    for composite in (
        compose.DetectorPipeline([ExponentTransformer(1), detector]),
        compose.DetectorAsTransformer(detector),
    ):
        assert np.ravel(composite.fit(x).transform(x))[[50, 150, 250]].tolist() == slopes
