"""Descriptions of the parameters and fields that the homogeneity tests share."""

from skchange_graph._docstrings import Documented, fill_docstring

_SHARED = {
    "shift_many": """For many series, the fields that differ between them are arrays, Series
or DataArrays. A series that was skipped has NaN.""",
    "shift_cautions": """autocorrelated : bool
    Whether the residuals about the shift, or about a line if that fits better, are clearly
    autocorrelated.
trend_fits_as_well : bool
    Whether a straight line has a clear slope, and fits as well as a shift within the interval
    does. The test is then no evidence that the change was abrupt.
seasonal : bool
    Whether those residuals clearly follow the months, the weekdays or the hours of the dates.""",
    "shift_fields": """pvalue : float
    The p-value, which allows for the search over positions.
change_point : int
    The position of the first observation after the likeliest shift.
label : object
    The time label of that observation.
low_position : int
    The first position in a confidence interval for ``change_point``, given that there is a
    shift.
high_position : int
    The last position in that interval.
low_label : object
    The time label of ``low_position``.
high_label : object
    The time label of ``high_position``.
confidence_level : float
    The confidence level of the interval.""",
    "shift_options": """confidence_level : float, default=0.95
    The confidence level of the interval for the position.
random_state : int, Generator or None, default=0
    The seed of the resamples.
max_seconds : float, default=600
    Resampling that would take longer, at the pace of its first draws, raises ``TooLargeError``.
axis : int, optional
    The time axis of an array of any shape; the results have its other axes.
dim : str, optional
    The time dimension of an xarray array, if its name or its dates do not show it.""",
    "shift_series": """x : array-like, Series, DataFrame or DataArray
    The values, with NaN where one is missing. Each column of a table, each series of a panel or a
    long table, and each cell of a grid is tested on its own.
t : str or array-like of numbers or dates, optional
    The times, or the name of their column; by default the dates or the index of ``x``.""",
    "shift_correction": """correction : {None, "calibrated"}, default=None
    "calibrated" allows for AR(1) noise of unknown strength, in the p-value and the interval.""",
}


def with_shared_parameters(thing: Documented) -> Documented:
    """Fill in the descriptions that a docstring names."""
    return fill_docstring(thing, _SHARED)
