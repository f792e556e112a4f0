"""The result of the tests on values, and the sentence that every homogeneity result prints."""

from dataclasses import dataclass
from typing import Any

from skchange_graph._results import Result, format_pvalue
from skchange_graph.homogeneity.parameter_docs import with_shared_parameters

_NAMES_AND_SYMBOLS = {
    "snht": ("Standard normal homogeneity test", "T"),
    "range": ("Buishand's range test", "R/sqrt(n)"),
    "q": ("Buishand's Q test", "Q/sqrt(n)"),
    "u": ("Buishand's U test", "U"),
}


@with_shared_parameters
@dataclass(frozen=True, eq=False, repr=False)
class HomogeneityResult(Result):
    """The result of :func:`snht_test` or :func:`buishand_test`.

    Attributes
    ----------
    statistic : float
        The statistic that ``test`` names.
    {shift_fields}
    shift : float
        The mean after the change, less that before it.
    autocorrelated : bool
        Whether the residuals about the shift are clearly autocorrelated.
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

    def __str__(self) -> str:
        name, symbol = _NAMES_AND_SYMBOLS[self.test]
        return describe(self, name, symbol)


def describe(result: Any, name: str, symbol: str) -> str:
    """What a ``HomogeneityResult`` or a ``PettittResult`` prints; ``symbol`` is its statistic's."""
    if result.statistic == 0:
        return f"{name}: no change ({symbol} = 0, p = 1)."
    statistic_format = "d" if isinstance(result.statistic, int) else ".4g"
    sentence = (
        f"{name}: the likeliest change is at {result.label} "
        f"({symbol} = {result.statistic:{statistic_format}}, "
        f"{result.method} p = {format_pvalue(result.pvalue)})"
    )
    if result.low_position is not None:  # a PettittResult need not have an interval
        sentence += (
            f"; its {100 * result.confidence_level:g}% interval is {result.low_label} to "
            f"{result.high_label}, and the shift is {result.shift:.4g}"
        )
    if result.autocorrelated and result.method != "calibrated":
        sentence += (
            ". The residuals are autocorrelated, so p is too small and the interval too short; "
            "use correction='calibrated'"
        )
    return f"{sentence}."
