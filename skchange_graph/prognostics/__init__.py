"""Remaining life, of one unit and from a fleet. It builds on the monotone trend."""
