import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from skchange_graph import ApproximationWarning, RemainingLifeRegressor, TooLargeError
from skchange_graph.datasets import make_fleet
from skchange_graph.metrics import relative_error
from skchange_graph.model_selection import make_life_scorer
from skchange_graph.plotting import plot_remaining_life
from skchange_graph.prognostics.fleet.kernels import ensemble
from skchange_graph.prognostics.fleet.records import AgeScale, Record, read_fleet
from tests.release.pins import SAVED

FLEET, PAIR = make_fleet(12).data, make_fleet(2).data
RUNNING = make_fleet(4, max_age=[30, 50, 60, 70], random_state=1).data
few_units = pytest.mark.filterwarnings("ignore:Only . unit")


@pytest.fixture(scope="module")
def fitted():
    return RemainingLifeRegressor().fit(FLEET)


def frames(panel):
    return [unit.droplevel(0) for _, unit in panel.groupby(level=0, sort=False)]


def cut_at_random(n, seed, **options):
    """Units stopped at ages that do not depend on their lives, and the life that they had left."""
    ages = np.random.default_rng(seed).uniform(5, 150, n)
    fleet = make_fleet(n, max_age=ages, random_state=seed, **options)
    left = fleet.remaining[fleet.remaining > 0]
    return fleet.data.loc[left.index], left


@pytest.mark.filterwarnings("ignore:1 unit.*unlike")  # of a hundred
@pytest.mark.parametrize("law", ["accelerating", "onset", "gamma"])
def test_intervals_cover_at_any_age_and_the_sensors_beat_the_age(law):
    fleet, (X, left) = make_fleet(20, law=law), cut_at_random(120, 1, law=law)
    regressor = RemainingLifeRegressor().fit(fleet.data)
    median, low, high = regressor.report(X)[["remaining_life", "low", "high"]].T.to_numpy()
    assert 0.82 <= np.mean((low <= left) & (left <= high)) <= 0.98
    ages = X.groupby(level=0).size() - 1
    from_age = [np.median([*fleet.lives[fleet.lives > age] - age] or 1) for age in ages]
    assert relative_error(left, median) < 0.9 * relative_error(left, from_age)


def test_small_fleets_warn_and_still_cover():
    covered = []
    for seed in range(8):
        with pytest.warns(ApproximationWarning, match="Only 2 unit.*widened"):
            regressor = RemainingLifeRegressor().fit(make_fleet(2, random_state=seed).data)
        X, left = cut_at_random(15, 100 + seed)
        covered.extend(left.between(*regressor.predict_interval(X).T.to_numpy()))
    assert np.mean(covered) >= 0.85


def test_running_units_correct_the_bias_of_early_failures():
    fleet, young = make_fleet(30, max_age=115), make_fleet(10, max_age=10, random_state=1)
    running = fleet.remaining.index[fleet.remaining > 0]
    marked = RemainingLifeRegressor().fit(fleet.data, running=running)
    dropped = RemainingLifeRegressor().fit(fleet.data.drop(running))
    assert marked.lives_.isna().tolist() == (fleet.remaining > 0).tolist()
    typical = fleet.lives.median() - 10
    errors = [abs(np.median(model.predict(young.data)) - typical) for model in (marked, dropped)]
    assert errors[0] < errors[1] / 2


@few_units
def test_every_way_to_mark_a_running_unit_agrees():
    X = pd.concat({"a": PAIR.loc[0], "b": PAIR.loc[1][:80]})
    expected = RemainingLifeRegressor().fit(X, [0, np.nan]).predict(RUNNING)
    per_row = np.where(X.index.get_level_values(0) == "b", np.nan, 0)
    for marks in (
        {"running": "b"},
        {"running": pd.Series({"b": True, "a": False})},
        {"y": per_row},
    ):
        assert_allclose(RemainingLifeRegressor().fit(X, **marks).predict(RUNNING), expected)


