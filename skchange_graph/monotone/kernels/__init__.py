"""Arrays in, arrays out: the solvers of the monotone and Gaussian trends."""
