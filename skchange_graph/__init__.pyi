# The public names. Each is imported on first use, from the module given here.
from . import (
    datasets as datasets,
    metrics as metrics,
    model_selection as model_selection,
    plotting as plotting,
)
from .base.exceptions import (
    ApproximationWarning as ApproximationWarning,
    SkippedSeriesWarning as SkippedSeriesWarning,
    TooLargeError as TooLargeError,
)
from .base.pipeline import DetectorPipeline as DetectorPipeline
from .kalman.detector import KalmanLLRDetector as KalmanLLRDetector
from .kalman.innovations import KalmanInnovations as KalmanInnovations
from .kalman.model import StateSpaceModel as StateSpaceModel
from .kendall.detectors import (
    GMKTrendDetector as GMKTrendDetector,
    MannKendallTrendDetector as MannKendallTrendDetector,
)
from .kendall.features import TrendFeatures as TrendFeatures
from .kendall.generalized import generalized_mann_kendall as generalized_mann_kendall
from .kendall.graph import mann_kendall_graph as mann_kendall_graph
from .kendall.grouped import (
    partial_mann_kendall as partial_mann_kendall,
    regional_mann_kendall as regional_mann_kendall,
    seasonal_mann_kendall as seasonal_mann_kendall,
    stratified_mann_kendall as stratified_mann_kendall,
)
from .kendall.mann_kendall import mann_kendall as mann_kendall
from .kendall.pettitt import pettitt_test as pettitt_test
from .kendall.sen import seasonal_sens_slope as seasonal_sens_slope, sens_slope as sens_slope
from .kendall.switched import switched_trend_test as switched_trend_test
from .matching.detector import MNBMChangeDetector as MNBMChangeDetector
from .matching.ensemble import (
    matching_ensemble as matching_ensemble,
    min_weight_matching as min_weight_matching,
)
from .matching.espm import espm_test as espm_test
from .matching.graph import matching_graph as matching_graph
from .matching.single import (
    cross_match_test as cross_match_test,
    sam_test as sam_test,
    spm_test as spm_test,
)
from .trend.changes import TrendChangeDetector as TrendChangeDetector
from .trend.detector import MonotoneJumpDetector as MonotoneJumpDetector
from .trend.filters import (
    GaussianTrendFilter as GaussianTrendFilter,
    MonotoneTrendFilter as MonotoneTrendFilter,
)
from .trend.forecaster import MonotoneTrendForecaster as MonotoneTrendForecaster
from .trend.monotone import monotone_trend as monotone_trend

__version__: str
