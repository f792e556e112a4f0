"""A bank of matched filters: the settled signatures of shifts, for each age within a window.

The *score* of a direction is the sum of signature times whitened innovation since the change, and
its *information* the sum of squared signatures. A known shift has the log-likelihood ratio
score - information / 2. For a *family* of directions with unknown sizes it is the generalised ratio
score' information^-1 score / 2 of Willsky and Jones (1976).

Only the pairs of direction and column that have a signature are stored, so that independent columns
cost in proportion to their number. A start keeps its slot while it ages: on row n, slot i has age
(i + n) mod window. Arrays by age are laid out twice in a row, so that a slice lines up with slots.
"""

from typing import NamedTuple, Self

import numpy as np

from skchange_graph._compilation import NO_ALLOCATION, kernel
from skchange_graph._typing import FloatArray, IntArray

_COLLINEAR = 1e-9  # a direction with less than this share of its own information adds nothing


class Bank(NamedTuple):
    """The filters. A known shift has one direction and no roots."""

    taps: FloatArray  # (tap, age): a signature in one column
    tap_places: IntArray  # (tap, 2): its direction and column
    roots: FloatArray  # (entry, age): the inverse Cholesky factor of each family's information
    root_places: IntArray  # (entry, 2): its row and column, both directions
    family: IntArray  # of each direction
    information: FloatArray  # (direction, age)
    # How much of the skewness, the kurtosis and the flicker of the noise a score keeps, and whose.
    shape_weights: FloatArray  # (direction, 3, age)
    main_column: IntArray

    @classmethod
    def of(
        cls,
        taps: FloatArray,
        tap_places: IntArray,
        roots: FloatArray,
        root_places: IntArray,
        family: IntArray,
    ) -> Self:
        """The bank with these entries, each given once for every age."""
        sums = np.zeros((4, len(family), taps.shape[1]))  # of the first to the fourth power
        weight = np.sum(taps**2, axis=1)
        for power, by_direction in enumerate(sums, 1):
            np.add.at(by_direction, tap_places[:, 0], np.cumsum(taps**power, axis=1))
        squares = np.maximum(sums[1], 1e-100)
        shape = np.stack([sums[2] / squares**1.5, sums[3] / squares**2, sums[0] ** 2 / squares], 1)
        main_column = np.zeros(len(family), np.int64)
        ascending = tap_places[np.argsort(weight)]
        main_column[ascending[:, 0]] = ascending[:, 1]
        taps, roots, information, shape = map(twice, (taps, roots, sums[1], shape))
        places = [np.array(p, np.int64, order="C") for p in (tap_places, root_places, family)]
        return cls(taps, places[0], roots, places[1], places[2], information, shape, main_column)

    @classmethod
    def of_columns(cls, signatures: FloatArray) -> Self:
        """For an unknown shift, where each column has a signature of its own, (column, age)."""
        places = np.repeat(np.arange(len(signatures)), 2).reshape(-1, 2)
        roots = np.cumsum(signatures**2, axis=1) ** -0.5
        return cls.of(signatures, places, roots, places, 0 * places[:, 0])

    @classmethod
    def of_known_shift(cls, signature: FloatArray) -> Self:
        """For one signature, (column, age)."""
        return cls.of_dense(signature[None], np.zeros((0, 0, signature.shape[1])), [0])

    @classmethod
    def of_families(cls, families: list[FloatArray]) -> Self:
        """For an unknown shift in any one family of signatures, each (direction, column, age)."""
        family = np.repeat(np.arange(len(families)), [len(f) for f in families])
        roots = np.zeros((len(family), len(family), families[0].shape[2]))
        for number, signatures in enumerate(families):
            roots[np.ix_(family == number, family == number)] = _inverse_roots(signatures)
        return cls.of_dense(np.concatenate(families), roots, family.tolist())

    @classmethod
    def of_dense(cls, signatures: FloatArray, roots: FloatArray, family: list[int]) -> Self:
        """Keep the entries that are not always zero."""
        taps = signatures.any(axis=2)
        entries = roots.any(axis=2)
        return cls.of(
            signatures[taps], np.argwhere(taps), roots[entries], np.argwhere(entries), np.r_[family]
        )

    @property
    def window(self) -> int:
        """The number of ages."""
        return self.taps.shape[1] // 2

    def entries(self) -> list[np.ndarray]:
        """The arguments of ``of`` that make this bank."""
        taps = self.taps[:, : self.window]
        roots = self.roots[:, : self.window]
        return [taps.copy(), self.tap_places, roots.copy(), self.root_places, self.family]

    def resized(self, window: int) -> Self:
        """For a known shift: fewer ages, or more with the last signature."""
        taps = self.taps[:, np.arange(window).clip(None, self.window - 1)]
        return self.of(taps, self.tap_places, np.zeros((0, window)), self.root_places, self.family)

    def free(self) -> np.ndarray:
        """Whether each direction adds a degree of freedom at each age."""
        free = np.zeros((len(self.family), self.window), dtype=bool)
        own = self.root_places[:, 0] == self.root_places[:, 1]
        free[self.root_places[own, 0]] = self.roots[own, : self.window] > 0
        return free

    def freedom(self) -> IntArray:
        """The degrees of freedom of each family at each age; 0 for a known shift."""
        free = self.free()
        return np.array([free[self.family == f].sum(axis=0) for f in range(self.family[-1] + 1)])


