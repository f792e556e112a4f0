"""The sentences that the results of the tests and of the slopes share."""

import math
from typing import Any

import numpy as np

from skchange_graph._stats.dependence import exceeds_chance

_CYCLES = {"hour": "hours of the day", "weekday": "days of the week"}


def describe_slope(slope: float, time_unit: str, n_censored: int, n_above: int) -> str:
    """A clause that names the estimator, and says why it has no value if so."""
    if not n_censored:
        return f"Sen's slope is {slope:.4g} per {time_unit}"
    opening = f"with {describe_censored(n_censored, n_above)},"
    if math.isnan(slope):
        return f"{opening} too few values were detected to give a slope"
    return f"{opening} the Akritas-Theil-Sen slope is {slope:.4g} per {time_unit}"


def describe_censored(n_censored: int, n_above: int) -> str:
    """As in "2 non-detects and 1 value above the range"."""
    counts = {"non-detect{}": n_censored - n_above, "value{} above the range": n_above}
    return " and ".join(f"{n} {noun.format('s' * (n > 1))}" for noun, n in counts.items() if n)


def describe_unit(time_unit: Any) -> str:
    """The unit that many series share, or all that a panel's series have."""
    units = sorted({str(unit) for unit in np.ravel(time_unit) if unit is not None}) or ["step"]
    return units[0] if len(units) == 1 else f"{' or '.join(units)}; see time_unit"


def describe_period(period: int | str) -> str:
    """A sentence that says what the seasons are."""
    return f"The seasons are {_seasons(period)}."


def group_noun(method: str) -> str:
    """What the reported groups of a test are."""
    return "sites" if "regional" in method else "states" if "stratified" in method else "seasons"


def dependence_notes(result: Any, harm: str, remedy: str, seasonal_function: str) -> list[str]:
    """What contradicts the independence that a result assumed, the ``harm``, and the remedy."""
    in_time = result.residual_autocorrelation
    between_groups = getattr(result, "group_correlation", None)
    if np.ndim(result.n_censored):
        return _notes_on_many(result, [in_time, between_groups], harm, remedy)
    notes = []
    if (period := result.overlooked_period) is not None:
        # A season passes for autocorrelation, whose remedy alone would hide the trend.
        if period == "month":
            advice = f"{seasonal_function}, or {remedy}, which allows for autocorrelation too"
        elif isinstance(period, str):
            advice = f"{remedy}, which allows for it"
        else:
            advice = f"{seasonal_function} with period={period} and {remedy}"
        notes.append(
            f"The values follow a season ({_seasons(period)}), which is taken for noise; "
            f"use {advice}."
        )
    elif in_time is not None:
        notes.append(
            f"The residuals are autocorrelated ({in_time:.2f} at lag one), so {harm}; use {remedy}."
        )
    if between_groups is not None:
        noun = group_noun(getattr(result, "method", ""))
        alone = ", or correlated=True" * (not notes)
        notes.append(
            f"The {noun} are correlated ({between_groups:.2f} on average), so {harm}; use "
            f"{remedy}{alone}."
        )
    return notes


def _notes_on_many(result: Any, correlations: list[Any], harm: str, remedy: str) -> list[str]:
    """Some of many series look correlated by chance, so the note needs more than that."""
    tested = ~np.isnan(np.ravel(result.n_censored))
    flags = [~np.isnan(np.ravel(each)) for each in correlations if each is not None]
    n_flagged = int(np.any(flags, axis=0).sum())
    if not exceeds_chance(n_flagged, int(tested.sum()), len(flags)):
        return []
    has_seasons = result.period is not None
    what = "autocorrelated" if has_seasons else "autocorrelated or seasonal"
    scope = "" if has_seasons else ", which also allows for a season that the dates show"
    return [
        f"The residuals of {n_flagged} of {tested.sum()} series are {what}, so {harm}; use "
        f"{remedy}{scope}."
    ]


def _seasons(period: int | str) -> str:
    if period == "labels":
        return "the labels given"
    if isinstance(period, str):
        return "the " + _CYCLES.get(period, f"{period}s of the year")
    return f"the steps of a period of {period}"
