import pytest

from skchange_graph import GaussianTrendFilter, MonotoneJumpDetector
from tests.checks import run_sklearn_checks, run_sktime_checks
from tests.contract.registry import CLASSES, each_estimator


@pytest.mark.parametrize("cls", CLASSES)
def test_sktime(cls):
    run_sktime_checks(cls)


@each_estimator
def test_sklearn(cls):
    fewer_resamples = {"n_resamples": 199} if "n_resamples" in cls.get_param_names() else {}
    run_sklearn_checks(cls(**fewer_resamples))


def test_sklearn_on_a_pipeline():
    run_sklearn_checks(GaussianTrendFilter(output="residual") * MonotoneJumpDetector())
