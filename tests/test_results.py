from dataclasses import dataclass, field

import numpy as np

from skchange_graph._results import Result, format_pvalue


@dataclass(frozen=True, eq=False, repr=False)
class Example(Result):
    number: float
    count: np.int64
    few: np.ndarray
    many: np.ndarray
    hidden: str = field(default="", repr=False)


def test_repr_is_brief():
    result = Example(2 / 3, np.int64(4), np.arange(6), np.zeros((7, 1)))
    assert repr(result) == (
        "Example(number=0.666667, count=4, few=[0, 1, 2, 3, 4, 5], many=<ndarray of shape (7, 1)>)"
    )


def test_small_pvalues_get_fewer_digits():
    assert [format_pvalue(p) for p in (0.012345, 0.00012345)] == ["0.0123", "0.00012"]