@few_units
def test_rows_after_a_failure_are_left_out():
    longer = [pd.concat([unit, 0 * unit[:5]], ignore_index=True) for unit in frames(PAIR)]
    expected = RemainingLifeRegressor().fit(PAIR).predict(RUNNING)
    assert_allclose(RemainingLifeRegressor().fit(longer, [-5, -5]).predict(RUNNING), expected)


def test_the_answer_depends_on_no_unit_order_or_constant_sensor(fitted):
    def changed(panel):
        return [
            (1e9 * (5 - unit.iloc[:, ::-1]))
            .assign(idle=3.0, serial=float(len(unit)))
            .set_axis(10.0 * unit.index)
            for unit in frames(panel)[::-1]
        ]

    assert fitted.lives_.is_unique  # equal lives would fall into folds by their order
    other = RemainingLifeRegressor().fit(changed(FLEET))
    assert_allclose(other.predict(changed(RUNNING))[::-1], 10 * fitted.predict(RUNNING), rtol=0.02)
    assert other.sensor_weights_[["idle", "serial"]].tolist() == [0, 0]


def test_every_container_gives_the_same_forecast(fitted):
    expected = fitted.predict(RUNNING)
    assert_allclose(fitted.predict(frames(RUNNING)), expected)
    assert_allclose(fitted.predict(RUNNING.sort_index(level="cycle")), expected)
    assert_allclose(fitted.predict(RUNNING.loc[[2, 0]]), expected[[2, 0]])
    assert_allclose(fitted.predict(RUNNING.loc[0].to_numpy().T[None]), expected[0])
    assert_allclose(pickle.loads(pickle.dumps(fitted)).predict(RUNNING.loc[3]), expected[3])


@few_units
@pytest.mark.parametrize(("time_unit", "factor"), [(None, 1), ("day", 7)])
def test_dated_units_age_from_their_first_rows(time_unit, factor):
    def dated(panel, year):
        return [
            unit.set_axis(pd.date_range(f"{year + i}", periods=len(unit), freq="7D"))
            for i, unit in enumerate(frames(panel))
        ]

    regressor = RemainingLifeRegressor(time_unit=time_unit).fit(dated(PAIR, 2001))
    expected = factor * RemainingLifeRegressor().fit(PAIR).predict(RUNNING)
    assert_allclose(regressor.predict(dated(RUNNING, 2020)), expected, rtol=0.02)
    assert regressor.time_unit_ == (time_unit or "week")


def test_a_record_may_begin_in_mid_life_or_have_one_row(fitted):
    unit = FLEET.loc[0][:-20]
    assert fitted.health_index(unit[-30:])["age"].tolist() == unit.index[-30:].tolist()
    for record in (unit[-30:], unit[-1:]):
        low, high = fitted.predict_interval(record).iloc[0]
        assert low < 20 < high


def test_outliers_and_gaps_hardly_move_a_forecast(fitted):
    unit = FLEET.loc[0][:-15]
    spiked = unit.copy()
    spiked.iloc[[20, -4], 0] = 60.0
    gapped = unit.mask(np.random.default_rng(0).random(unit.shape) < 0.2)
    assert_allclose(fitted.predict([spiked, gapped]), fitted.predict(unit)[0], rtol=0.25)


def test_dead_sensors_do_not_hide_the_wear_since(fitted):
    units = [unit[:-15].copy() for unit in frames(make_fleet(20, random_state=3).data)]
    whole = fitted.predict(units)
    for unit in units:
        unit.iloc[40:, :2] = np.nan
    assert np.median(fitted.predict(units) / whole) == pytest.approx(1, abs=0.15)


def test_time_without_readings_counts_as_survived(fitted):
    unit = RUNNING.loc[1]
    silent = unit.reindex(range(len(unit) + 10))
    assert_allclose(fitted.predict(silent), fitted.predict(unit) - 10, atol=1)


