"""From a test to changes: the detector's two searches, and where and what each change is.

``graph_search`` runs the graph test, and ``ensemble_search`` the tests on matchings. ``position``
places a change by the odds of ``classifier``, and ``description`` says what changed.
"""
