"""Minimum non-bipartite matchings, and the homogeneity tests built on them."""
