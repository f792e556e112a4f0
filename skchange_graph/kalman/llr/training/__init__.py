"""From the rows of ``fit`` to a cycle and a model, and the check of the run length."""
