"""Basis functions of columns, and what is left of them after adjusting.

`cosines` defines the functions. `adjustment`, `design` and `regression` take strata and covariates
out of them. `basis.Basis` holds the result for some columns, and `components` multiplies two bases.
"""