def test_idle_sensors_get_no_weight():
    noise = np.random.default_rng(0).normal(size=(len(FLEET), 200))
    X = FLEET.join(pd.DataFrame(noise, FLEET.index).add_prefix("idle"))
    regressor = RemainingLifeRegressor().fit(X)
    assert regressor.sensor_importances_.iloc[:3].sum() > 0.99
    weights = regressor.sensor_weights_
    assert weights.iloc[3:].abs().sum() < 0.01
    # Equal shares of the three true sensors would have the least noise.
    shares = weights.iloc[:3] * [1, -2, 3]
    assert np.linalg.norm(shares) / shares.sum() < 1.1 / np.sqrt(3)


def test_probabilities_match_the_intervals(fitted):
    unit = RUNNING.loc[2]
    low, high = fitted.predict_interval(unit, coverage=0.8).iloc[0]
    found = fitted.failure_probability(unit, [0, low, fitted.predict(unit)[0], high, 1e9])
    assert_allclose(found.iloc[0], [0, 0.1, 0.5, 0.9, 1], atol=0.002)


def test_the_calibration_on_held_out_units_sets_the_intervals(monkeypatch):
    def log_bounds(weights, stretch):
        def calibrate(forecasts, truth, n):
            assert (forecasts.shape[:2], truth.shape, n) == ((8, 3), (8,), 2)  # four cuts a unit
            return np.array(weights), stretch

        monkeypatch.setattr(ensemble, "calibrate", calibrate)
        with pytest.warns(ApproximationWarning):
            regressor = RemainingLifeRegressor().fit(PAIR)
        return np.log(regressor.predict_interval(RUNNING.loc[3]).to_numpy()[0])

    by_path, by_level = log_bounds([1, 0, 0], 1), log_bounds([0, 0, 1], 1)
    assert np.abs(by_path - by_level).max() > 0.01
    assert np.diff(log_bounds([0.5, 0, 0.5], 3)) == pytest.approx(1.5 * np.diff(by_path + by_level))


@few_units
def test_the_fitted_attributes_describe_the_fleet():
    regressor = RemainingLifeRegressor(ridge=0.25).fit(PAIR, [0, 3])
    last_ages = [unit.index[-1] for unit in frames(PAIR)]
    assert regressor.lives_.tolist() == [last_ages[0], last_ages[1] + 3]
    assert (regressor.ridge_, regressor.n_features_in_, len(regressor.paths_)) == (0.25, 3, 2)
    assert regressor.feature_names_in_.tolist() == PAIR.columns.tolist()
    rows = PAIR.loc[0][:10]  # too few for outliers
    index = regressor.health_index(rows)["health_index"]
    assert_allclose(np.diff(index), np.diff(rows @ regressor.sensor_weights_))
    index = regressor.health_index(PAIR.loc[0])["health_index"]
    assert (index[:5].mean(), index[-3:].mean()) == pytest.approx((0, 1), abs=0.15)


@pytest.mark.parametrize(
    ("age_from", "start", "first_age"),
    [("auto", 5, 5), ("auto", 500, 0), ("auto", -5, 0), ("zero", 500, 500), ("first_row", 5, 0)],
)
def test_ages_count_from_zero_or_from_the_first_row(age_from, start, first_age):
    units = [unit.set_axis(start + unit.index) for unit in frames(PAIR)]
    fleet = read_fleet(units, None, 10, False)
    scale = AgeScale.of(list(fleet.units.values()), age_from)
    assert fleet.records(scale)[0].ages[:2].tolist() == [first_age, first_age + 1]


def test_a_failure_between_two_rows_is_interpolated():
    record = Record(np.array([0, 4, 8.0]), np.array([[0], [10], [30.0]]))
    assert [part.ravel().tolist() for part in record.until_failure(5)] == [[0, 4, 5], [0, 10, 15]]
    assert record.until_failure(4).ages.tolist() == [0, 4]


