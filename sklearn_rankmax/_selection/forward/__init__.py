"""Forward selection: choose features one at a time, each for what it adds about y.

`steps` has the loop. It works on the `model` so far and on the `candidates`. Both take the
functions of the features from `regressors`, and their least squares from `regressions`.
"""
