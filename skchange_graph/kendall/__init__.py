"""Mann-Kendall, Sen's slope and the generalized Mann-Kendall test."""
