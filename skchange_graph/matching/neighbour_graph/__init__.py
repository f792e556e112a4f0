"""The detector's default test, on a graph that joins each row to its nearest neighbours."""
