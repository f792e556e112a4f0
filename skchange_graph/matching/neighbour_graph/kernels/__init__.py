"""Compiled loops of the graph test: ranks, edges and scans."""
