"""The tests of single pairs. `routing` says which test a pair gets.

All but the paper's test are score tests, which follow one chain:

    column -> functions -> residuals -> components -> cumulants -> tail -> one p-value

`basis` holds a column's residual functions. `components` multiplies two bases and finds the null
cumulants, and `tails` turns those into p-values. `ordered` and `labels` join a pair's components.
`survival` has the function and the cumulants of a censored time, and `time_series` and `clusters`
allow for dependent rows.
"""
