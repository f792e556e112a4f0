"""Errors and warnings that users may want to catch or filter."""

from collections.abc import Hashable, Mapping

from sklearn.exceptions import NotFittedError as SklearnNotFittedError
from sktime.exceptions import NotFittedError as SktimeNotFittedError


class ApproximationWarning(UserWarning):
    """A result rests on an approximation, or on a solver that stopped early."""


class SkippedSeriesWarning(UserWarning):
    """Some of many series could not be analysed; the others were."""


class TooLargeError(ValueError):
    """The work asked for is past a method's size limit."""


class NotFittedError(SktimeNotFittedError, SklearnNotFittedError):
    """An estimator was used before ``fit``; handlers of either library catch it."""


def describe_failures(failures: Mapping[Hashable, object], total: int) -> str:
    """Summarise which series of a panel failed, and why."""
    shown = [f"{key!r}: {reason}" for key, reason in list(failures.items())[:3]]
    return f"Skipped {len(failures)} of {total} series. " + " | ".join(shown)
