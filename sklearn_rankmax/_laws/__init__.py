"""The null law of one pair's statistic, at any number of rows."""
