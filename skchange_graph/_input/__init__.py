"""What users hold, turned into arrays and times.

``series.as_observations`` reads a series in one pass, with a folder for each stage:
``containers``, ``times``, ``values`` and ``checks``.
"""
