"""Monotone and Gaussian trend filters, and detection of jumps and inflections."""
