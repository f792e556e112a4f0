"""Arrays in, arrays out: the Kalman filter."""
