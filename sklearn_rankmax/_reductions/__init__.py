"""Reduce the stream of tiles to results. Only the graph needs them in their order."""
