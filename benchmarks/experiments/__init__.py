"""Seeded simulations: the experiments of the papers, and measured level and power."""
