"""Cutting a series into pieces.

``binary_segmentation`` splits recursively by a test that the caller gives. The other modules keep
changes from being taken for noise while a noise model is estimated. ``optimal_partitioning`` fits
levels and lines, at the penalty that ``adaptive_penalty`` finds. ``level_breaks`` keeps those of
its changes that an autoregression cannot explain.
"""
