"""Errors and warnings that users may want to catch or filter."""

from collections.abc import Hashable, Mapping

from sklearn.exceptions import NotFittedError as SklearnNotFittedError
from sktime.exceptions import NotFittedError as SktimeNotFittedError


class ApproximationWarning(UserWarning):
    """A result rests on an approximation, or on a solver that stopped early.

    See Also
    --------
    TooLargeError : Raised instead of starting work that is past a size limit.
    """


class FewLabelsWarning(UserWarning):
    """The labels could teach nothing, so a learned detector answers as an unsupervised one.

    See Also
    --------
    skchange_graph.LearnedChangeDetector : The detector that learns from labels.
    """


class SkippedSeriesWarning(UserWarning):
    """Some of many series could not be analysed; the others were.

    See Also
    --------
    SuspectInputWarning : The data was analysed, but may not mean what it was taken to mean.
    """


class SuspectInputWarning(UserWarning):
    """The data was analysed as given, but may not mean what it was taken to mean.

    Examples are a value that looks like a missing-value code, and a column that may be the time.
    If the data is right, silence it with ``warnings.simplefilter("ignore", SuspectInputWarning)``.

    See Also
    --------
    SkippedSeriesWarning : Some of many series could not be analysed at all.
    """


class TooLargeError(ValueError):
    """The work asked for is past a method's size limit; the message says how to raise it.

    See Also
    --------
    ApproximationWarning : The work was done, but not exactly.
    """


class NotFittedError(SktimeNotFittedError, SklearnNotFittedError):
    """An estimator was used before ``fit``; handlers of either library catch it.

    See Also
    --------
    sklearn.exceptions.NotFittedError : One of its two bases; the other is sktime's.
    """


def describe_failures(failures: Mapping[Hashable, object], total: int) -> str:
    """Summarise which series of a panel failed, and why."""
    shown = [f"{key!r}: {reason}" for key, reason in list(failures.items())[:3]]
    return f"Skipped {len(failures)} of {total} series. " + " | ".join(shown)
