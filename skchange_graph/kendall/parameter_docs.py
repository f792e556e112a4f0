"""Descriptions of the parameters that the Kendall functions share."""

from skchange_graph._docstrings import Documented, fill_docstring

_SHARED = {
    "t": """t : str or array-like of numbers or dates, optional
    The times, or the name of the column that holds them; by default a column of dates, or else the
    index. They may be irregular, and may repeat.""",
    "alternative": """alternative : {"two-sided", "increasing", "decreasing"}, default="two-sided"
    The direction of trend that is tested for.""",
    "alpha": """alpha : float, default=0.05
    The significance level at which a trend is declared.""",
    "time_unit": """time_unit : str, optional
    The unit of the slope, for dates: "second", "minute", "hour", "day", "week", "month",
    "quarter", "year" or "decade". By default one step of a regular index, else a day.""",
    "cycle_unit": """time_unit : str, optional
    The unit of the slope, for dates: "second", "minute", "hour", "day", "week", "month",
    "quarter", "year" or "decade". By default a year, or one cycle of ``period`` steps.""",
    "censored": """censored : array-like of bool or str, optional
    A flag for each value, set where the true value is below the one given, or an agency's remark
    such as "<", "U" or ">"; or the name of a column of those. Text such as "<0.5" or ">2420" in
    the data needs none. Limits may differ.""",
    "detection_limit": """detection_limit : float, array-like or str, optional
    Values at or below it are non-detects at this limit. Give one number, one for each row, or
    the name of a column.""",
    "axis": """axis : int, optional
    The time axis of an array of any shape; the results have its other axes.""",
    "dim": """dim : str, optional
    The time dimension of an xarray array, if its name or its dates do not show it.""",
    "seasons": """period : int or {"auto", "month", "quarter", "week"}, default="auto"
    The steps in a cycle of a regular series, or which seasons of the year to read from dates.
    "auto" takes the months of dates (their quarters, if quarterly). Without dates or
    ``seasons`` it assumes 12, with a warning.
seasons : array-like or dict, optional
    Your own seasons: a label for each row, or for each month from 1 to 12. A row without one
    is skipped. The cycles are the years of dates, or the whole part of times that are numbers;
    without times, a cycle starts whenever the labels start over.
year_start : int, default=1
    The month in which a year starts: 10 for water years from October to September.""",
    "correlated_seasons": """correlated : bool, default=False
    Whether to allow for correlation between the seasons of a cycle, after Hirsch and Slack.
    It changes only the variance. The calibrated test allows for that between cycles too.""",
    "method": """method : {"auto", "exact", "normal", "bootstrap"}, default="auto"
    How the p-value is found. "normal" corrects for ties and continuity. "exact" needs at most
    170 untied observations, and "auto" is exact for up to 10 of those without groups.
    "bootstrap" resamples blocks of rows or of whole cycles, for serially correlated data.""",
    "correction": """correction : str, optional
    Allows for serial correlation. "calibrated" holds the significance level under AR(1) noise,
    also beneath white noise, in short records, with gaps, with non-detects and with groups that
    are correlated. It compares only like seasons if the dates show any. "long_memory" is
    Hamed's (2008) test under long-term persistence. "prewhiten" tests x[t] - rho x[t-1].
    "hamed_rao", "yue_wang", "yue_wang_ar1", "trend_free_prewhiten" and
    "bias_corrected_prewhiten" match published work; they reject too often, and warn of it
    unless ``lag`` is given. All but "calibrated" correct each group on its own.""",
    "tuning": """lag : int, optional
    The longest lag that "hamed_rao" and "yue_wang" use; by default all. "hamed_rao" keeps the
    lags that are significant at ``alpha``, so its p-value depends on that.
block_size : int, optional
    The length of the blocks of "bootstrap"; by default chosen from the autocorrelation.
n_resamples : int, default=999
    The number of bootstrap resamples.
random_state : int, Generator or None, default=0
    The seed of the bootstrap.""",
    "many": """false_discovery : {"bh", "by"}, optional
    Adjusts the p-values of many series to control the false discovery rate at ``alpha``, after
    Benjamini and Hochberg or, under any dependence, Benjamini and Yekutieli. This computes a
    lazy grid.
n_jobs : int, optional
    Threads for many series.""",
    "optional_seasons": """period : int or {"auto", "month", "quarter", "week"}, optional
    Makes the test seasonal: the steps in a cycle, or which seasons to read from dates. The slope
    is then per year or cycle, unless ``time_unit`` is given.
seasons : array-like or dict, optional
    Makes the test seasonal, with your own label for each row, or for each month from 1 to 12.
year_start : int, default=1
    The month in which a year starts: 10 for water years from October to September.""",
    "slope_correction": """correction : {"calibrated"}, optional
    Inverts the calibrated test, so that the limits hold under persistent noise, and under a
    season that the dates show. By default they assume independent observations.""",
    "limits": """confidence_level : float, default=0.95
    The probability that the limits enclose the true slope. A limit that the series is too
    short to give is infinite.
alternative : {"two-sided", "increasing", "decreasing"}, default="two-sided"
    "increasing" gives a lower limit only, and "decreasing" an upper limit only.
interpolate : bool, default=False
    Whether a limit lies between two ranked slopes, as in EnvStats and the US EPA's guidance,
    or at the nearer one. Limits with non-detects or a correction are not ranks, and ignore it.""",
    "max_seconds": """max_seconds : float, default=600
    Work that is estimated to take longer is refused at once, with a ``TooLargeError``.""",
    "workers": """n_jobs : int, optional
    Workers for the series of a panel; -1 uses all cores.
progress : bool, default=True
    Whether a long panel shows a progress bar on a terminal or in a notebook.""",
    "columns_seen": """n_features_in_ : int
    The number of columns seen in ``fit``.
feature_names_in_ : ndarray of str
    Their names, if they have any.""",
}


def with_shared_parameters(thing: Documented) -> Documented:
    """Fill in the descriptions that a docstring names."""
    return fill_docstring(thing, _SHARED)
