"""The labels that a detector learns from: the changes that people have marked.

``panels`` finds each series' labels, and ``opinions`` tells their form. ``regions`` and
``row_labels`` read two of the forms, and ``places`` turns positions and dates into rows.
"""
