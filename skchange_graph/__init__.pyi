# The public names. Each is imported on first use, from the module given here.
from . import (
    datasets as datasets,
    metrics as metrics,
    model_selection as model_selection,
    plotting as plotting,
)
from .base.pipeline import DetectorPipeline as DetectorPipeline
from .exceptions import (
    ApproximationWarning as ApproximationWarning,
    FewLabelsWarning as FewLabelsWarning,
    SkippedSeriesWarning as SkippedSeriesWarning,
    SuspectInputWarning as SuspectInputWarning,
    TooLargeError as TooLargeError,
)
from .homogeneity.buishand import buishand_test as buishand_test
from .homogeneity.pettitt import PettittResult as PettittResult, pettitt_test as pettitt_test
from .homogeneity.results import HomogeneityResult as HomogeneityResult
from .homogeneity.snht import snht_test as snht_test
from .kalman.llr.detector import KalmanLLRDetector as KalmanLLRDetector
from .kalman.state_space.innovations import KalmanInnovations as KalmanInnovations
from .kalman.state_space.model import (
    FilterResult as FilterResult,
    StateSpaceModel as StateSpaceModel,
    SteadyState as SteadyState,
)
from .kendall.covariate_adjustment import lowess_residuals as lowess_residuals
from .kendall.detector import MannKendallTrendDetector as MannKendallTrendDetector
from .kendall.features import TrendFeatures as TrendFeatures
from .kendall.generalized.detector import GMKTrendDetector as GMKTrendDetector
from .kendall.generalized.gmk import (
    GeneralizedMannKendallResult as GeneralizedMannKendallResult,
    generalized_mann_kendall as generalized_mann_kendall,
)
from .kendall.generalized.graph import mann_kendall_graph as mann_kendall_graph
from .kendall.generalized.switched_trend import (
    SwitchedTrendResult as SwitchedTrendResult,
    switched_trend_test as switched_trend_test,
)
from .kendall.grouped import (
    partial_mann_kendall as partial_mann_kendall,
    regional_mann_kendall as regional_mann_kendall,
    seasonal_mann_kendall as seasonal_mann_kendall,
    stratified_mann_kendall as stratified_mann_kendall,
)
from .kendall.mann_kendall import mann_kendall as mann_kendall
from .kendall.power import TrendPowerResult as TrendPowerResult, trend_power as trend_power
from .kendall.results import (
    GroupedMannKendallResult as GroupedMannKendallResult,
    MannKendallResult as MannKendallResult,
)
from .kendall.sen import (
    SensSlopeResult as SensSlopeResult,
    seasonal_sens_slope as seasonal_sens_slope,
    sens_slope as sens_slope,
)
from .kendall.table import trend_table as trend_table
from .learned.detector import LearnedChangeDetector as LearnedChangeDetector
from .matching.cross_match import cross_match_test as cross_match_test
from .matching.detector import MNBMChangeDetector as MNBMChangeDetector
from .matching.ensemble import (
    matching_ensemble as matching_ensemble,
    min_weight_matching as min_weight_matching,
)
from .matching.espm import ESPMResult as ESPMResult, espm_test as espm_test
from .matching.graph import matching_graph as matching_graph
from .matching.results import MatchingTestResult as MatchingTestResult
from .matching.sam import SAMResult as SAMResult, sam_test as sam_test
from .matching.spm import spm_test as spm_test
from .matching.waveform.transformer import WindowFeatures as WindowFeatures
from .monotone.fitting import MonotoneTrendResult as MonotoneTrendResult
from .monotone.gaussian_filter import GaussianTrendFilter as GaussianTrendFilter
from .monotone.jump_detector import MonotoneJumpDetector as MonotoneJumpDetector
from .monotone.monotone_filter import MonotoneTrendFilter as MonotoneTrendFilter
from .monotone.resets import NotMonotoneWarning as NotMonotoneWarning
from .monotone.trend import monotone_trend as monotone_trend
from .piecewise.detector import TrendChangeDetector as TrendChangeDetector
from .prognostics.fleet.regressor import RemainingLifeRegressor as RemainingLifeRegressor
from .prognostics.forecaster import MonotoneTrendForecaster as MonotoneTrendForecaster
from .prognostics.results import TimeToLimitResult as TimeToLimitResult

__version__: str
