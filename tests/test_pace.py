"""The pacing of long work, against a clock that only the tests move."""

from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest

from skchange_graph import TooLargeError, _pace
from skchange_graph._pace import batches, check_operations, operations_per_second


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(_pace, "perf_counter", lambda: clock.now)
    operations_per_second.cache_clear()
    yield clock
    operations_per_second.cache_clear()


def work(clock, n_items, seconds_each, delays=(), overhead=0.0, **options):
    """The ranges of a loop whose first batches are held up by ``delays``."""
    ranges, delays = [], iter(delays)
    for batch in batches(n_items, "item", **options):
        clock.now += len(batch) * seconds_each + overhead + next(delays, 0.0)
        ranges.append(batch)
    return ranges


@pytest.mark.parametrize("seconds_each", [0, 1e-6, 0.03, 5])
@pytest.mark.parametrize("n_items", [0, 1, 100])
def test_every_item_comes_once_and_in_order(clock, n_items, seconds_each):
    ranges = work(clock, n_items, seconds_each)
    assert [item for batch in ranges for item in batch] == list(range(n_items))
    assert all(ranges)


def test_batches_grow_to_a_tenth_of_a_second(clock):
    assert [len(batch) for batch in work(clock, 300, 2**-10)] == [1, 8, 64, 102, 102, 23]


def test_bounds_and_stops(clock):
    assert list(map(len, work(clock, 10, 1, smallest=4))) == [4, 4, 2]
    assert list(map(len, work(clock, 10, 0, largest=4))) == [1, 4, 4, 1]
    assert list(map(len, work(clock, 10, 0, smallest=6, largest=4))) == [4, 4, 2]
    assert [batch.stop for batch in work(clock, 100, 0, stops=[3, 3, 50, 100])] == [1, 3, 50, 100]


def test_long_work_is_refused_promptly_with_its_estimate(clock):
    message = "about 1,000 seconds, past max_seconds=600. Do less, or raise max_seconds."
    with pytest.raises(TooLargeError, match=message):
        work(clock, 10**6 + 500, 1e-3, max_seconds=600, remedy="Do less")
    assert clock.now < 1


def test_the_limit_is_on_the_work_that_is_left_after_three_timings(clock):
    work(clock, 13, 1, max_seconds=10)
    with pytest.raises(TooLargeError, match="about 11 seconds"):
        work(clock, 14, 1, max_seconds=10)


def test_a_limit_shorter_than_a_batch_is_kept(clock):
    with pytest.raises(TooLargeError):
        work(clock, 50, 1e-3, max_seconds=0.01)


@pytest.mark.parametrize("delays", [[20], [20, 20], [20, 0, 0, 0, 0, 0, 20]])
def test_compiling_and_a_stall_are_not_the_pace(clock, delays):
    work(clock, 10_000, 1e-3, delays, max_seconds=11)


def test_the_cost_of_a_call_is_not_the_pace(clock):
    work(clock, 10**9, 1e-8, overhead=0.01, max_seconds=20)


def test_batches_that_are_all_cut_short_still_tell_the_pace(clock):
    with pytest.raises(TooLargeError):
        work(clock, 10_000, 1e-3, stops=range(10_000), max_seconds=5)


def test_work_that_slows_down_is_refused_then(clock):
    with pytest.raises(TooLargeError):
        work(clock, 10_000, 1e-3, [0] * 10 + [100] * 3, max_seconds=600)


def test_the_bar_counts_items(clock, monkeypatch):
    seen = []

    def bar(*arguments):
        seen.append(arguments)
        return nullcontext(SimpleNamespace(update=seen.append))

    monkeypatch.setattr(_pace, "progress_bar", bar)
    work(clock, 12, 0, progress=False)
    assert seen == [(12, "item", False), 1, 8, 3]


def test_operations_are_counted_against_the_fastest_of_three_sorts(clock, monkeypatch):
    timings = [9.0, 1.0, 5.0]

    def sort(values, kind):
        clock.now += timings.pop()

    monkeypatch.setattr(np, "argsort", sort)
    check_operations(1000, 1e-9, "Do less")
    assert len(timings) == 3  # small work measures nothing
    in_one_second = 8192 * 13
    check_operations(600 * in_one_second, 600, "Do less")
    with pytest.raises(TooLargeError, match=r"about 601 seconds.*Do less"):
        check_operations(601 * in_one_second, 600, "Do less")


def test_short_batches_are_pooled_and_each_timing_starts_afresh():
    pace = _pace._Pace(least_seconds=1.0)
    for n_items, seconds in [(1, 4.0), (1, 0.25), (3, 0.75), (1, 3.0)]:
        pace.add(n_items, seconds)
    assert pace.seconds_per_item() == 1 / 4
    pace.add(1, 5.0)
    assert pace.seconds_per_item() == 1 / 4
    pace.add(2, 9.0)
    assert pace.seconds_per_item() == 3


def test_a_batch_that_a_stop_cut_short_sizes_the_next_by_its_own_length(clock):
    assert list(map(len, work(clock, 23, 2**-6, stops=[3]))) == [1, 2, 6, 6, 6, 2]


def test_a_short_limit_has_batches_of_a_tenth_of_it(clock):
    assert list(map(len, work(clock, 40, 2**-8, max_seconds=0.5))) == [1, 8, 12, 12, 7]


def test_the_comparisons_of_a_sort():
    assert [_pace.sort_operations(n) for n in (0, 1, 8)] == [0, 0, 24]
