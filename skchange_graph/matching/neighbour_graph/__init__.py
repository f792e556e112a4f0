"""The detector's default test, on a graph that joins each row to its nearest neighbours.

``statistic`` is the test. It reads the graph of ``neighbours`` and the rank sums of ``features``,
and ``tail_bound`` stands in for its permutations at very small levels. Autocorrelated rows pass
through ``whitening`` first, which rests on ``variogram`` and ``autoregression``.
"""
