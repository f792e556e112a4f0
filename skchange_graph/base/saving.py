"""Internal records as plain values, so that what users save does not name the package's insides.

A record is a dataclass or a named tuple. Its plain form is a dictionary of its fields.
"""

import dataclasses
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints


def to_plain(value: Any) -> Any:
    """Replace records by dictionaries, within other records and lists too."""
    if isinstance(value, list):
        return [to_plain(item) for item in value]
    names = _field_names(type(value))
    if not names:
        return value
    return {name: to_plain(getattr(value, name)) for name in names}


def from_plain(plain: Any, kind: Any) -> Any:
    """Undo ``to_plain``. ``kind`` is the type to build; its annotations give those of its parts."""
    if isinstance(kind, UnionType):  # a record or None
        kind = get_args(kind)[0]
    if get_origin(kind) is list:
        (item_kind,) = get_args(kind)
        return [from_plain(item, item_kind) for item in plain]
    if not (isinstance(plain, dict) and _field_names(kind)):
        return plain
    kinds = get_type_hints(kind)
    return kind(**{name: from_plain(field, kinds[name]) for name, field in plain.items()})


def _field_names(kind: Any) -> tuple[str, ...]:
    """The fields of a record's type; none for any other type."""
    if dataclasses.is_dataclass(kind):
        return tuple(field.name for field in dataclasses.fields(kind))
    return getattr(kind, "_fields", ())
