"""Checking a limit of time, and refusing work that would exceed the machine's memory."""

import math
import os
from contextlib import suppress
from pathlib import Path

from skchange_graph._input.parameters import check_number
from skchange_graph.exceptions import TooLargeError

_PROCESS_BYTES = 5e8  # about what the interpreter and the imported libraries take
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def check_limit(max_seconds: float) -> float:
    """Require a positive time limit."""
    return check_number("max_seconds", max_seconds, 0, strict=True, allow_inf=True)


def check_memory(n_bytes: float, remedy: str) -> None:
    """Raise if work is estimated to need more memory than this process can have."""
    if n_bytes <= _PROCESS_BYTES:
        return
    needed = n_bytes + _PROCESS_BYTES
    limit = _memory_limit()
    if needed > limit:
        raise TooLargeError(
            f"This would need about {needed / 1e9:.1f} GB of memory, and the process may use "
            f"{limit / 1e9:.1f} GB. {remedy}, or give it more memory."
        )


def _memory_limit() -> float:
    """The least of the limits that this system tells of."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError):
        limits.append(int(_CONTAINER_LIMIT.read_text()))
    with suppress(ImportError):
        import resource

        limits += [resource.getrlimit(k)[0] for k in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min(limit for limit in limits if limit > 0)
