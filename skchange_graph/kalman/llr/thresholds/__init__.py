"""Thresholds for the likelihood ratio, with a file for each method."""
