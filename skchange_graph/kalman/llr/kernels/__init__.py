"""Arrays in, arrays out: the scan of likelihood ratios."""
