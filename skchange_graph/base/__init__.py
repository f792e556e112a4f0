"""The bridge to sktime and scikit-learn, and the input rules that every family shares."""
