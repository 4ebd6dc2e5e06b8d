"""The score test, which gives a p-value to every pair that is not continuous and unadjusted.

    a column -> its functions -> residuals -> components -> cumulants -> tail -> one p-value

`functions` and `indicators` stand for a column, and `basis` holds their residuals on what
`adjustment` describes. `components` multiplies two bases and finds the null cumulants, and `tails`
turns those into p-values. `survival` has the function and the cumulants of a censored time, and
`serial` and `groups` allow for dependent rows. `routing` applies all this to a tile of pairs.
"""
