"""Third stage: the measured cells as floats, with their non-detects."""
