"""Remaining life, learned from a fleet of units that ran to failure."""
