"""The health index, the model of wear paths and the distribution of life, on arrays."""
