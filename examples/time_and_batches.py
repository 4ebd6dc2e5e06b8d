"""Two false findings from rows that are not independent, and the cure for each.

The data are shipped in the ISLP package (James, Witten, Hastie, Tibshirani and Taylor).
Only its files are needed:

    pip install pandas && pip install --no-deps ISLP
"""

import sys
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from sklearn_rankmax import DependenceScreener, MaxRankIndependenceTest

if (islp := find_spec("ISLP")) is None:
    sys.exit("This example needs ISLP's data: pip install --no-deps ISLP")
folder = Path(islp.origin).parent / "data"

# Any two series that drift slowly look related.
temperature = pd.read_csv(folder / "Bikeshare.csv").groupby("day")["temp"].mean().to_numpy()
volatility = pd.read_csv(folder / "NYSE.csv")["log_volatility"][:365]
days = pd.DataFrame({"temperature": temperature, "volatility": volatility})
print("Washington's temperature in 2011, and the stock market's volatility from December 1962")
for label, serial in ("as independent rows", False), ("with serial=True", True):
    test = MaxRankIndependenceTest(serial=serial).fit(days)
    print(
        f"  {label}: {'dependent' if test.reject_ else 'not significant'} (p = {test.pvalue_:.2g})"
    )

# Public colleges are larger and cheaper. Among colleges of one kind, the larger cost more.
colleges = pd.read_csv(folder / "College.csv")
print("\nThe number of undergraduates, and the tuition")
for label, strata in ("all schools", None), ("within public and private", colleges["Private"]):
    pairs = DependenceScreener().fit(colleges[["F.Undergrad", "Outstate"]], strata=strata).pairs_
    print(f"  {label}: {pairs['shape'][0]}, rho {pairs['spearman'][0]:.2f}")
