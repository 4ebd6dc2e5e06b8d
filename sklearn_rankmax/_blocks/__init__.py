"""Ranks, levels and gaps of single columns. Nothing here knows of pairs."""
