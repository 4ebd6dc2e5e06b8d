"""The public estimators and functions. They validate, call the stages, and store results."""
