"""Warning at the line of the user's own code."""

import sys
import warnings
from types import FrameType

from skchange_graph.exceptions import SuspectInputWarning

# These call us for the user; functools does so for a cached property.
_OWN_FRAMES = ("skchange_graph.", "joblib.", "sklearn.", "sktime.", "functools")


def warn(message: str | Warning, category: type[Warning] = SuspectInputWarning) -> None:
    """Warn at the caller's own line, however deep in the package the cause is found."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(_OWN_FRAMES):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, category, stacklevel=level)
