"""Second stage: which labels are the time, and how far apart they lie."""
