"""Minimum non-bipartite matchings, the homogeneity tests built on them, and a change detector.

``cross_match``, ``sam``, ``spm`` and ``espm`` are the tests. They match ``distances`` through
``ensemble``, which runs the ``engine``, and take their p-values from ``nulls``. The ``detector``
searches for changes (``segmentation``) with those tests or, by default, with that of
``neighbour_graph``. ``waveform`` turns a signal into rows for it.
"""
