"""LearnedChangeDetector: detectors propose changes, and a classifier picks as the labels do."""
