"""From the posterior to single changes: their kind, position, probability and size."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skchange_graph._stats.autoregression import MAX_AR1_COEF
from skchange_graph._stats.outliers import OUTLIERS
from skchange_graph._typing import FloatArray
from skchange_graph.piecewise.candidates import Location, cell_edges, neighbourhoods
from skchange_graph.piecewise.kernels.model import (
    JUMP,
    NEW_SLOPE,
    NO_JUMP,
    NO_SLOPE,
    SAME_NOISE,
    SAME_SLOPE,
)
from skchange_graph.piecewise.posterior import Posterior, start_priors
from skchange_graph.piecewise.priors import Priors
from skchange_graph.piecewise.segments import Segments
from skchange_graph.piecewise.selection import Account

_LAST_RESORT = 1e-12  # not 0, as a column of counts cannot have new noise


@dataclass(frozen=True)
class Change:
    """One change, with its size in the caller's units and its slope per step."""

    kind: str
    location: Location
    column: int  # among those that vary
    size: float
    slope_change: float = 0.0
    sigmas: float = 0.0  # a jump's size over the noise around it


class Boundary(NamedTuple):
    """The edge between two segments, where the trend or the noise changes, or both."""

    row: int  # the first of the later segment
    trend: Location | None
    is_jump: bool
    noise: Location | None


def find_boundaries(posterior: Posterior, n_rows: int) -> list[Boundary]:
    """The changes that are likelier than not, in order."""
    cells = cell_edges(posterior.candidates, 1, n_rows - 1)
    inflection = (posterior.trend - posterior.jump).clip(0)
    boundaries = {}
    for run in neighbourhoods(posterior.candidates, posterior.trend, n_rows):
        is_jump = posterior.jump[run].sum() >= inflection[run].sum()
        masses = posterior.jump[run] if is_jump else inflection[run]
        probability = min(posterior.trend[run].sum(), 1.0)
        trend = Location.of(cells[run.start : run.stop + 1], masses, probability)
        boundaries[trend.position] = Boundary(trend.position, trend, is_jump, None)

    rows = np.array(list(boundaries))
    for run in neighbourhoods(posterior.candidates, posterior.noise, n_rows):
        masses = posterior.noise[run]
        noise = Location.of(cells[run.start : run.stop + 1], masses, min(masses.sum(), 1.0))
        low, high = noise.interval()
        inside = rows[(low <= rows) & (rows <= high)]
        if len(inside):  # then the noise changes with the trend
            row = int(inside[np.abs(inside - noise.position).argmin()])
            boundaries[row] = boundaries[row]._replace(noise=noise._replace(position=row))
        else:
            boundaries[noise.position] = Boundary(noise.position, None, False, noise)
    return [boundaries[row] for row in sorted(boundaries)]


def allowed_starts(boundaries: list[Boundary], n_columns: float, priors: Priors) -> FloatArray:
    """The priors of how the segments begin, given what changes at each boundary."""
    starts = start_priors(len(boundaries) + 1, n_columns, priors)
    for start, boundary in zip(starts[1:], boundaries, strict=True):
        # Every column takes part, so that each has a size.
        start[:, :, NO_JUMP if boundary.is_jump else JUMP] = 0
        if not boundary.trend:
            start[:, [NO_SLOPE, NEW_SLOPE]] = 0
        elif not boundary.is_jump:
            start[:, SAME_SLOPE] = 0
        if boundary.noise:
            start[SAME_NOISE] *= _LAST_RESORT
        if not boundary.trend:
            start[SAME_NOISE, SAME_SLOPE, NO_JUMP] = _LAST_RESORT
    return starts