def test_a_unit_far_older_than_the_fleet_is_named(fitted):
    last_row = FLEET.loc[0][-1:]
    with pytest.warns(ApproximationWarning, match="unlike"):
        fitted.predict(last_row.set_axis([3.1 * fitted.lives_.max()]))


def test_a_unit_unlike_the_fleet_is_named(fitted):
    with pytest.warns(ApproximationWarning, match="1 unit.*such as 1.*unlike"):
        fitted.predict([RUNNING.loc[3], 1.8 * RUNNING.loc[3] + [300, 0, 0]])


def test_a_unit_is_widened_as_far_as_it_is_novel(fitted):
    unit = RUNNING.loc[3]
    # The sensors move apart, but their health index stays as it is.
    weights = fitted.sensor_weights_.to_numpy()
    with pytest.warns(ApproximationWarning, match="1 unit.*such as 1.*unlike"):
        report = fitted.report([unit, unit + 0.5 * np.array([1 / weights[0], -1 / weights[1], 0])])
    assert report["novelty"].iloc[0] < 1 < report["novelty"].iloc[1]
    # Knowing nothing, the log remaining life has the standard deviation 1.
    doubt = 1 - 1 / report["novelty"].iloc[1]
    log_widths = np.log(report["high"] / report["low"])
    assert log_widths.iloc[0] < 2 * 1.645 * doubt < log_widths.iloc[1]


def test_the_report_agrees_with_the_other_methods(fitted):
    report = fitted.report(RUNNING, coverage=0.5)
    assert report[["low", "high"]].equals(fitted.predict_interval(RUNNING, coverage=0.5))
    assert_allclose(report["remaining_life"], fitted.predict(RUNNING))
    assert (report[["failure_mode", "mode_probability"]] == [0, 1]).all(axis=None)
    assert (fitted.failure_modes_ == 0).all()
    assert fitted.condition_columns_ == []
    assert fitted.forecast_weights_.sum() == pytest.approx(1)


def test_a_regressor_of_the_last_release_explains_itself():
    saved = pickle.loads((SAVED / "format-2" / "RemainingLifeRegressor.pickle").read_bytes())
    assert set(vars(saved)) == set(vars(clone(saved).fit(FLEET.loc[:4])))
    assert saved.forecast_weights_["all_sensors"] == 0
    assert_allclose(saved.sensor_importances_, 1 / 3, atol=0.1)  # they have the same noise
    assert saved.report(RUNNING)["failure_mode"].tolist() == [0] * 4


def test_the_score_cuts_failed_units_and_skips_running_ones(fitted):
    units = frames(make_fleet(3, random_state=2).data)
    cuts = [(u.loc[: s * u.index[-1]], u.index[-1]) for u in units[:2] for s in (0.5, 0.7, 0.9)]
    left = np.array([life - seen.index[-1] for seen, life in cuts])
    errors = np.abs(fitted.predict([seen for seen, _ in cuts]) / left - 1)
    assert fitted.score(units, [0, 0, np.nan]) == pytest.approx(-np.median(errors))
    scorer = pickle.loads(pickle.dumps(make_life_scorer(shares=0.9)))
    assert scorer(fitted, units[:2]) == pytest.approx(-np.median(errors[2::3]))


@few_units
def test_searches_split_a_panel_by_unit_or_a_list_by_item():
    X = FLEET.loc[:3]
    groups, regressor = X.index.get_level_values("unit"), RemainingLifeRegressor()
    folds = list(GroupKFold(2).split(X, groups=groups))
    search = GridSearchCV(regressor, {"ridge": [1.0]}, cv=GroupKFold(2), error_score="raise")
    search.fit(X, groups=groups)
    items = [[np.unique(groups[rows]) for rows in fold] for fold in folds]
    by_item = cross_val_score(clone(search.best_estimator_), frames(X), cv=items)
    assert search.best_score_ == pytest.approx(by_item.mean())
    pipeline = make_pipeline(StandardScaler(), clone(search.best_estimator_))
    scores = cross_val_score(
        pipeline.set_output(transform="pandas"), X, cv=folds, scoring=make_life_scorer()
    )
    assert_allclose(scores, by_item, rtol=0.02)


