"""Rank columns, and measure tiles of pairs. Ties and gaps are settled here and only here."""
