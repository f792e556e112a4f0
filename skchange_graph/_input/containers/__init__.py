"""First stage: any container as a pandas object or an array; and results in its kind."""
