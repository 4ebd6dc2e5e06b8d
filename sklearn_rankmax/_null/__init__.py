"""Null distributions, p-values of a whole table, and corrections for many pairs."""
