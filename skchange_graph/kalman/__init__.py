"""State space models, the Kalman filter and likelihood-ratio detection of mean shifts."""
