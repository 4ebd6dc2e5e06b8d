"""Compiled counting over the pairs of two sets of columns.

With ties, a statistic is its mean over all ways of breaking them, and with gaps that of
the rows which both columns have. With ``upper_only`` a kernel may skip the pairs on and
below the diagonal.
"""
