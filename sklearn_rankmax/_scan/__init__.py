"""Go through all pairs of a table, a tile at a time, and reduce the tiles to results."""
