"""One series from end to end: its season, the posterior, the boundaries and the trend."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from skchange_graph._stats.seasons import estimate_period, phases
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.piecewise import seasons
from skchange_graph.piecewise.changes import Boundary, find_boundaries
from skchange_graph.piecewise.columns import Columns, clip_spikes, standardise
from skchange_graph.piecewise.kernels.residuals import DEGREE
from skchange_graph.piecewise.posterior import Posterior, find_posterior

_EVIDENT_CYCLES = 8  # a known cycle that recurs this often is not weighed against changes


@dataclass(frozen=True)
class Analysis:
    """The model of a series in which every row holds a value."""

    columns: Columns
    posterior: Posterior | None  # None where no column varies
    periods: list[float]
    progress: bool

    @property
    def log_evidence(self) -> float:
        """On the scale of the data, so that analyses with and without a season compare."""
        if self.posterior is None:
            return np.inf
        n_rows = (~np.isnan(self.columns.values)).sum(axis=1)
        return self.posterior.log_evidence_with_outliers - self.columns.weights @ (
            n_rows * np.log(self.columns.scales)
        )

    @cached_property
    def boundaries(self) -> list[Boundary]:
        """The edges between the segments, in order."""
        return find_boundaries(self.posterior, self.progress) if self.posterior else []

    @property
    def edges(self) -> IntArray:
        """The first row of each segment, and then the number of rows."""
        return np.array([0, *(b.position for b in self.boundaries), len(self.columns.times)])

    def trend(self) -> FloatArray:
        """The segments' polynomials, rows by columns. They meet wherever there is no jump."""
        times = self.columns.times
        edges = self.edges
        trend = np.tile(self.columns.centres, (len(times), 1))
        if self.posterior is None:
            return trend
        fits = self.posterior.fit(edges)
        lengths = np.diff(edges)
        spans = times[edges[1:].clip(max=len(times) - 1)] - times[edges[:-1]]
        gaps = (
            fits[:, 1:, 0] - (fits[..., 0] + spans * (fits[..., 1] + spans * fits[..., 2]))[:, :-1]
        )
        gaps *= [b.trend.kind != "jump" or b.trend.probability < 0.5 for b in self.boundaries]
        # Each side gives way by the variance of a polynomial at its end, (degree + 1)^2 / rows.
        slack = (fits[..., DEGREE] + 1) ** 2 / lengths
        lifts = np.pad(gaps * slack[:, :-1] / (slack[:, :-1] + slack[:, 1:]), ((0, 0), (0, 1)))
        drops = np.pad(gaps - lifts[:, :-1], ((0, 0), (1, 0)))
        fits[..., 0] -= drops
        fits[..., 1] += (lifts + drops) / spans.clip(1e-9)
        elapsed = times - np.repeat(times[edges[:-1]], lengths)
        for index, scale, fit in zip(self.columns.indices, self.columns.scales, fits, strict=True):
            level, slope, curvature = np.repeat(fit[:, :3].T, lengths, axis=1)
            trend[:, index] += scale * (level + elapsed * (slope + elapsed * curvature))
        return trend


def analyse(
    values: FloatArray,
    times: FloatArray,
    stamps: pd.Index,
    rows: IntArray,
    period: int | str | None,
    max_size: int,
    progress: bool,
) -> Analysis:
    """Model the given ``rows`` of a table. The others only keep their place in a cycle."""
    values = clip_spikes(values)
    magnitudes = np.nan_to_num(np.abs(values)).max(axis=0)
    units = np.where(magnitudes > 0, magnitudes, 1.0)

    def model(season: seasons.Season | None) -> Analysis:
        adjusted = values - season.pattern * units if season else values
        columns = standardise(adjusted[rows], times[rows], magnitudes)
        posterior = find_posterior(columns, max_size, progress) if columns.indices else None
        return Analysis(columns, posterior, season.periods if season else [], progress)

    if period is None:
        return model(None)
    scaled = values / units
    whole = np.array([0, len(values)])
    estimated = estimate_period(scaled, times) if period == "auto" else None
    if isinstance(period, str):
        cycles = seasons.known_cycles(estimated, times, stamps)
    else:
        phases(times, period)  # raises unless there are enough cycles
        cycles = [seasons.cycle_of(period, times)]
    season = seasons.fit_season(scaled, cycles, whole)
    n_cycles = [cycle.turns[-1] for cycle in cycles if cycle.period in season.periods]
    in_doubt = period == "auto" and min(n_cycles, default=0) < _EVIDENT_CYCLES
    if estimated and not season.periods:
        cycles = [seasons.estimated_cycle(estimated, times)]
        season = seasons.fit_season(scaled, cycles, whole)
    if not season.periods and period == "auto":
        return model(None)
    seasonal = model(season)
    if seasonal.posterior:
        # Fit the pattern again, now beside the segments and without the outliers.
        cleaned = scaled.copy()
        cells = np.ix_(rows, np.array(seasonal.columns.indices))
        cleaned[cells] = np.where(np.isnan(seasonal.posterior.values.T), np.nan, cleaned[cells])
        edges = np.append(rows, len(values))[seasonal.posterior.segments[0]]
        edges[0] = 0
        if len(edges) > 2 or not np.array_equal(np.isnan(cleaned), np.isnan(scaled)):
            seasonal = model(season := seasons.fit_season(cleaned, cycles, edges))
    if not (in_doubt and season.periods):
        return seasonal
    plain = model(None)
    # Schwarz's penalty for the coefficients, and for a frequency, which is known n times better.
    penalty = (season.n_coefs + 3 * (not n_cycles)) * math.log(len(rows)) / 2
    return seasonal if seasonal.log_evidence - penalty > plain.log_evidence else plain
