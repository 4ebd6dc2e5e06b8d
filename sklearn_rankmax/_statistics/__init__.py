"""The rank statistics of a pair: D, R, tau*, Kendall's tau, Spearman's rho and a user's kernel.

`methods` has a record for each, `formulas` their sums, and `coefficients` their values with ties
and missing values. The compiled code that counts for them is in `loops`.
"""
