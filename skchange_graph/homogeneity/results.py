"""The result of the tests on values, and the sentence that every homogeneity result prints."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from skchange_graph._input.many.results import TabularResult
from skchange_graph._results import format_pvalue
from skchange_graph._stats.dependence import exceeds_chance
from skchange_graph.homogeneity.parameter_docs import with_shared_parameters

_NAMES_AND_SYMBOLS = {
    "snht": ("Standard normal homogeneity test", "T"),
    "range": ("Buishand's range test", "R/sqrt(n)"),
    "q": ("Buishand's Q test", "Q/sqrt(n)"),
    "u": ("Buishand's U test", "U"),
}
_NOT_ABRUPT = "so the change need not be abrupt; see mann_kendall."
_TAKEN_FOR_NOISE = (
    "which is taken for noise and misleads p; test the means of whole cycles, or each value less "
    "the mean of its season."
)
_TOO_SURE = "so p is too small and the interval too short; use correction='calibrated'."


@dataclass(frozen=True, eq=False, repr=False)
class ShiftResult(TabularResult):
    """The table and the sentences of every test for a shift."""

    _columns: ClassVar[tuple[str, ...]] = (
        *("statistic", "pvalue", "change_point", "label", "shift"),
        *("low_position", "high_position", "low_label", "high_label", "confidence_level"),
        *("autocorrelated", "trend_fits_as_well", "seasonal", "method"),
    )

    def _describe(self, name: str, symbol: str) -> str:
        if self._is_lazy:
            return f"{name}: {np.size(self._first)} series, not computed yet."
        if self._is_single:
            return f"{name}: {_describe_one(self, symbol)}"
        return f"{name}: {_describe_many(self)}"


@with_shared_parameters
@dataclass(frozen=True, eq=False, repr=False)
class HomogeneityResult(ShiftResult):
    """The result of :func:`snht_test` or :func:`buishand_test`.

    {shift_many}

    Attributes
    ----------
    statistic : float
        The statistic that ``test`` names.
    {shift_fields}
    shift : float
        The mean after the change, less that before it.
    {shift_cautions}
    method : {"permutation", "calibrated"}
        How the p-value was found.
    test : {"snht", "range", "q", "u"}
        The standard normal homogeneity test, or one of Buishand's.

    See Also
    --------
    snht_test : The standard normal homogeneity test.
    buishand_test : Buishand's tests.
    """

    statistic: float
    pvalue: float
    change_point: int
    label: Any
    low_position: int
    high_position: int
    low_label: Any
    high_label: Any
    confidence_level: float
    shift: float
    autocorrelated: bool
    method: str
    test: str
    trend_fits_as_well: bool = False
    seasonal: bool = False

    def __str__(self) -> str:
        name, symbol = _NAMES_AND_SYMBOLS[self.test]
        return self._describe(name, symbol)


def _describe_one(result: Any, symbol: str) -> str:
    if result.statistic == 0:
        return f"no change ({symbol} = 0, p = 1)."
    statistic_format = "d" if isinstance(result.statistic, int) else ".4g"
    finding = (
        f"the likeliest change is at {result.label} "
        f"({symbol} = {result.statistic:{statistic_format}}, "
        f"{result.method} p = {format_pvalue(result.pvalue)})"
    )
    if result.low_position is not None:  # a PettittResult need not have an interval
        finding += (
            f"; its {100 * result.confidence_level:g}% interval is {result.low_label} to "
            f"{result.high_label}, and the shift is {result.shift:.4g}"
        )
    sentences = [f"{finding}."]
    if result.trend_fits_as_well:
        sentences.append(f"A steady trend explains the series as well, {_NOT_ABRUPT}")
    if result.seasonal:  # a season passes for autocorrelation, whose remedy would hide a shift
        sentences.append(f"The values follow a season, {_TAKEN_FOR_NOISE}")
    elif result.autocorrelated and result.method != "calibrated":
        sentences.append(f"The residuals are autocorrelated, {_TOO_SURE}")
    return " ".join(sentences)


def _describe_many(result: Any) -> str:
    level = 1 - result.confidence_level
    n_tested = int(np.count_nonzero(~np.isnan(np.asarray(result.statistic))))
    is_significant = np.asarray(result.pvalue) <= level
    sentences = [
        f"{is_significant.sum()} of {n_tested} series have p at most {level:.3g} "
        f"({result.method}, not adjusted for their number)."
    ]
    if n_trends := np.count_nonzero(is_significant & np.asarray(result.trend_fits_as_well)):
        sentences.append(f"A steady trend explains {n_trends} of those as well, {_NOT_ABRUPT}")
    is_seasonal = np.asarray(result.seasonal)
    if exceeds_chance(n_seasonal := is_seasonal.sum(), n_tested):
        sentences.append(f"The values of {n_seasonal} follow a season, {_TAKEN_FOR_NOISE}")
    n_autocorrelated = np.sum(np.asarray(result.autocorrelated) & ~is_seasonal)
    if exceeds_chance(n_autocorrelated, n_tested) and result.method != "calibrated":
        sentences.append(f"The residuals of {n_autocorrelated} are autocorrelated, {_TOO_SURE}")
    return " ".join(sentences)
