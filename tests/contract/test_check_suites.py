import pytest
from sklearn.ensemble import ExtraTreesClassifier

from skchange_graph import GaussianTrendFilter, MonotoneJumpDetector
from tests.checks import run_sklearn_checks, run_sktime_checks
from tests.contract.registry import CLASSES, each_estimator


@pytest.mark.parametrize("cls", CLASSES)
def test_sktime(cls):
    run_sktime_checks(cls)


@each_estimator
def test_sklearn(cls):
    quicker = {"n_resamples": 199, "classifier": ExtraTreesClassifier(5, random_state=0)}
    run_sklearn_checks(
        cls(**{name: quicker[name] for name in quicker.keys() & cls.get_param_names()})
    )


def test_sklearn_on_a_pipeline():
    run_sklearn_checks(GaussianTrendFilter(output="residual") * MonotoneJumpDetector())
