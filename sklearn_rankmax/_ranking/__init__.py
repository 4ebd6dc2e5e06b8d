"""Ranked columns, and the rows and cross table that two of them share."""
