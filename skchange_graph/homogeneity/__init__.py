"""Tests for one shift in the mean: Pettitt's, Buishand's and the standard normal test."""
