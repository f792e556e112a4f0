"""Letting the threads that update one estimator take turns."""

import threading
import weakref
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

_Method = TypeVar("_Method", bound=Callable[..., Any])
# Kept outside the estimators, which must copy and pickle; by identity, as they compare by value.
_LOCKS: dict[int, Any] = {}


def one_at_a_time(method: _Method) -> _Method:
    """Make a method wait for any other such call on the same estimator."""

    @wraps(method)
    def locked(self: Any, *args: Any, **kwargs: Any) -> Any:
        lock = _LOCKS.get(id(self))
        if lock is None:
            lock = _LOCKS.setdefault(id(self), threading.RLock())
            weakref.finalize(self, _LOCKS.pop, id(self), None)
        with lock:
            return method(self, *args, **kwargs)

    return cast(_Method, locked)