def twice(by_age: FloatArray) -> FloatArray:
    """The layout in which a slice lines up with the slots."""
    return np.ascontiguousarray(np.concatenate([by_age, by_age], axis=-1))


def _inverse_roots(signatures: FloatArray) -> FloatArray:
    """Gram-Schmidt on the information of each age; a redundant direction gets a row of zeros."""
    by_age = signatures.transpose(2, 0, 1)
    information = np.cumsum(by_age @ by_age.transpose(0, 2, 1), axis=0)
    roots = np.zeros_like(information)
    for p in range(len(signatures)):
        shared = roots[:, :p, :p] @ information[:, :p, p, None]
        rest = information[:, p, p] - np.sum(shared**2, axis=(1, 2))
        roots[:, p, :p] = -(shared.transpose(0, 2, 1) @ roots[:, :p, :p])[:, 0]
        roots[:, p, p] = 1.0
        roots[:, p] /= np.sqrt(np.where(rest > _COLLINEAR * information[:, p, p], rest, np.inf))[
            :, None
        ]
    return roots.transpose(1, 2, 0)


@kernel(inline="always", **NO_ALLOCATION)
def advance_bank(
    bank: Bank, first: int, white: FloatArray, score: FloatArray, z: FloatArray, ratio: FloatArray
) -> None:
    """Add a row to the scores; renew the standardised scores ``z`` and each family's ratios.

    ``first`` is the age of slot 0.
    """
    window = score.shape[1]
    for p in range(len(score)):
        score[p, window - first if first else 0] = 0.0
    for tap in range(len(bank.taps)):
        weights = bank.taps[tap, first:]
        sums = score[bank.tap_places[tap, 0]]
        value = white[bank.tap_places[tap, 1]]
        for slot in range(window):
            sums[slot] += weights[slot] * value
    if not len(bank.roots):
        information = bank.information[0, first:]
        for slot in range(window):
            ratio[0, slot] = score[0, slot] - information[slot] / 2
        return
    for entry in range(len(bank.roots)):
        p = bank.root_places[entry, 0]
        other = bank.root_places[entry, 1]
        weights = bank.roots[entry, first:]
        sums = z[p]
        scores = score[other]
        if entry and bank.root_places[entry - 1, 0] == p:
            for slot in range(window):
                sums[slot] += weights[slot] * scores[slot]
        else:
            for slot in range(window):
                sums[slot] = weights[slot] * scores[slot]
    for p in range(len(score)):
        sums = ratio[bank.family[p]]
        scores = z[p]
        if p and bank.family[p - 1] == bank.family[p]:
            for slot in range(window):
                sums[slot] += scores[slot] * scores[slot] / 2
        else:
            for slot in range(window):
                sums[slot] = scores[slot] * scores[slot] / 2
