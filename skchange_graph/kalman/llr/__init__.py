"""The likelihood-ratio (LLR) detector of mean shifts, and its stream."""
