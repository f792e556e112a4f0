"""Carrying warnings from a worker process to the user's, where their filters and handlers are."""

import os
import sys
import threading
import traceback
import uuid
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple, TypeAlias

from skchange_graph._warning import warn

Process: TypeAlias = tuple[int, uuid.UUID]

_INTERPRETER = uuid.uuid4()  # on a cluster, two machines may use one process number


class Relayed(NamedTuple):
    """A warning that a worker has caught."""

    category: type[Warning]
    text: str
    state: dict[str, Any]
    filename: str
    lineno: int
    module: str

    def issue(self) -> None:
        """Warn here, as the worker would have."""
        warning = self.category.__new__(self.category, self.text)  # __init__ may want more
        vars(warning).update(self.state)
        if isinstance(warning, UserWarning):
            warn(warning)
            return
        # The filters for other libraries' warnings look at where these arose.
        home = vars(sys.modules.get(self.module, sys.modules[__name__]))
        registry = home.setdefault("__warningregistry__", {})
        warnings.warn_explicit(
            warning, self.category, self.filename, self.lineno, self.module, registry
        )


class _Catcher:
    """``warnings.catch_warnings`` for the threads of a worker, which share one set of filters."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.caught_by_thread: dict[int, list[Relayed]] = {}
        self.catching = ExitStack()
        self.show_others = warnings.showwarning

    def start(self, caught: list[Relayed]) -> None:
        with self.lock:
            if not self.caught_by_thread:
                self.catching.enter_context(warnings.catch_warnings(action="always"))
                self.show_others = warnings.showwarning
                warnings.showwarning = self.show  # type: ignore[assignment]
            self.caught_by_thread[threading.get_ident()] = caught

    def stop(self) -> None:
        with self.lock:
            del self.caught_by_thread[threading.get_ident()]
            if not self.caught_by_thread:
                self.catching.close()

    def show(self, message: Any, category: Any, filename: str, lineno: int, *rest: Any) -> None:
        caught = self.caught_by_thread.get(threading.get_ident())
        if caught is None:
            self.show_others(message, category, filename, lineno, *rest)
            return
        frames = (frame for frame, _ in traceback.walk_stack(sys._getframe()))
        origins = (frame.f_globals for frame in frames if frame.f_code.co_filename == filename)
        module = next(origins, {}).get("__name__", filename)
        caught.append(Relayed(category, str(message), vars(message), filename, lineno, module))


_CATCHER = _Catcher()


def this_process() -> Process:
    """What tells this process from any other."""
    return os.getpid(), _INTERPRETER


@contextmanager
def warnings_for(caller: Process) -> Iterator[list[Relayed]]:
    """Collect the warnings of a block, unless it runs in the ``caller``, which sees them anyway."""
    caught: list[Relayed] = []
    if caller == this_process():
        yield caught
        return
    _CATCHER.start(caught)
    try:
        yield caught
    finally:
        _CATCHER.stop()
