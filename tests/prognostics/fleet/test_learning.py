"""What the regressor hands to the index and the life model, and makes of their answers."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from skchange_graph import ApproximationWarning, RemainingLifeRegressor
from skchange_graph.prognostics.fleet import learning
from skchange_graph.prognostics.fleet.kernels.calibration import SCORES
from skchange_graph.prognostics.fleet.kernels.ensemble import LifeModel
from skchange_graph.prognostics.fleet.kernels.health_index import IndexWeights
from skchange_graph.prognostics.fleet.records import Record

NAN = np.nan
LIVES = [50, 20, 40, 30, 60, 70]


def unit(last_age):
    ages = np.linspace(0, last_age, 6)
    return pd.DataFrame({"idle": 1.0, "a": ages / last_age, "b": 4 * ages / last_age}, ages)


UNITS = [unit(life) for life in LIVES]


@pytest.fixture(autouse=True)
def given(monkeypatch):
    """Stand-ins: row k of the index has the intercept 10 k; a life is Gaussian about the age."""
    seen = SimpleNamespace(misfit=1.0, weights=np.array([0.5, 2.0]))

    def fit_index(ages, values, folds, ridge):
        vars(seen).update(last_ages=[each[-1] for each in ages], own_folds=folds, ridge=ridge)
        weights = np.outer(1 + np.arange(6), seen.weights[: values[0].shape[1]])
        return IndexWeights(10.0 * np.arange(6), weights, 0.125, np.empty(0), np.empty(0))

    def fit_life_model(units, lives, modes, folds, prior_weight, seed, advance):
        seen.seed = seed
        paths = [each.path for each in units]
        vars(seen).update(paths=paths, lives=lives, folds=folds, prior_weight=prior_weight)
        index_model = SimpleNamespace(log_quantiles=lambda path, scores: ([scores], seen.misfit))
        real = LifeModel(index_model, np.ones(1), 1.0)

        def forecast(unit, age, longest_life):
            return real.forecast(unit, age, longest_life)._replace(quantiles=age + 2 * SCORES)

        return SimpleNamespace(forecast=forecast, weights=real.weights, sensor_model=None)

    monkeypatch.setattr(learning, "fit_index", fit_index)
    monkeypatch.setattr(learning, "fit_life_model", fit_life_model)
    return seen


def fit(X=UNITS, y=None, **options):
    return RemainingLifeRegressor(**options).fit(X, y)


def test_options_reach_the_models(given):
    later = [each.set_axis(each.index + 2) for each in UNITS]
    regressor = fit(later, ridge=0.5, prior_weight=3.0, age_from="first_row")
    assert (given.ridge, given.prior_weight) == (0.5, 3)
    assert regressor.lives_.tolist() == LIVES
    assert fit().ridge_ == 0.125
    assert given.ridge is None


def test_the_seed_is_fixed_unless_it_is_none(given):
    seeds = []
    for options in ({}, {}, {"random_state": 1}, {"random_state": None}, {"random_state": None}):
        fit(**options)
        seeds.append(given.seed)
    assert seeds[0] == seeds[1]
    assert len(set(seeds)) == 4


@pytest.mark.parametrize("options", [{"ridge": 0}, {"prior_weight": -1}, {"max_size": 0}])
def test_options_out_of_range_are_refused(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must"):
        fit(**options)


def test_failed_units_come_first_by_life_and_only_complete_ones_teach_the_index(given):
    regressor = fit([unit(9), unit(5), *UNITS], [NAN, NAN, 1, 1, 25, 8, 12, 2])
    assert_allclose(given.lives, [21, 38, 51, 65, 72, 72, NAN, NAN])
    assert [path.ages[-1] for path in given.paths] == [20, 30, 50, 40, 60, 70, 5, 9]
    assert given.folds.tolist() == [0, 1, 2, 3, 4, 0, 1, 2]
    assert given.last_ages == [20, 50, 70]  # those that reach 90% of the furthest, 50 / 51
    assert given.own_folds.tolist() == [0, 1, 0]
    rows = np.array([1, 0, 2, 0, 0, 1, 0, 0])  # of the index that was fitted without each
    assert_allclose([path.values.mean() for path in given.paths], 10 * rows, atol=1e-9)
    assert_allclose([np.ptp(path.values) for path in given.paths], 2.5 * (1 + rows))
    assert [path.index[-1] for path in regressor.paths_] == [20, 30, 50, 40, 60, 70]
    assert_allclose(regressor.paths_[0], given.paths[0].values)
    assert_allclose(regressor.sensor_weights_, [0, 0.5, 2 / 4])


def test_completeness_is_judged_against_the_unit_that_gets_furthest(given):
    fit(y=np.array(LIVES) * (1 / np.array([0.76, 0.69, 0.68, 0.5, 0.5, 0.5]) - 1))
    assert given.last_ages == [20, 50]
    with pytest.raises(ValueError, match="beyond 74% of its life"):
        fit(y=np.array(LIVES) * (1 / 0.74 - 1))


def test_a_unit_with_one_reading_does_not_teach_the_index(given):
    fit([*UNITS, unit(10)[-1:]], [0, 0, 0, 0, 0, 0, 0.5], age_from="zero")
    assert given.last_ages == sorted(LIVES)


def test_one_sensor_or_one_complete_unit_leaves_no_unit_out(given):
    fit([each[["idle", "a"]] for each in UNITS])
    assert_allclose([path.values.mean() for path in given.paths], 0, atol=1e-9)
    fit(y=[0, 50, 50, 50, 50, 50])
    assert_allclose([path.values.mean() for path in given.paths], 0, atol=1e-9)


@pytest.mark.parametrize("n_blank", [5, 6])
def test_a_unit_without_a_reading_before_its_failure_is_named(n_blank):
    blank = unit(10)
    blank.iloc[:n_blank, 1:] = NAN
    with pytest.raises(ValueError, match="Unit 6 has no reading before its failure"):
        fit([*UNITS, blank])


def test_sensors_that_say_nothing_of_wear_are_refused(given):
    given.weights = np.zeros(2)
    with pytest.raises(ValueError, match="differs between new and failed"):
        fit()


@pytest.mark.parametrize(
    ("n_failed", "n_running", "kept"), [(8, 5, [4, 3]), (4, 76, [2, 38]), (3, 30, [3, 30])]
)
def test_a_large_fleet_is_thinned_evenly(monkeypatch, n_failed, n_running, kept):
    monkeypatch.setattr(learning, "FLEET", replace(learning.FLEET, most_units=4))
    lives = np.r_[1.0 + np.arange(n_failed), np.full(n_running, NAN)]
    records = [Record(np.array([0.0, 1]), np.zeros((2, 1)))] * len(lives)
    chosen = lives[learning._in_order_of_life(records, lives)]
    assert np.bincount(np.isnan(chosen)).tolist() == kept
    assert np.nanmax(chosen) == n_failed


def test_the_fifth_failed_unit_ends_the_warning():
    with pytest.warns(ApproximationWarning, match="Only 4 unit"):
        fit(y=[0, 0, 0, 0, NAN, NAN])
    assert fit(y=[0, 0, 0, 0, 0, NAN]).lives_.count() == 5


def test_answers_are_read_off_the_quantiles_at_the_age_of_the_last_row():
    regressor = fit(pd.concat(dict(zip("uvwxyz", UNITS, strict=True))))
    X = pd.concat({"q": unit(30), "p": unit(10).reindex([0.0, 2, 4, 25])})
    interval = regressor.predict_interval(X, coverage=0.6)
    shares = regressor.failure_probability(X, [0, 27, 99])
    assert regressor.lives_["w"] == 40
    assert_allclose(regressor.predict(X), [30, 25])
    assert_allclose(interval.loc["p", ["low", "high"]], norm.interval(0.6, 25, 2))
    assert_allclose(shares.loc[["q", "p"], 27], norm.cdf(27, [30, 25], 2), atol=1e-3)
    assert shares.loc["q", [0, 99]].tolist() == [0, 1]
    with pytest.raises(ValueError, match="within"):
        regressor.failure_probability(X, [1, -1])


def test_the_health_index_lies_on_the_rows_of_the_panel_and_is_blank_without_a_reading():
    X = pd.concat({"q": unit(30), "p": unit(10)}).sort_index(level=1)
    expected = 2.5 * (X["a"] - 0.5)
    X.loc[("p", 4.0), ["a", "b"]] = expected["p", 4.0] = NAN
    X.loc[("q", 6.0), "a"] = NAN
    found = fit().health_index(X)
    assert found.index.equals(X.index)
    assert_allclose(found["age"], X.index.get_level_values(1))
    assert_allclose(found["health_index"], expected)


def test_the_health_index_of_one_unit_keeps_its_index():
    rows = unit(10)[2:]
    found = fit(age_from="first_row").health_index(rows)
    assert found["age"].to_dict() == {4: 0, 6: 2, 8: 4, 10: 6}


def test_a_stranger_is_seven_deviations_off_or_three_times_as_old_as_the_oldest(given):
    regressor = fit()
    given.misfit = 49.0
    assert regressor.predict(unit(209)) == 209
    with pytest.warns(ApproximationWarning, match="2 unit.*such as 1,"):
        regressor.predict([unit(10), unit(10).reindex([0.0, 211]), unit(300)])
    given.misfit = 51.0
    with pytest.warns(ApproximationWarning, match="unlike"):
        regressor.predict(unit(10))


def test_a_unit_needs_a_reading_of_a_used_sensor_and_all_the_columns():
    regressor = fit()
    with pytest.raises(ValueError, match="Unit 1 has no reading of a sensor"):
        regressor.predict([unit(10), unit(10).assign(a=NAN, b=NAN)])
    with pytest.raises(ValueError, match="but fit saw"):
        regressor.predict(unit(10).to_numpy()[:, :2])


def test_names_are_compared_only_if_both_sides_have_several():
    one = fit([each[["a"]] for each in UNITS])
    assert one.predict(unit(10)[["b"]]) == 10
    regressor = fit().fit([each.set_axis([0, 1, 2], axis=1) for each in UNITS])
    assert not hasattr(regressor, "feature_names_in_")
    assert regressor.predict(unit(10)) == 10


def test_outside_a_cross_validation_a_fit_with_running_units_can_be_scored():
    regressor = RemainingLifeRegressor().fit(UNITS, running=[0])
    assert regressor.score([unit(10)]) == pytest.approx(-(6 / 4 - 1))  # cut at 4, 6 and 8


def test_scikit_learn_sees_a_regressor_of_panels():
    tags = RemainingLifeRegressor().__sklearn_tags__()
    assert (tags.estimator_type, tags.regressor_tags is None) == ("regressor", False)
    assert (tags.input_tags.two_d_array, tags.input_tags.three_d_array) == (False, True)
