"""The compiled loops that count for the rank statistics.

With ties, a statistic is its mean over all ways of breaking them. With missing values, it is that
of the rows which both columns have. With ``upper_only``, x and y are the same columns, and a loop
may skip the pairs on and below the diagonal. `choice` picks among the loops `lanes`, `tables`,
`tree`, `cells` and `slices`, and `plain` stands in for any that is not worth compiling.
"""
