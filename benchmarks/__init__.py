"""Speed ratios and statistical experiments; see docs/benchmarks.md."""
