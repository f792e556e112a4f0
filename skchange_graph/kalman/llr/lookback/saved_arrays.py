"""The arrays of a running test, in little room.

Records are saved as plain numbers, so the order of their fields is a part of the stored form.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np


def as_numbers(array: np.ndarray) -> np.ndarray:
    """A view in which records are plain eight-byte numbers."""
    return array.view(array.dtype[0]) if array.dtype.names else array


def save_arrays(part: Any, names: Iterable[str]) -> dict[str, np.ndarray]:
    """Copies of the named arrays of ``part``, but for those that are all zero."""
    arrays = {name: as_numbers(getattr(part, name)) for name in names}
    return {name: array.copy() for name, array in arrays.items() if array.any()}


def restore_arrays(part: Any, names: Iterable[str], saved: dict[str, np.ndarray]) -> None:
    """Undo ``save_arrays``, in place."""
    for name in names:
        as_numbers(getattr(part, name))[...] = saved.get(name, 0)
