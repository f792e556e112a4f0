"""The times of a stream's chunks, which must not go back."""

from typing import Any

import pandas as pd

from skchange_graph._input.names import says_time
from skchange_graph._input.times.clock import is_temporal

_FIRST_UNIX_SECOND = 6e8  # in 1989; nobody numbers rows so high


def are_times(stamps: pd.Index, is_later_chunk: bool = False) -> bool:
    """Dates, Unix times, or numbers that are named as a time. Other numbers only count rows.

    So do those of a later chunk that start from 0 again.
    """
    if not len(stamps):
        return False
    if stamps.dtype.kind not in "iuf":
        return is_temporal(stamps)
    if stamps[0] == 0 and is_later_chunk:
        return False
    return says_time(stamps.name) or stamps[0] > _FIRST_UNIX_SECOND


def times_to_follow(stamps: pd.Index, latest: Any) -> pd.Index | None:
    """The stamps of a chunk if they are times; numbers are none to a stream that has had dates."""
    had_dates = not (latest is None or pd.api.types.is_number(latest))
    if are_times(stamps, latest is not None) and (is_temporal(stamps) or not had_dates):
        return stamps
    return None


def latest_date(stamps: pd.Index, before: Any = None) -> Any:
    """The last time of a stream that had reached ``before``; raise if ``stamps`` go back."""
    if times_to_follow(stamps, before) is None:
        return before
    require_not_before(stamps[0], before)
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


def require_not_before(first: Any, latest: Any) -> None:
    """Raise if a chunk that starts at ``first`` goes back."""
    if latest is not None and is_before(first, latest):
        raise ValueError(
            f"X starts at {first}, but the stream has reached {latest}. Pass only the rows after "
            "that, or use predict to analyse a series apart. If that time was a wrong stamp, set "
            "the estimator's latest_date_ to None and go on."
        )
