import numpy as np
import pytest
from scipy.spatial.distance import pdist

from skchange_graph import (
    ApproximationWarning,
    TooLargeError,
    matching_ensemble,
    matching_graph,
    min_weight_matching,
)
from skchange_graph.matching.engine.rounds import exact_rounds
from tests.matching import oracle


@pytest.mark.parametrize("kind", oracle.KINDS)
def test_each_round_equals_networkx(kind):
    rng = np.random.default_rng(0)
    for n in (4, 5, 8, 13, 20, 31, 46):
        distances = oracle.make_case(kind, n, rng)
        oracle.assert_each_round_is_optimal(distances, exact_rounds(distances))


def test_the_solvers_agree_without_ties():
    distances = pdist(np.random.default_rng(0).normal(size=(15, 3)))
    assert (matching_ensemble(distances) == matching_ensemble(distances, solver="networkx")).all()


def test_a_large_ensemble_is_truncated_with_a_warning():
    with pytest.warns(ApproximationWarning, match="100 of 501"):
        ensemble = matching_ensemble(pdist(np.random.default_rng(0).normal(size=(1002, 5))))
    assert len(np.unique(ensemble.reshape(-1, 2), axis=0)) == 100 * 501


@pytest.mark.parametrize("solver", ["exact", "networkx"])
def test_two_odd_groups_that_cannot_meet(solver):
    groups = np.arange(6) // 3
    with pytest.raises(ValueError, match="No matching is left"):
        min_weight_matching(np.where(groups[:, None] == groups, 1, np.inf), solver=solver)


@pytest.mark.parametrize(
    ("distances", "message"),
    [
        ([[0, 1], [2, 0]], "not symmetric"),
        ([1, -1, 1], "negative"),
        ([1, 2], "square or condensed"),
    ],
)
def test_bad_distances(distances, message):
    with pytest.raises(ValueError, match=message):
        min_weight_matching(distances)


def test_a_huge_problem_is_refused_before_it_is_copied():
    with pytest.raises(TooLargeError, match="GB"):
        min_weight_matching(np.broadcast_to(1.0, (10**6, 10**6)))


def test_the_graph_holds_each_matchings_pairs():
    graph = matching_graph(pdist([[0], [10], [1], [12]]), 2)
    edges = {(u, v): (d["matching"], d["weight"]) for u, v, d in graph.edges(data=True)}
    assert {pair: d for pair, d in edges.items() if d[0] == 0} == {(0, 2): (0, 1), (1, 3): (0, 2)}
    assert sum(weight for number, weight in edges.values() if number == 1) == 21
