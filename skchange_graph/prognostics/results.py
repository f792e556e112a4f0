"""The remaining life of one unit, as it is returned."""

import math
from dataclasses import dataclass
from typing import Any

from skchange_graph._results import Result


@dataclass(frozen=True, eq=False, repr=False)
class TimeToLimitResult(Result):
    """When the wear reaches a limit, in ``time_unit`` since the last observation.

    Zero means already, and infinity that the data give no such time.

    Attributes
    ----------
    limit : float
        As given.
    time : float
        The median of the predicted remaining life.
    low_time : float
        The lower end of the interval, before which the limit is unlikely to be reached.
    high_time : float
        Its upper end. It is infinite, and ``bounded`` False, if the unit may not be wearing at all.
    coverage : float
        The probability of the interval.
    label : Timestamp, Period, float or None
        The time label at which ``time`` is over; None if it is infinite or beyond the calendar.
    time_unit : str
        The unit of the three times.
    law : str
        The law of wear with the most weight.

    See Also
    --------
    MonotoneTrendForecaster.time_to_limit : Returns this result.
    """

    limit: float
    time: float
    low_time: float
    high_time: float
    coverage: float
    label: Any
    time_unit: str
    law: str = "events"

    @property
    def bounded(self) -> bool:
        """Whether the data put an upper bound on the life."""
        return math.isfinite(self.high_time)

    def __str__(self) -> str:
        label = f"{self.label:.6g}" if isinstance(self.label, float) else self.label
        when = f"in about {self.time:.4g}" + ("" if label is None else f", at {label}")
        answer = f"The wear reaches {self.limit:.4g} {when}"
        if math.isinf(self.time):
            answer = f"No significant wear is seen, so it may never reach {self.limit:.4g}"
        return (
            f"{answer}; the {100 * self.coverage:.4g}% interval is {self.low_time:.4g} to "
            f"{self.high_time:.4g} (unit: {self.time_unit})."
            + ("" if self.bounded else " The data cannot bound the life.")
        )
