"""The posterior distribution of the position of one change.

As in the two-step search of Londschien, Buhlmann and Kovacs (2023), a classifier learns the two
sides of a first guess, and its odds for each row stand in for the likelihood ratio.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skchange_graph._typing import FloatArray
from skchange_graph.matching.neighbour_graph.kernels.ranks import normal_scores, rank_scores
from skchange_graph.matching.neighbour_graph.neighbours import graph_of_distances, neighbour_graph
from skchange_graph.matching.segmentation import classifier
from skchange_graph.matching.segmentation.settings import SEGMENTATION

LEAST_SIDE = 2  # rows; a vote leaves one of them out


class Position(NamedTuple):
    """The posterior median of the first row after a change, and an interval with both ends."""

    row: int
    low: int
    high: int

    def shifted(self, offset: int) -> "Position":
        """Counted from ``offset`` rows earlier."""
        return Position(self.row + offset, self.low + offset, self.high + offset)


class Change(NamedTuple):
    """Where a change is, and its p-value, which allows for the search."""

    position: Position
    pvalue: float


def locate(
    points: FloatArray, guess: int, rng: np.random.Generator, log_prior: FloatArray | float = 0.0
) -> Position:
    """Place the change that is near ``guess``, in points of shape (n_rows, n_columns).

    ``log_prior`` is what else is known of each row being the first after the change.
    """
    scores = rank_scores(points)
    graph = neighbour_graph(scores, rng)
    normal = normal_scores(scores)
    ranks_and_squares = np.hstack([scores, scores**2])

    def votes(split: int) -> list[FloatArray]:
        linear, strength = classifier.linear_vote(ranks_and_squares, split)
        of_mean, of_spread = np.split(strength, 2)
        by_strength = np.argsort(-np.maximum(of_mean, of_spread))
        leading = by_strength[: SEGMENTATION.most_quadratic_columns]
        return [
            classifier.neighbour_vote(graph, split),
            linear,
            classifier.quadratic_vote(normal[:, leading], split),
            classifier.gap_vote(points[:, of_mean.argmax()], split),
        ]

    return _two_step_search(votes, len(points), guess, log_prior)


def locate_by_distances(distances: FloatArray, guess: int, rng: np.random.Generator) -> Position:
    """The same from a square matrix of distances, by the vote of the neighbours alone."""
    graph = graph_of_distances(distances, rng)

    def votes(split: int) -> list[FloatArray]:
        return [classifier.neighbour_vote(graph, split)]

    return _two_step_search(votes, len(distances), guess, log_prior=0.0)


def _two_step_search(
    votes: Callable[[int], list[FloatArray]], n: int, guess: int, log_prior: FloatArray | float
) -> Position:
    """Learn the two sides of the guess and move it to the posterior median, until it stays."""
    guess = min(max(guess, LEAST_SIDE), n - LEAST_SIDE)
    position = Position(guess, 1, n - 1)
    if n < 2 * LEAST_SIDE:
        return position
    for _ in range(SEGMENTATION.rounds):
        log_ratios = classifier.log_likelihood_ratios(np.column_stack(votes(guess)), guess)
        # The classifier was fitted to the same rows, which flatters weak evidence: temper that.
        gain = max(np.sum(log_ratios[guess:] - log_ratios.mean()) / 2, 0)
        tempered = log_ratios * gain / (gain + SEGMENTATION.optimism)
        position = posterior_position(tempered, log_prior, margin=LEAST_SIDE)
        if position.row == guess:
            break
        guess = position.row
    return position


def posterior_position(
    log_ratios: FloatArray, log_prior: FloatArray | float, margin: int
) -> Position:
    """From each row's log likelihood ratio of after to before. Each side has ``margin`` rows."""
    # A change at a row counts the ratios from there on: but for a constant, minus those before it.
    before = np.cumsum(log_ratios) - log_ratios
    log_posterior = (log_prior - before)[margin : len(log_ratios) - margin + 1]
    mass = np.cumsum(np.exp(log_posterior - log_posterior.max()))
    tail = (1 - SEGMENTATION.coverage) / 2
    median, low, high = np.searchsorted(mass, mass[-1] * np.array([0.5, tail, 1 - tail])).tolist()
    return Position(median, low, high).shifted(margin)


def spike_evidence(innovations: FloatArray, coefs: FloatArray, guess: int) -> FloatArray | float:
    """Each row's log likelihood ratio of holding the spike that whitening makes of a jump.

    ``innovations`` and ``coefs`` are those of a ``Whitening``. If a column's coefficients sum to
    phi, a jump d leaves a step of (1 - phi) d in its innovations, and phi d more in the first. Even
    odds are given that there is no spike, as when a drift changes.
    """
    whitened = coefs.any(axis=1)
    if not whitened.any():
        return 0.0
    rows = innovations[:, whitened]
    phi = coefs[whitened].sum(axis=1)
    before = np.median(rows[:guess], axis=0)
    after = np.median(rows[guess:], axis=0)
    residuals = np.vstack([rows[:guess] - before, rows[guess:] - after])
    scale = np.maximum(np.abs(residuals).mean(axis=0), 1)  # at least one step of their grid
    jump = (after - before) / np.maximum(1 - phi, 1 / len(rows))
    freedom = SEGMENTATION.spike_freedom
    with_spike = student_log_density((rows - after - phi * jump) / scale, freedom)
    without = student_log_density((rows - after) / scale, freedom)
    return np.logaddexp(0, np.sum(with_spike - without, axis=1))


def student_log_density(errors: FloatArray, freedom: int) -> FloatArray:
    """Of errors in units of their scale, less a constant."""
    return -(freedom + 1) / 2 * np.log1p(errors**2 / freedom)