@few_units
def test_folds_that_would_mistake_a_record_for_a_failure_are_refused():
    options = {"cv": KFold(2), "error_score": "raise"}
    with pytest.raises(ValueError, match=r"only a part of unit.*GroupKFold"):
        cross_val_score(RemainingLifeRegressor(), FLEET.loc[:2], **options)
    marks = {"running": np.array([False, True, False, False])}
    with pytest.raises(ValueError, match="NaN in y"):
        cross_val_score(RemainingLifeRegressor(), frames(FLEET)[:4], params=marks, **options)


@pytest.mark.parametrize(
    ("X", "marks", "message"),
    [
        (PAIR.loc[0], {}, "must be a panel"),
        (0 * PAIR, {}, "No sensor of X varies"),
        (PAIR.replace(PAIR.iloc[-1, 0], np.inf), {}, "Unit 1: .*infinity"),
        ([PAIR.loc[0], PAIR.loc[1][:1]], {}, "Unit 1 has no row before its failure"),
        (PAIR, {"y": [120, 130]}, "not the whole life"),
        (PAIR, {"y": [True, False]}, "y holds flags"),
        (PAIR, {"y": [0, 0, 0]}, "y has 3 values"),
        (PAIR, {"y": np.arange(len(PAIR))}, "y rises"),
        (PAIR, {"y": pd.Series({"a": 0, "b": 0})}, "other labels"),
        (PAIR, {"running": [7]}, "names of units in X; got 7"),
        (PAIR, {"running": [True, True]}, "at least one must have failed"),
        (PAIR, {"running": [1], "y": [0, 0]}, "not both"),
    ],
)
def test_a_failed_fit_names_its_cause_and_loses_nothing(fitted, X, marks, message):
    before = pickle.dumps(fitted)
    with pytest.raises(ValueError, match=message):
        fitted.fit(X, **marks)
    assert pickle.dumps(fitted) == before


def test_bad_parameters_and_calls_are_refused(fitted):
    for name in fitted.get_params():
        with pytest.raises(ValueError, match=name):
            RemainingLifeRegressor(**{name: "nonsense"}).fit(PAIR)
    with pytest.raises(NotFittedError):
        RemainingLifeRegressor().predict(RUNNING)
    with pytest.raises(TooLargeError, match="max_size=5"):
        RemainingLifeRegressor(max_size=5).fit(FLEET)
    with pytest.raises(ValueError, match="Pass those, in order"):
        fitted.predict(RUNNING.iloc[:, ::-1])
    with pytest.raises(ValueError, match="coverage"):
        fitted.predict_interval(RUNNING, coverage=90)


def test_the_plot_shows_the_fleet_the_unit_and_its_failure_age(fitted):
    unit = RUNNING.loc[3]
    lines = plot_remaining_life(fitted, unit).lines
    assert [line.get_xdata()[-1] for line in lines[:12]] == pytest.approx(
        sorted(fitted.lives_), abs=1
    )
    assert_allclose(lines[12].get_xydata(), fitted.health_index(unit))
    assert_allclose(lines[-1].get_xdata(), 70 + fitted.predict(unit)[0])
    with pytest.raises(ValueError, match="holds 4 units"):
        plot_remaining_life(fitted, RUNNING)


@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_estimator_cloneable,
        estimator_checks.check_estimator_repr,
        estimator_checks.check_get_params_invariance,
        estimator_checks.check_no_attributes_set_in_init,
        estimator_checks.check_parameters_default_constructible,
        estimator_checks.check_set_params,
        estimator_checks.check_valid_tag_types,
    ],
)
def test_the_checks_of_scikit_learn_that_need_no_table(check):
    check("RemainingLifeRegressor", RemainingLifeRegressor())
