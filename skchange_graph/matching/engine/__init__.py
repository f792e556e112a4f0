"""An exact minimum-weight perfect matching for ensembles, on even integer weights.

``blossoms`` keeps the nested odd cycles, ``search`` grows one alternating tree on a sparse graph,
``relaxation`` gives it a start, and ``pricing`` chooses that graph and proves the result optimal
on all edges. ``rounds`` runs it on real distances, and ``pair_maxima`` scores its ensembles.

Invariants, where the *dual* of a vertex includes those of all the blossoms around it:

1. The slack of an edge is its weight, less the duals of its ends, plus twice the duals of the
   blossoms that hold both ends. No candidate edge has negative slack, and no blossom a negative
   dual.
2. Matched edges, and the edges of a blossom's cycle, have no slack.
3. Weights are even, so the duals within a tree share their parity and every step is an integer.

A perfect matching for which 1 holds on *all* edges is optimal, by linear programming duality.
"""
