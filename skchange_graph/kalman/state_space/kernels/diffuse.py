"""The Kalman filter with an exact diffuse start.

The first state is a Gaussian vector plus D u, of whose u nothing is known. Values are taken one at
a time, as in Koopman and Durbin (2000), "Fast filtering and smoothing for multivariate state space
models". One that depends on u fixes one direction of it, and has no innovation. Once D is used up,
the ordinary filter goes on.
"""

import math
from typing import Any, Self

import numpy as np

from skchange_graph._typing import FloatArray
from skchange_graph.kalman.state_space.kernels.filtering import (
    Filter,
    System,
    run_filter,
    start_filter,
    whiten_rows,
)

_NEGLIGIBLE = 1e-9  # of a product of vectors, relative to their norms in units of the noise
_BLOCK_COST = 100_000_000  # products between returns to Python
# These names are the stored form of a filter: changing one needs a new format version.
SAVED_OF_FILTER = ("level", "state", "cov", "whitener", "gain", "settled")


class DiffuseFilter:
    """A running filter. ``diffuse`` is D, and ``units`` are typical sizes of the states."""

    def __init__(
        self,
        system: System,
        level: FloatArray,
        diffuse: FloatArray,
        units: FloatArray | None = None,
    ) -> None:
        self.system = system
        self.running = start_filter(system, level)
        self.units = np.ones(len(diffuse)) if units is None else units
        self.diffuse = diffuse

    def whiten(self, rows: FloatArray) -> FloatArray:
        """The whitened innovations: NaN where a value is missing or went to the diffuse start."""
        if not self.diffuse.size:
            return whiten_rows(self.system, self.running, rows)
        head = self.take_diffuse_rows(rows)[1]
        return np.vstack([head, whiten_rows(self.system, self.running, rows[len(head) :])])

    def run(self, rows: FloatArray) -> tuple[FloatArray, FloatArray, float]:
        """Raw and whitened innovations, 0 in the diffuse start, and the others' log-likelihood."""
        raw, white, log_likelihood = self.take_diffuse_rows(rows)
        used = np.isnan(white) & ~np.isnan(rows[: len(raw)])
        raw[used] = white[used] = 0.0
        rest = np.ascontiguousarray(rows[len(raw) :])
        parts = [(raw, white, log_likelihood)]
        parts += [run_filter(self.system, self.running, rest[p]) for p in self.blocks(len(rest))]
        raws, whites, terms = zip(*parts, strict=True)
        return np.vstack(raws), np.vstack(whites), sum(terms)

    def skip(self, n_steps: int) -> None:
        """Pass over so many missing rows at once, by repeated squaring."""
        running = self.running
        transition = self.system.transition
        added = self.system.state_cov
        while n_steps:
            if n_steps % 2:
                running.state[:] = transition @ running.state
                running.cov[:] = transition @ running.cov @ transition.T + added
                self.diffuse = transition @ self.diffuse
            added = transition @ added @ transition.T + added
            transition = transition @ transition
            n_steps //= 2
        running.settled[0] = 0

    def blocks(self, n_rows: int) -> list[slice]:
        """Parts of so many rows that each takes well under a second, even if none is complete."""
        size = max(_BLOCK_COST // (sum(self.system.observation.shape) + 4) ** 3, 1)
        return [slice(start, start + size) for start in range(0, n_rows, size)]

    def take_diffuse_rows(self, rows: FloatArray) -> tuple[FloatArray, FloatArray, float]:
        """Like ``run``, with NaN in place of 0, for as many rows as the diffuse start lasts."""
        taken: list[list[FloatArray]] = []
        log_likelihood = 0.0
        while self.diffuse.size and len(taken) < len(rows):
            *errors, term = self._take_row(rows[len(taken)])
            taken.append(errors)
            log_likelihood += term
        raw, white = np.reshape(taken, (len(taken), 2, rows.shape[1])).transpose(1, 0, 2)
        return raw, white, log_likelihood

    def copy(self) -> Self:
        """A filter that goes on by itself."""
        return self.load(self.system, self.save())

    def save(self) -> dict[str, Any]:
        """The running state, as named arrays."""
        arrays = {name: getattr(self.running, name).copy() for name in SAVED_OF_FILTER}
        return {**arrays, "diffuse": self.diffuse, "units": self.units}

    @classmethod
    def load(cls, system: System, saved: dict[str, Any]) -> Self:
        """The filter that ``save`` described."""
        loaded = cls(system, np.array(saved["level"]), saved["diffuse"], saved["units"])
        for name in SAVED_OF_FILTER:
            getattr(loaded.running, name)[...] = saved[name]
        return loaded

    def _take_row(self, row: FloatArray) -> tuple[FloatArray, FloatArray, float]:
        a, b, q, r, _ = self.system
        running = self.running
        d, k = b.shape
        diffuse = self.diffuse
        np.copyto(running.level, row, where=np.isnan(running.level))
        # The observation noise joins the state, so that its correlations are allowed for.
        design = np.hstack([b, np.eye(d)])
        state = np.append(running.state, np.zeros(d))
        cov = np.zeros((k + d, k + d))
        raw = row - running.level - b @ running.state
        cov[:k, :k] = running.cov
        cov[k:, k:] = r
        white = np.full(d, np.nan)
        log_likelihood = 0.0
        for i in np.flatnonzero(~np.isnan(row)):
            error = row[i] - running.level[i] - design[i] @ state
            moved = cov @ design[i]
            variance = design[i] @ moved
            loading = b[i] @ diffuse
            if self._observes(b[i : i + 1], diffuse):
                gain = np.append(diffuse @ loading / (loading @ loading), np.zeros(d))
                diffuse = diffuse @ _orthogonal_complement(loading)
            elif variance > 0:
                gain = moved / variance
                white[i] = error / math.sqrt(variance)
                log_likelihood -= (math.log(2 * math.pi * variance) + white[i] ** 2) / 2
            else:
                raise ValueError(
                    "The model predicts some combination of the observations without error. "
                    "Make observation_cov positive definite."
                )
            state = state + gain * error
            cov = cov + np.outer(gain, variance * gain - moved) - np.outer(moved, gain)
        running.state[:] = a @ state[:k]
        running.cov[:] = a @ cov[:k, :k] @ a.T + q
        self.diffuse = self._still_unknown(diffuse)
        return raw, white, log_likelihood

    def _observes(self, design: FloatArray, diffuse: FloatArray) -> bool:
        size = np.linalg.norm(diffuse / self.units[:, None])
        norms = np.linalg.norm(design * self.units, axis=1)
        return bool((np.linalg.norm(design @ diffuse, axis=1) > _NEGLIGIBLE * size * norms).any())

    def _still_unknown(self, diffuse: FloatArray) -> FloatArray:
        """D a row later, without what has died out; empty if no value will ever depend on it."""
        a = self.system.transition
        units = self.units[:, None]
        if not diffuse.size:
            return diffuse
        basis, sizes, _ = np.linalg.svd(a @ diffuse / units, full_matrices=False)
        ahead = diffuse = units * basis[:, sizes > _NEGLIGIBLE]
        for _ in a:
            if self._observes(self.system.observation, ahead):
                return diffuse
            ahead = a @ ahead
        return diffuse[:, :0]


def fix_level(learning: Filter, fixed: Filter, k: int) -> None:
    """Carry on in ``fixed``, given all states but the first ``k``; the last are the level."""
    n_kept = len(fixed.state)
    units = np.sqrt(learning.cov.diagonal().clip(1e-300))
    cov = learning.cov / units / units[:, None]
    cov = cov[:k, :k] - cov[:k, k:] @ np.linalg.pinv(cov[k:, k:], 1e-12) @ cov[k:, :k]
    fixed.level[:] = learning.level + learning.state[n_kept:]
    fixed.state[:] = learning.state[:n_kept]
    fixed.cov[:] = 0.0
    fixed.cov[:k, :k] = cov * units[:k] * units[:k, None]


def _orthogonal_complement(vector: FloatArray) -> FloatArray:
    """An orthonormal basis, from Householder's reflection."""
    normal = vector / np.linalg.norm(vector)
    normal[0] += math.copysign(1.0, normal[0])
    return (np.eye(len(normal)) - np.outer(normal, normal) / abs(normal[0]))[:, 1:]
