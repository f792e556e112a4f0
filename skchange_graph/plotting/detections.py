"""Plots of what detectors find."""

from typing import Any

from skchange_graph._input.containers.tables import as_pandas
from skchange_graph._input.series import as_observations
from skchange_graph._input.values.censoring import NonDetects
from skchange_graph.plotting import canvas
from skchange_graph.plotting.canvas import BLUE, GREEN, ORANGE, RED

_COLOURS = {
    "inflection": BLUE,
    "increasing": ORANGE,
    "decreasing": BLUE,
    "sensor": GREEN,
    "spread": GREEN,
    "autocorrelation": ORANGE,
}


def plot_detections(detector: Any, X: Any, *, ax: Any = None) -> Any:
    """Draw a series with what a fitted detector finds in it.

    Each change is a vertical line, within a band for its 90% interval where the report has one.
    Stretches with a trend are shaded. The fitted trend is drawn if the detector has a
    ``predict_trend`` method.

    Parameters
    ----------
    detector : detector
        Any fitted detector of this package, or a pipeline that ends in one.
    X : array-like, Series or DataFrame
        One series with time along the rows.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    skchange_graph.TrendChangeDetector : A detector with intervals and a fitted trend.
    """
    X = as_pandas(X)
    censored = getattr(detector, "censored", None)
    detection_limit = getattr(detector, "detection_limit", None)
    data = as_observations(X, non_detects=NonDetects(censored, detection_limit, takes_above=True))
    report = detector.report(X)
    x = canvas.draw_series(ax := canvas.axis(ax), data, "." if "end" in report else "-")
    for row in report.itertuples():
        style = {"color": _COLOURS.get(row.kind, RED), "label": row.kind}
        if "end" in report:
            ax.axvspan(x[row.position], x[row.end - 1], alpha=0.2, linewidth=0, **style)
            continue
        ax.axvline(x[row.position], linestyle="--" if row.kind == "inflection" else "-", **style)
        if "low_position" in report and row.low_position < row.high_position:
            band = {"color": ORANGE, "label": "90% interval", "alpha": 0.3, "linewidth": 0}
            ax.axvspan(x[int(row.low_position)], x[int(row.high_position)], **band)
    if hasattr(detector, "predict_trend"):
        trend = detector.predict_trend(X).to_numpy()
        label = "trend" if trend.shape[1] == 1 else None  # each runs through its named column
        ax.plot(x, trend, color="black", linewidth=1.2, label=label)
    noun = ("trend" if "end" in report else "change") + ("" if len(report) == 1 else "s")
    return canvas.finish(ax, x, f"{len(report) or 'No'} {noun} found")
