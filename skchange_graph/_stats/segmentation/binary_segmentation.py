"""Binary segmentation with any test: split a stretch, and then examine each side."""

from collections.abc import Callable
from typing import NamedTuple


class Split(NamedTuple):
    """The first row after a change, and the p-value of the test that found it, if there is one."""

    row: int
    pvalue: float = 0.0


def binary_segmentation(
    start: int, stop: int, find_split: Callable[[int, int], Split | None]
) -> list[Split]:
    """The splits of rows ``start`` to ``stop`` (excluded), in order.

    ``find_split(start, stop)`` gives a split with ``start < row < stop``, or None to leave the
    stretch whole, as it must if that is too short. A stretch is examined only because those around
    it were split, so each p-value is raised to the largest of theirs.

    The search is depth first, and takes the later side first.
    """
    splits: list[Split] = []
    pending = [(start, stop, 0.0)]
    while pending:
        start, stop, parent_pvalue = pending.pop()
        split = find_split(start, stop)
        if split is None:
            continue
        pvalue = max(split.pvalue, parent_pvalue)
        splits.append(Split(split.row, pvalue))
        pending.append((start, split.row, pvalue))
        pending.append((split.row, stop, pvalue))
    return sorted(splits)
