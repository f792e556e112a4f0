"""Trend tests, change detection and wear estimation for sktime and scikit-learn."""

from skchange_graph import datasets, metrics, model_selection
from skchange_graph.base.exceptions import ApproximationWarning, SkippedSeriesWarning, TooLargeError
from skchange_graph.base.pipeline import DetectorPipeline
from skchange_graph.kalman.detector import KalmanLLRDetector
from skchange_graph.kalman.innovations import KalmanInnovations
from skchange_graph.kalman.model import StateSpaceModel
from skchange_graph.kendall.detectors import GMKTrendDetector, MannKendallTrendDetector
from skchange_graph.kendall.features import TrendFeatures
from skchange_graph.kendall.generalized import generalized_mann_kendall
from skchange_graph.kendall.graph import mann_kendall_graph
from skchange_graph.kendall.grouped import (
    partial_mann_kendall,
    regional_mann_kendall,
    seasonal_mann_kendall,
    stratified_mann_kendall,
)
from skchange_graph.kendall.mann_kendall import mann_kendall
from skchange_graph.kendall.pettitt import pettitt_test
from skchange_graph.kendall.sen import seasonal_sens_slope, sens_slope
from skchange_graph.kendall.switched import switched_trend_test
from skchange_graph.matching.detector import MNBMChangeDetector
from skchange_graph.matching.ensemble import matching_ensemble, min_weight_matching
from skchange_graph.matching.espm import espm_test
from skchange_graph.matching.single import cross_match_test, sam_test, spm_test
from skchange_graph.trend.changes import TrendChangeDetector
from skchange_graph.trend.detector import MonotoneJumpDetector
from skchange_graph.trend.filters import GaussianTrendFilter, MonotoneTrendFilter
from skchange_graph.trend.forecaster import MonotoneTrendForecaster
from skchange_graph.trend.monotone import monotone_trend

__version__ = "0.1.0"

__all__ = [
    "ApproximationWarning",
    "DetectorPipeline",
    "GMKTrendDetector",
    "GaussianTrendFilter",
    "KalmanInnovations",
    "KalmanLLRDetector",
    "MNBMChangeDetector",
    "MannKendallTrendDetector",
    "MonotoneJumpDetector",
    "MonotoneTrendFilter",
    "MonotoneTrendForecaster",
    "SkippedSeriesWarning",
    "StateSpaceModel",
    "TooLargeError",
    "TrendChangeDetector",
    "TrendFeatures",
    "cross_match_test",
    "datasets",
    "espm_test",
    "generalized_mann_kendall",
    "mann_kendall",
    "mann_kendall_graph",
    "matching_ensemble",
    "metrics",
    "min_weight_matching",
    "model_selection",
    "monotone_trend",
    "partial_mann_kendall",
    "pettitt_test",
    "regional_mann_kendall",
    "sam_test",
    "seasonal_mann_kendall",
    "seasonal_sens_slope",
    "sens_slope",
    "spm_test",
    "stratified_mann_kendall",
    "switched_trend_test",
]
