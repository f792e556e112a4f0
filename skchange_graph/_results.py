"""What the results of all functions have in common."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A frozen result: ``str`` gives a sentence to quote, ``repr`` the fields."""

    def __repr__(self) -> str:
        shown = (f"{f.name}={_brief(getattr(self, f.name))}" for f in fields(self) if f.repr)
        return f"{type(self).__name__}({', '.join(shown)})"


def _brief(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, np.generic):
        return repr(value.item())
    if hasattr(value, "shape"):
        if np.size(value) > 6:
            return f"<{type(value).__name__} of shape {value.shape}>"
        return np.array2string(np.asarray(value), precision=6, separator=", ").replace("\n", "")
    return repr(value)


def format_pvalue(pvalue: float) -> str:
    """Write a p-value to two or three significant digits, as in ``0.098`` or ``3.7e-05``."""
    return f"{pvalue:.3g}" if pvalue >= 0.001 else f"{pvalue:.2g}"
