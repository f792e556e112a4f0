"""The size of work in operations, so that work that would run away is refused at once.

The operations are those of ``_pace.check_operations``. The counts are good to a small factor.
"""

_CALL_OPERATIONS = 20_000  # what Python and numpy spend on a pass, however short the series
_ROW_OPERATIONS = 100  # five sorts of a million values compare each one so often
# A pass is one ranking of a series and its score.
WINDOW_PASSES = 3  # the test of one window of a scan
SELECTION_PASSES = 6  # Sen's slope, or its limits
SEARCH_PASSES = 45  # a slope or limits that come from inverting a test
LONG_MEMORY_PASSES = 750  # their fixed cost alone: long series cost little more than short ones


def pass_operations(n_rows: int) -> int:
    """One ranking and score of a series."""
    return _CALL_OPERATIONS + n_rows * _ROW_OPERATIONS
