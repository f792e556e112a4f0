"""One column, given the changes: the noise of each segment, the sizes, and the trend."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.piecewise.columns import Logarithmic
from skchange_graph.piecewise.kernels.filtering import summarise
from skchange_graph.piecewise.kernels.handover import begin_series
from skchange_graph.piecewise.kernels.marginal_likelihood import HYPOTHESIS
from skchange_graph.piecewise.kernels.model import Model
from skchange_graph.piecewise.kernels.smoothing import SEGMENT, choose_segments, smooth
from skchange_graph.piecewise.processes import WANDERING_COEF, error_variance, memory
from skchange_graph.piecewise.selection import Account


class Sizes(NamedTuple):
    """What happens at each edge between segments."""

    jumps: FloatArray
    bends: FloatArray  # changes of the slope, per step


@dataclass(frozen=True)
class Segments:
    """The likeliest model of each segment of one column."""

    account: Account
    model: Model
    column: int  # among the model's
    edges: IntArray  # the first row of each segment, and then the number of rows
    records: Any  # SEGMENT records

    @property
    def deviations(self) -> FloatArray:
        """Of each segment's errors of prediction, on the standardised scale."""
        processes = self.model.processes[self.records["process"]]
        return np.sqrt(self.records["variance"] * error_variance(processes))

    @property
    def memories(self) -> FloatArray:
        """Of each segment's noise: its AR(1) coefficient, or the like for a wandering level."""
        return memory(self.model.processes[self.records["process"]])

    @cached_property
    def _lines(self) -> tuple[FloatArray, FloatArray]:
        """Levels and slopes at each later segment's first row: of the old trend, then the new."""
        owners = np.repeat(np.arange(len(self.records)), 2)
        states = smooth(self.model, self.column, self.records, owners, self.edges.repeat(2)[:-1])
        sides = np.array([states[1:-1:2], states[2::2]])
        firsts = self.edges[1:-1]
        gaps = self.model.times[firsts] - self.model.times[firsts - 1]
        return sides[..., 0] + gaps * sides[..., 1], sides[..., 1]

    @property
    def sizes(self) -> Sizes:
        """On the standardised scale."""
        levels, slopes = self._lines
        return Sizes(levels[1] - levels[0], slopes[1] - slopes[0])

    @cached_property
    def sizes_in_units(self) -> Sizes:
        """In the caller's units."""
        levels, slopes = self._lines
        levels, stretches = self.in_units(levels)
        slopes = slopes * stretches
        return Sizes(levels[1] - levels[0], slopes[1] - slopes[0])

    @cached_property
    def stretches(self) -> FloatArray:
        """At each edge, what a standardised unit is in the caller's units."""
        return self.in_units(self._lines[0].mean(axis=0))[1]

    @cached_property
    def trend(self) -> FloatArray:
        """At each row, on the standardised scale."""
        n_rows = self.edges[-1]
        owners = np.repeat(np.arange(len(self.records)), np.diff(self.edges) + 1)
        pieces = np.sort(np.append(np.arange(n_rows + 1), self.edges[:-1]))
        has_row = np.diff(pieces) > 0
        states = smooth(self.model, self.column, self.records, owners, pieces)[has_row]
        coefs = self.model.processes["ar1_coef"][self.records["process"]]
        wanders = np.repeat(coefs > WANDERING_COEF, np.diff(self.edges))
        return states[:, 0] + wanders * states[:, 2]

    def in_units(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """From the standardised scale to the caller's units, with the derivative of that map."""
        column = self.account.column
        unscaled = column.centre + self._smearing + column.scale * values
        converted, derivatives = self.account.scale.in_units(unscaled)
        return converted, column.scale * derivatives

    @cached_property
    def _smearing(self) -> float:
        """What turns a mean of logarithms into the logarithm of the mean (Duan, 1983)."""
        if not isinstance(self.account.scale, Logarithmic):
            return 0.0
        column = self.account.column
        errors = column.scale * (column.values - self.trend)
        return float(np.log(np.nanmean(np.exp(errors + self.account.season.pattern))))


def fit_segments(
    accounts: list[Account], model: Model, edges: IntArray, starts: FloatArray
) -> list[Segments]:
    """Each column's segments between ``edges``, which may begin as the priors ``starts`` allow."""
    n_segments = len(edges) - 1
    n_processes = len(model.processes)
    spans = np.maximum(model.times[edges[1:] - 1] - model.times[edges[:-1]], 1.0)
    summaries, n_rows = summarise(model, edges)
    hypotheses = np.zeros((n_segments + 1, n_processes, 2), HYPOTHESIS)
    weights = np.empty((n_segments, n_processes))
    fits = []
    for column, account in enumerate(accounts):
        records = np.empty(n_segments, SEGMENT)
        begin_series(model, column, hypotheses[0])
        choose_segments(
            model, column, summaries, n_rows, spans, starts, hypotheses, weights, records
        )
        fits.append(Segments(account, model, column, edges, records))
    return fits
