"""Read the user's data as columns of numbers that sort as the originals do.

`table.read_table` makes one pass in three steps, and no step calls a later one:

1. `containers` brings whatever was passed into the form of a frame, an array or a sparse matrix.
2. `read_matrix` turns its columns into one matrix of sort keys, in the form that `columns`
   defines. `read_blocks` takes plain numbers, many columns at a time. Each other column goes to
   `read_series`, which knows the dtypes, with the help of `categoricals` and `read_objects`.
3. The checks refuse or warn about what was read: `check_header` for a misread file,
   `check_columns` for values that cannot be ranked, with the rules for text in `check_text`,
   and `check_finite` for infinity and missing values.

The result is a `table.Table`. `target`, `strata` and `covariates` read the other arguments of a fit
with the same steps, and `rows` compares their row labels with those of X. After the fit, `fitted`
holds new data to the same columns, and `output` builds what ``transform`` returns, using `convert`.
"""
