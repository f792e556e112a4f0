"""The result that every matching test shares."""

from dataclasses import dataclass, field

from skchange_graph._results import Result, format_pvalue


@dataclass(frozen=True, eq=False, repr=False)
class MatchingTestResult(Result):
    """The outcome of a test on a minimum non-bipartite matching.

    Attributes
    ----------
    test : str
        The name of the test.
    statistic : float
        The test's statistic.
    pvalue : float
        The chance of a statistic as extreme, if all rows have one distribution.
    method : str
        How the p-value was found.
    unmatched : tuple of int
        If the number of rows is odd, the position of the row that each matching leaves out.

    See Also
    --------
    spm_test : Returns one.
    cross_match_test : Returns one.
    """

    test: str
    statistic: float
    pvalue: float
    method: str
    unmatched: tuple[int, ...] = field(default=(), kw_only=True, repr=False)

    def __str__(self) -> str:
        odd = f" Row {self.unmatched[0]} was left unmatched." if len(self.unmatched) == 1 else ""
        return (
            f"The {self.test} statistic is {self.statistic:.6g} "
            f"({self.method} p = {format_pvalue(self.pvalue)}).{odd}"
        )
