"""All that exists only for released programs and pickles. Today's code can be read without it."""
