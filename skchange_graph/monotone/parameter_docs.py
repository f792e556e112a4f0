"""The description of each parameter that the monotone function and estimators share."""

import re

from skchange_graph._docstrings import Documented, fill_docstring

_ENTRIES = """
slope_penalty : float or "auto", default="auto"
    L1 penalty on changes of the slope; larger values give fewer inflections. "auto" keeps those
    that stand out from the noise or, with ``refit=False``, aims at the least squared error.
jump_penalty : float or "auto", default="auto"
    L1 penalty on rises of the level; larger values give fewer jumps. "auto" chooses it likewise.
direction : {"increasing", "decreasing", "auto"}, default="increasing"
    Which way wear moves the values. "auto" takes whichever an isotonic fit prefers. A series that
    plainly runs the other way gets a :class:`NotMonotoneWarning`.
shape : {"auto", "convex", "concave", "any"}, default="auto"
    Whether the wear only speeds up (Gorinevsky's model), only slows down, or may do both. "auto"
    chooses by an information criterion. With a given penalty, a prior or other ``increments``,
    it is "convex".
resets : list of times or "auto", optional
    When maintenance restored the unit, as labels like those of the time index, or row numbers if
    there is none. The fit restarts at the first observation at or after each; times outside the
    record have no effect. "auto" finds sudden, lasting drops that undo a large part of the wear. By
    default such a drop gets a :class:`NotMonotoneWarning`; ``[]`` says that there was no reset.
order : {2, 1}, default=2
    1 has jumps and no slope; at ``jump_penalty=0`` it is isotonic regression.
coupling : float, default=1.0
    Gorinevsky's alpha: the trend's slope is this times the slope state. The penalty, bound and
    prior of the slope refer to the state, and the results to the trend.
increments : {"exponential", "half_gaussian", "uniform"}, default="exponential"
    "half_gaussian" penalises half the squares of the increments, and gives a smooth trend.
    "uniform" bounds them instead of penalising them.
max_jump : float, default=inf
    With uniform increments, the most that the level may jump at a row.
max_inflection : float, default=inf
    With uniform increments, the most that the slope state may change at a row.
prior_mean : (level, slope), optional
    The state expected at the first observation, and after each reset.
prior_weight : float, pair or 2 x 2 matrix, optional
    Gorinevsky's Q0, in the same order: the noise variance over the prior's covariance.
loss : {"squared", "huber"}, default="squared"
    Of a residual. "huber" resists outliers.
refit : bool, optional
    Whether to refit the events found without penalty, which undoes their shrinkage. By default,
    when a penalty of exponential increments is "auto".
solver : {"exact", "osqp"}, default="exact"
    Which solves the penalised problem; paths and refits are always exact. An answer that fails
    the optimality conditions gives a warning.
time_unit : str, optional
    With dates, the unit of time of the results, from "second" to "decade". By default it is the
    step of a regular index, and else a day.
max_size : int, default=10_000
    The most observations accepted for OSQP, uniform increments or ``shape="any"``, which "auto"
    does not try beyond it. Other fits are refused only if they would not fit in memory.
"""
_TEXTS = {entry.split()[0]: entry for entry in re.split(r"\n(?=\w)", _ENTRIES.strip())}
_TEXTS["gorinevsky"] = """\
Gorinevsky, D. (2007). Optimal estimate of monotonic trend with sparse jumps. American Control
Conference."""


def with_shared_parameters(thing: Documented) -> Documented:
    """Fill in the descriptions that a docstring names."""
    return fill_docstring(thing, _TEXTS)
