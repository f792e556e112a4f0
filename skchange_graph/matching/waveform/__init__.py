"""Features of windows, through which a detector sees changes of waveform."""
