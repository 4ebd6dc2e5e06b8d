"""Read the user's data as columns of numbers that sort as the originals do.

`read_table` makes one pass in three steps, and no step calls a later one:

1. `containers` brings whatever was passed into the form of a frame, an array or a sparse matrix.
2. Its columns become one matrix of sort keys, in the form that `columns` defines. Any column but
   plain numbers goes to `read_column`, which knows the dtypes.
3. `checks` refuses or warns about a misread file, with the help of `spellings` and `missing_codes`.

The result is a `table.Table`. `target` and `row_variables` read the other arguments of a fit with
the same steps. After the fit, `fitted` holds new data to the same columns, and `output` builds what
``transform`` returns.
"""