def trend_changes(boundaries: list[Boundary], fits: list[Segments]) -> list[Change]:
    """The jumps and inflections, each in the column where it is largest beside the noise."""
    deviations = np.array([fit.deviations for fit in fits])
    around = np.sqrt((deviations[:, 1:] ** 2 + deviations[:, :-1] ** 2) / 2)
    jumps = np.abs([fit.sizes.jumps for fit in fits]) / around
    bends = np.abs([fit.sizes.bends for fit in fits]) / around
    changes = []
    for i, boundary in enumerate(boundaries):
        if not boundary.trend:
            continue
        column = int((jumps if boundary.is_jump else bends)[:, i].argmax())
        sizes = fits[column].sizes_in_units
        bend = sizes.bends[i]
        if boundary.is_jump:
            location = _past_outliers(boundary.trend, fits[column].account)
            change = Change("jump", location, column, sizes.jumps[i], bend, jumps[column, i])
        else:
            # The lines meet on the last row of the earlier segment, and that row is reported.
            cells = (boundary.trend.cells - 1).clip(0.5)
            corner = boundary.trend._replace(position=max(boundary.row - 1, 1), cells=cells)
            change = Change("inflection", corner, column, bend, bend)
        changes.append(change)
    return changes


def _past_outliers(jump: Location, account: Account) -> Location:
    """The search puts a jump before any outliers beside it. Move it past those at the old level."""
    values = account.scale.values
    near = account.column.values[jump.position : jump.position + OUTLIERS.most_median_rows]
    before = jump.position - 1
    after = jump.position + int(np.isnan(near).argmin())  # the first row that is kept
    outliers = values[jump.position : after]
    are_old = np.abs(outliers - values[before]) < np.abs(outliers - values[after])
    shift = int(np.cumprod(are_old).sum())
    cells = (jump.cells + shift).clip(max=len(values) - 0.5)
    return jump._replace(position=jump.position + shift, cells=cells)


def noise_changes(boundaries: list[Boundary], fits: list[Segments]) -> list[Change]:
    """The changes of spread and autocorrelation, each in the column where it is clearest.

    The log of a deviation and the arcsine of an AR(1) coefficient have the variances 1 / 2n and
    1 / n, so their squared changes are compared with those weights.
    """
    deviations = np.array([fit.deviations for fit in fits])
    memories = np.array([fit.memories for fit in fits])
    # The cap gives a random walk a finite spread.
    spreads = deviations / np.sqrt(1 - memories.clip(max=MAX_AR1_COEF) ** 2)
    of_errors = 2 * np.diff(np.log(deviations)) ** 2
    of_values = 2 * np.diff(np.log(spreads)) ** 2
    of_memory = np.diff(np.arcsin(memories.clip(max=1))) ** 2
    changes = []
    for i, boundary in enumerate(boundaries):
        if not boundary.noise:
            continue
        column = int((of_errors + of_memory)[:, i].argmax())
        before, after = memories[column, i : i + 2]
        # A new memory moves the spread of the errors or that of the values, but need not both.
        if of_memory[column, i] > min(of_errors[column, i], of_values[column, i]):
            changes.append(Change("autocorrelation", boundary.noise, column, after - before))
            continue
        spread = (deviations if max(before, after) > MAX_AR1_COEF else spreads)[column]
        size = (spread[i + 1] - spread[i]) * fits[column].stretches[i]
        changes.append(Change("spread", boundary.noise, column, size))
    return changes


def season_changes(fits: list[Segments]) -> list[Change]:
    """The changes of a seasonal pattern. The size is that of its swing from lowest to highest."""
    changes: dict[int, Change] = {}
    for column, fit in enumerate(fits):
        account = fit.account
        for index, location in account.season_changes:
            row = location.position
            turns = account.cycles[index].turns
            first, stop = np.searchsorted(turns, [turns[row] - 1, turns[row] + 1])
            swings = []
            for side in (slice(min(first, row - 1), row), slice(row, stop)):
                pattern = account.season.pattern[side] / account.column.scale
                swings.append(np.ptp(fit.in_units(fit.trend[side].mean() + pattern)[0]))
            low, high = location.interval()
            # Columns that change together give one change, that of the first.
            if not any(low <= other <= high for other in changes):
                changes[row] = Change("season", location, column, swings[1] - swings[0])
    return list(changes.values())
