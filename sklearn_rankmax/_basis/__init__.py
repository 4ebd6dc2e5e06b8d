"""Basis functions of a column, and the components of a pair."""
