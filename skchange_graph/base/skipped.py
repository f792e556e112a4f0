"""Which errors skip a series of a panel, and the record of those that were skipped."""

import dis
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, Self

_RAISE = dis.opmap["RAISE_VARARGS"]
_ARITHMETIC = ("numpy", "pandas", "scipy")  # their errors mean that a caller has made a mistake


def is_fault_of_data(error: BaseException) -> bool:
    """Whether this is a ValueError by which some method has refused its data.

    A bug can end in a ValueError too, as when shapes do not match. But that comes out of an
    operation or out of numpy, and not from a ``raise`` statement.
    """
    if not isinstance(error, ValueError) or error.__traceback__ is None:
        return False
    origin = error.__traceback__
    while origin.tb_next is not None:
        origin = origin.tb_next
    frame = origin.tb_frame
    library = frame.f_globals.get("__name__", "").partition(".")[0]
    return frame.f_code.co_code[origin.tb_lasti] == _RAISE and library not in _ARITHMETIC


def skipped_series(reasons: dict[Hashable, str]) -> Mapping[Hashable, str]:
    """The value of ``attrs["skipped"]``. Saved reports name this function, so it must stay here."""
    if not reasons:
        return {}
    if all(isinstance(key, str | int | float) for key in reasons):
        return _Reasons(reasons)
    return _ReasonsAsText(reasons)


class _Reasons(dict[Hashable, str]):
    """Never copied: pandas would copy all of a table's attrs in each of its operations."""

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __reduce__(self) -> Any:
        return skipped_series, (dict(self),)


class _ReasonsAsText(Mapping[Hashable, str], str):
    """The same for keys that JSON lacks, such as the (lat, lon) of a cell.

    Parquet stores attrs as JSON. This is a mapping to Python, and a line of text to JSON.
    """

    _reasons: dict[Hashable, str]

    def __new__(cls, reasons: dict[Hashable, str]) -> Self:
        self = str.__new__(cls, "; ".join(f"{key}: {why}" for key, why in reasons.items()))
        self._reasons = reasons
        return self

    def __getitem__(self, key: Hashable) -> str:  # type: ignore[override]
        return self._reasons[key]

    def __iter__(self) -> Iterator[Hashable]:  # type: ignore[override]
        return iter(self._reasons)

    def __len__(self) -> int:
        return len(self._reasons)

    def __eq__(self, other: object) -> bool:
        return other is self or self._reasons == getattr(other, "_reasons", other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __repr__(self) -> str:
        return repr(self._reasons)

    __str__ = __repr__

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __reduce__(self) -> Any:
        return skipped_series, (self._reasons,)
