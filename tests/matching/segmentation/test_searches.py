"""How the searches share the level out, and where they split."""

from itertools import combinations

import numpy as np
import pytest
from pytest import approx

from skchange_graph import MNBMChangeDetector, matching_ensemble, sam_test, spm_test
from skchange_graph.matching.neighbour_graph.statistic import Outcome
from skchange_graph.matching.segmentation import ensemble_search, graph_search
from skchange_graph.matching.segmentation.ensemble_search import best_split
from skchange_graph.matching.segmentation.graph_search import GraphSearch
from skchange_graph.matching.segmentation.position import Position


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def report_of(X, dependence="independent", **options):
    return MNBMChangeDetector(dependence=dependence, **options).fit(X).report(X)


@pytest.fixture
def scripted(monkeypatch):
    """Runs the graph search on given outcomes by stretch. Gives its report, and the levels."""

    def run(n, outcomes, **options):
        levels = {}

        def test(self, start, stop, level, n_resamples):
            levels.setdefault((start, stop), []).append(level)
            return Outcome(*outcomes.get((start, stop), (1.0, 0, 0, False)))

        monkeypatch.setattr(GraphSearch, "_test", test)
        monkeypatch.setattr(GraphSearch, "_locate", lambda _, a, row, b: Position(row, row, row))
        return report_of(noise(n), **options), levels

    return run


def test_a_pvalue_is_raised_for_its_share_and_to_its_parents(scripted):
    outcomes = {
        (0, 100): (0.004, 0, 40, False),
        (0, 40): (0.01, 0, 10, False),
        (40, 100): (0.0006, 20, 50, False),  # an interval, which is split where it begins
        (10, 40): (0.016, 0, 10, False),  # above its 0.3 of alpha
        (10, 60): (0.05, 0, 30, False),
    }
    report, levels = scripted(100, outcomes)
    assert report["position"].tolist() == [10, 40, 60]
    assert report["pvalue"].tolist() == approx([0.025, 0.004, 0.004])
    assert levels[0, 40] == approx([0.02, 0.05])  # in the search, and between its neighbours
    outcomes[10, 60] = (0.051, 0, 30, False)
    outcomes[10, 100] = (0.001, 0, 50, False)
    assert scripted(100, outcomes)[0]["position"].tolist() == [10, 60]


def test_a_long_stretch_and_its_parts_together_spend_alpha(scripted):
    _, levels = scripted(160, {(0, 160): (1.0, 0, 0, True)}, max_blocks=20)
    assert list(levels) == [(0, 160), *((start, start + 20) for start in range(0, 160, 20))]
    assert levels[0, 160] == approx([0.0375])
    assert np.sum(list(levels.values())) == approx(0.05)
    assert scripted(159, {(0, 159): (1.0, 0, 0, True)}, max_blocks=20)[1] == {(0, 159): [0.05]}
    assert len(scripted(160, {}, max_blocks=20)[1]) == 1


def test_a_change_on_a_cut_is_sought_across_it(scripted):
    outcomes = {
        (0, 160): (1.0, 0, 0, True),
        (0, 20): (1e-4, 0, 10, False),
        (10, 160): (1e-3, 0, 70, False),
        (0, 80): (1e-3, 0, 10, False),
    }
    report, _ = scripted(160, outcomes, max_blocks=20)
    assert report["position"].tolist() == [10, 80]
    assert report["pvalue"].tolist() == approx([1e-4 * 8 * 4, 1e-3 * 160 / 150 * 4])


def test_the_graph_test_gets_whole_blocks_and_the_options(monkeypatch):
    calls = []

    def spy(scores, width, rng, **options):
        calls.append((len(scores), width, options))
        return Outcome(1.0, 0, 0, False)

    monkeypatch.setattr(graph_search, "graph_test", spy)
    report_of(noise(103), max_blocks=25, alpha=0.1, n_resamples=77, alternative="decreasing")
    options = {"level": 0.1, "n_resamples": 77, "direction": -1, "n_jobs": None, "progress": True}
    assert calls == [(100, 5, options)]


def test_the_view_widens_until_the_interval_is_well_inside(monkeypatch):
    views = []

    def locate(points, guess, rng, log_prior):
        views.append(len(points))
        return Position(guess, guess - 1500, guess)

    def test(self, start, stop, level, n_resamples):
        return Outcome(1e-9 if stop - start == 20_000 else 1.0, 0, 9000, False)

    monkeypatch.setattr(graph_search, "locate", locate)
    monkeypatch.setattr(GraphSearch, "_test", test)
    assert report_of(noise(20_000))["low_position"].tolist() == [7500]
    assert views[:2] == [4000, 16_000]


@pytest.mark.parametrize("seed", range(12))
def test_the_best_split_against_all_choices_of_a_side(seed):
    ensemble = matching_ensemble(np.random.default_rng(seed).random(36), 3)
    one, other = ensemble.reshape(-1, 2).T

    def n_crossing(side):
        inside = np.bincount(side, minlength=9)
        return np.sum(inside[one] != inside[other])

    z = {}
    for split in range(2, 8):
        null = [n_crossing(side) for side in combinations(range(9), split)]
        z[split] = (np.mean(null) - n_crossing(range(split))) / np.std(null)
    assert z[best_split(ensemble, 9)] == approx(max(z.values()))


@pytest.mark.parametrize(("name", "test"), [("sam", sam_test), ("spm", spm_test)])
def test_the_first_pvalue_is_that_of_the_papers_test(name, test):
    X = noise(40, 2) + 9 * (np.arange(40) >= 20)[:, None]
    report = report_of(X, test=name, scale=False)
    assert report.set_index("position")["pvalue"][20] == approx(test(X).pvalue, rel=1e-9, abs=0)


def test_the_matching_search_pays_for_each_share(monkeypatch):
    levels = []

    def test(search, blocks, level):
        levels.append(level)
        return {60: 0.001, 40: 0.02}.get(blocks.n_blocks, 1.0)

    monkeypatch.setitem(ensemble_search.MATCHING_TESTS, "espm", test)
    x = noise(60) + np.repeat([0, 20, 40], 20)
    assert report_of(x, test="espm")["pvalue"].sort_values().tolist() == approx([0.001, 0.03])
    assert sorted(levels) == approx([0.05 / 3] * 3 + [0.1 / 3, 0.05])


def test_espm_draws_enough_permutations_for_its_level():
    x = noise(40) + 9 * (np.arange(40) >= 20)
    assert report_of(x, test="espm", n_resamples=9)["pvalue"].min() == 1 / 100
    assert report_of(x, test="espm", n_resamples=199)["pvalue"].min() == 1 / 200


@pytest.mark.parametrize("row", [777, 1111])
def test_matchings_of_blocks_zoom_in_to_the_row(row):
    X = noise(2003, 2) + 6 * (np.arange(2003) >= row)[:, None]
    report = report_of(X, test="espm", max_blocks=16, n_resamples=99)
    assert [row] * 3 in report[["position", "low_position", "high_position"]].to_numpy().tolist()
