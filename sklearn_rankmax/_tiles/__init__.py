"""The stream of tiles, of which every result is a reduction."""
