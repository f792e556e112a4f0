"""Features of consecutive windows, through which a detector sees changes of waveform."""

from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd

from skchange_graph._input import parameters
from skchange_graph._input.containers.answers import gets_labels, table_like
from skchange_graph._input.containers.panel import as_panel
from skchange_graph._input.series import Observations
from skchange_graph._progress import progress_bar
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.base.tracing import PoolsRows
from skchange_graph.base.transformer import Transformer
from skchange_graph.matching.waveform.features import FEATURE_NAMES, MIN_WINDOW, window_features
from skchange_graph.matching.waveform.refinement import refine
from skchange_graph.matching.waveform.settings import WAVEFORM
from skchange_graph.matching.waveform.window import choose_window


class WindowFeatures(PoolsRows, Transformer):
    """Describe the waveform in each consecutive window of a signal by one row of features.

    Each column gives 35 features, in its own units: seven quantiles and the standard deviation of
    the values, of their first differences and of their second differences; the mean; and the root
    mean square in ten frequency bands, from low to high. They hardly depend on the phase.

    ``WindowFeatures() * MNBMChangeDetector()`` segments vibration, ECG or motion signals. It
    reports positions of the original rows, each refined within a window of the detector's position.

    Windows count rows, whatever the time between them. Gaps are interpolated, but a window that
    misses over a quarter of its rows is missing. Rows after the last whole window are left out.

    Parameters
    ----------
    window : int or "auto", default="auto"
        The rows in a window, at least 3. "auto" takes the least multiple of the signal's period
        that has 20 rows, or 32 rows if there is no period, and at most a twelfth of the series.
    max_size : int, default=50_000_000
        The most features, windows times columns times 35, that may be made of one series.
    n_jobs : int, optional
        The number of workers for the series of a panel; -1 uses all cores.
    progress : bool, default=True
        Whether long work shows a progress bar on a terminal or in a notebook.

    Attributes
    ----------
    window_ : int
        The rows in a window.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of str
        Their names, if they are all text.
    estimators_ : dict
        After fitting a panel, the transformer of each series.

    See Also
    --------
    MNBMChangeDetector : Finds changes in the distribution of the features.
    TrendFeatures : One row of trend statistics for a whole series.

    References
    ----------
    Dempster, A., Schmidt, D. F. and Webb, G. I. (2024). QUANT: a minimalist interval method for
    time series classification. Data Mining and Knowledge Discovery 38.

    Examples
    --------
    >>> import numpy as np
    >>> from skchange_graph import MNBMChangeDetector, WindowFeatures
    >>> t = np.arange(2000)
    >>> wave = np.sin(2 * np.pi * t / 25)
    >>> noise = np.random.default_rng(0).normal(0, 0.05, 2000)
    >>> x = np.where(t < 1210, wave, 0.7 * np.sign(wave)) + noise
    >>> WindowFeatures().fit_transform(x).shape
    (80, 35)
    >>> len((WindowFeatures() * MNBMChangeDetector()).fit_predict(x))
    1
    """

    _tags = {"transform-returns-same-time-index": False}
    _min_rows = MIN_WINDOW
    _change_kind = "waveform"

    window_: int

    def __init__(
        self,
        window: int | Literal["auto"] = "auto",
        *,
        max_size: int = 50_000_000,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> None:
        self.window = window
        self.max_size = max_size
        self.n_jobs = n_jobs
        self.progress = progress
        super().__init__()

    def transform(self, X: Any, y: Any = None) -> Any:
        """Describe each window of ``X``.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            One series with time along the rows, or an sktime panel.
        y : None
            Ignored.

        Returns
        -------
        DataFrame or ndarray
            One row a window, under the time label of its first row. A plain array gives an array,
            and a panel a frame with the series' keys in its index.
        """
        panel = as_panel(X)
        if panel is None:
            table = self._table(X)
            return table_like(X, table) if gets_labels(X, table.index) else table.to_numpy()
        tables, _ = self._run_panel(WindowFeatures._table, panel)
        if isinstance(X, list):
            return [table_like(X, table) for table in tables.values()]
        return table_like(X, pd.concat(tables, names=panel.table.index.names))

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the columns that ``transform`` returns.

        Parameters
        ----------
        input_features : array-like of str, optional
            Names to use for the columns seen in ``fit``.

        Returns
        -------
        ndarray of str
            ``<column>__<feature>`` for each column and feature.
        """
        columns = self._input_names(input_features)
        return np.array([f"{c}__{name}" for c in columns for name in FEATURE_NAMES], dtype=object)

    def _check_params(self) -> None:
        if isinstance(self.window, str):
            parameters.check_choice("window", self.window, ("auto",))
        else:
            parameters.check_integer("window", self.window, minimum=MIN_WINDOW)
        parameters.check_integer("max_size", self.max_size, minimum=1)

    def _learn(self, data: Observations) -> dict[str, Any]:
        if isinstance(self.window, str):
            return {"window_": choose_window(_filled(data.values))}
        return {"window_": self.window}

    def _table(self, X: Any) -> pd.DataFrame:
        """The features of one series, under the time label of each window's first row."""
        data = self._read(X)
        first_rows = self._window_edges(len(data))[:-1]
        names = self.get_feature_names_out()
        return pd.DataFrame(self._apply(data), data.stamps[first_rows], names, copy=False)

    def _apply(self, data: Observations) -> FloatArray:
        n_rows, n_columns = data.values.shape
        window = self.window_
        if n_rows < window:
            raise ValueError(f"X has {n_rows} rows, fewer than window={window}. Use a shorter one.")
        n_windows = n_rows // window
        size = n_windows * n_columns * len(FEATURE_NAMES)
        parameters.check_size(
            "The table of features",
            size,
            self.max_size,
            estimate=f"it would take {8 * size / 1e9:.2g} GB",
            remedy="use a longer window or fewer columns",
        )
        features = np.empty((n_windows, n_columns, len(FEATURE_NAMES)))
        with progress_bar(n_columns, "columns", self.progress) as bar:
            for number, column in enumerate(data.values.T):
                features[:, number] = window_features(_filled(column), window)
                missing = np.isnan(column[: n_windows * window]).reshape(n_windows, window)
                features[missing.mean(axis=1) > WAVEFORM.most_missing, number] = np.nan
                bar.update()
        return features.reshape(n_windows, -1)

    def _window_edges(self, n_rows: int) -> IntArray:
        return np.arange(0, n_rows + 1, self.window_)

    def _refine_changes(self, values: FloatArray, positions: IntArray) -> IntArray:
        """The row of each change and the two ends of its interval, of shape (n_changes, 3)."""
        values = _filled(values)
        refined = []
        start = 0
        for guess, stop in pairwise([*positions, len(values)]):
            position = refine(values, start, guess, stop, self.window_)
            refined.append(position)
            start = position.row
        return np.array(refined, dtype=np.int64).reshape(-1, 3)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        return [{}, {"window": 4}]


def _filled(values: FloatArray) -> FloatArray:
    """With gaps interpolated; a column without values is zero."""
    if not np.isnan(values).any():
        return values
    table = pd.DataFrame(values).interpolate(limit_direction="both").fillna(0)
    return table.to_numpy().reshape(values.shape)
