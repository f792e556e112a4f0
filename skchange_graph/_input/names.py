"""What the name of a column, an index level or a dimension suggests.

Content decides what is time. A name only settles what content leaves open.
"""

import re
from collections.abc import Hashable

MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_MONTH_NUMBERS = {"sept": 9} | {
    spelling: number for number, month in enumerate(MONTHS, 1) for spelling in (month, month[:3])
}
_ROLES = {
    "water year": r"(water|hydro\w*|fiscal|financial|crop) ?(year|yr)|wy|fy",
    "year": r"(\w+ )?(years?|yr)|yyyy|cy|年",
    "quarter": r"quarters?|qtr",
    "month": r"months?|mon?",
    "week": r"weeks?|wk",
    "day of year": r"doy|yday|jday|day ?of ?(the )?year|julian ?day",
    "day": r"days?",
    "hour": r"hours?",
    "minute": r"minutes?",
    "second": r"seconds?",
    "time": r"(\w+ )?(x|date|unix)?(times?|dates?|time ?stamps?)( \w+)?|epoch",
    "counter": r"(cycle|step|frame|tick|counter)s?",
    "identifier": r"(\w+ )?id|instances?|stations?|sites?|units?|sensors?|machines?|series",
}
_ROLE = re.compile("|".join(f"({re.sub(r'[(]', '(?:', pattern)})" for pattern in _ROLES.values()))


def role_of(label: Hashable) -> str | None:
    """The part of a date that ``label`` names, or "time", "counter", "identifier" or None."""
    if label == "t":  # "T" is a temperature
        return "time"
    match = isinstance(label, str) and _ROLE.fullmatch(
        re.sub(r"[\W_]+", " ", label).strip().lower()
    )
    return list(_ROLES)[match.lastindex - 1] if match and match.lastindex else None


def says_time(label: Hashable) -> bool:
    """Whether ``label`` names a time, a part of a date or a counter."""
    return role_of(label) not in (None, "identifier")


def month_number(label: Hashable) -> int | None:
    """1 for "Jan" or "January", and so on; None for anything else."""
    return _MONTH_NUMBERS.get(label.strip(" .").lower()) if isinstance(label, str) else None
