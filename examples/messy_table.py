"""Find what a correlation matrix misses in a table of text, counts and measurements.

The data are a year of hourly bike rentals in Washington, as shipped in the ISLP package
(James, Witten, Hastie, Tibshirani and Taylor). Only its files are needed:

    pip install pandas matplotlib networkx && pip install --no-deps ISLP

This writes bikes.png and bikes_graph.png to the current folder.
"""

import sys
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from sklearn_rankmax import DependenceDisplay, DependenceScreener

if (islp := find_spec("ISLP")) is None:
    sys.exit("This example needs ISLP's data: pip install --no-deps ISLP")
bikes = pd.read_csv(Path(islp.origin).parent / "data" / "Bikeshare.csv")

# The hours are in time order, so the p-values are too small: see time_and_batches.py.
screener = DependenceScreener(explain=True).fit(bikes)
print(screener.summary())
display = DependenceDisplay.from_estimator(screener, bikes, pairs="nonmonotone")
display.figure_.savefig("bikes.png", dpi=80)
DependenceDisplay.from_estimator(screener, bikes, kind="graph").figure_.savefig("bikes_graph.png")

# With this many rows weak pairs are significant too, so say how strong a repeat must be.
screener.set_params(keep="nonredundant", min_strength=0.5).fit(bikes)
print("\nDropped as repeats:", *bikes.columns[~screener.get_support()])
