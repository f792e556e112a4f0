"""Warning about input that may not be what it seems."""

import sys
import warnings
from types import FrameType

from skchange_graph.exceptions import SuspectInputWarning


def warn(message: str) -> None:
    """Warn at the caller's own line, however deep in the package the input is read."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("skchange_graph."):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, SuspectInputWarning, stacklevel=level)
