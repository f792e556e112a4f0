"""The times of a stream's chunks, which must not go back."""

from typing import Any

import pandas as pd

from skchange_graph._input.names import says_time
from skchange_graph._input.times.clock import is_temporal

_FIRST_UNIX_SECOND = 6e8  # in 1989; nobody numbers rows so high
WAY_BACK = (
    "If that time was a wrong stamp, set latest_date_ to None and go on: on the estimator itself, "
    "on estimators_[key] for a series of a panel, or on the steps_ of a pipeline."
)


def are_times(stamps: pd.Index) -> bool:
    """Dates, Unix times, or numbers that are named as a time. Other numbers only count rows."""
    if not len(stamps):
        return False
    if stamps.dtype.kind not in "iuf":
        return is_temporal(stamps)
    return says_time(stamps.name) or stamps[0] > _FIRST_UNIX_SECOND


def times_to_follow(stamps: pd.Index, latest: Any, may_replay: bool = False) -> pd.Index | None:
    """The stamps of a chunk, if they are times.

    Numbers are none to a stream that has had dates. Those that start from 0 or 1 again number the
    rows of the chunk, unless the source ``may_replay``.
    """
    if not are_times(stamps):
        return None
    if latest is None or is_temporal(stamps):
        return stamps
    is_renumbered = stamps[0] in (0, 1) and not may_replay
    return None if is_renumbered or not pd.api.types.is_number(latest) else stamps


def latest_date(stamps: pd.Index, before: Any = None) -> Any:
    """The last time of a stream that had reached ``before``; raise if ``stamps`` go back."""
    if times_to_follow(stamps, before) is None:
        return before
    if before is not None and is_before(stamps[0], before):
        raise ValueError(
            f"X starts at {stamps[0]}, but the stream has reached {before}. Pass only the rows "
            f"after that, or use predict to analyse a series apart. {WAY_BACK}"
        )
    return stamps[-1]


def is_before(stamps: Any, latest: Any, inclusive: bool = False) -> Any:
    """Whether a stamp, or each of several, is earlier than the latest one."""
    try:
        return stamps <= latest if inclusive else stamps < latest
    except (TypeError, ValueError):
        first = stamps[0] if isinstance(stamps, pd.Index) else stamps
        raise ValueError(
            f"X starts at {first!r}, which cannot be compared with the stream's last time, "
            f"{latest!r}. Give every chunk times of one kind."
        ) from None
