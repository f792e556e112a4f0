"""Every round of over 2,000 awkward ensembles against networkx; a difference raises."""

import numpy as np

from benchmarks.measure import print_table
from skchange_graph.matching.engine.rounds import exact_rounds
from tests.matching import oracle

SIZES = [*range(4, 25)] * 14 + [30, 31, 36, 41, 46, 51]


def main() -> None:
    rng = np.random.default_rng(1)
    for kind in oracle.KINDS:
        for n in SIZES:
            distances = oracle.make_case(kind, n, rng)
            oracle.assert_each_round_is_optimal(distances, exact_rounds(distances))
    rows = [[kind, len(SIZES)] for kind in oracle.KINDS]
    print_table("Ensembles equal to networkx's in every round", ["Kind", "Cases"], rows)


if __name__ == "__main__":
    main()
