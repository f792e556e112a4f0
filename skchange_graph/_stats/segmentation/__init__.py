"""Segmentations that keep changes from being taken for noise while a noise model is estimated.

``optimal_partitioning`` fits levels and lines to all columns at once, at the penalty that
``adaptive_penalty`` finds. ``level_breaks`` fits levels alone, by the likelihood of an
autoregression: a state space model is built on those levels, and has no place for slopes.
"""
