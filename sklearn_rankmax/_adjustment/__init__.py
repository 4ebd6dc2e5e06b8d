"""Strata and covariates, and how they are taken out of a column.

`adjustment` holds them, `covariate_functions` turns them into regressors, and `least_squares`
regresses on those. `column_fit` chooses the regressors that each column needs.
"""
