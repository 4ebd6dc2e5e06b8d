"""Reduce the stream of tiles to results. None depends on the order of the tiles."""
