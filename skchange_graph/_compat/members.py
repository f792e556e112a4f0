"""Classes and attributes that release 0.1.0 had, and that today's code does not need."""

from typing import Any

import numpy as np


class Outlook:
    """What a forecaster of format 1 stored. Its migration reads only the time of the fit."""

    now: float


class Futures(Outlook):
    """What a forecaster of format 2 stored."""


class Draws:
    """The parameters of those futures, which belong to an earlier model and are dropped."""

    def __new__(cls, *fields: Any) -> "Draws":
        """As pickle builds a named tuple."""
        return super().__new__(cls)


class ForecasterOutlook:
    """Mixin that gives the forecaster's ``futures_`` its old name too."""

    futures_: Any

    @property
    def outlook_(self) -> Any:
        """``futures_``, by its name in release 0.1.0."""
        return self.futures_


class OptionalResets:
    """Mixin for a monotone trend that was built or saved without ``resets``: it has none."""

    def __post_init__(self) -> None:
        fields = vars(self)
        if fields.get("resets") is None:
            fields["resets"] = np.zeros(np.shape(fields["trend"]), dtype=bool)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()
