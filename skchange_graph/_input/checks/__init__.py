"""Last stage: refusing, or warning of, what has been read but may not mean what it seems."""
