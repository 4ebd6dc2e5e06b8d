"""Which of 2,308 genes move together in 63 tumours, and which tell the tumour types apart?

The data are from Khan et al. (2001), Nature Medicine 7, 673-679, as shipped in the ISLP
package (James, Witten, Hastie, Tibshirani and Taylor). Only its files are needed:

    pip install pandas matplotlib networkx && pip install --no-deps ISLP

This writes genes_matrix.png, genes_pairs.png, genes_graph.png and genes_qq.png to the current
folder.
"""

import sys
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from sklearn_rankmax import DependenceDisplay, DependenceScreener, MaxRankIndependenceTest

if (islp := find_spec("ISLP")) is None:
    sys.exit("This example needs ISLP's data: pip install --no-deps ISLP")
folder = Path(islp.origin).parent / "data"
genes = pd.read_csv(folder / "Khan_xtrain.csv")
tumour_type = pd.read_csv(folder / "Khan_ytrain.csv").iloc[:, 0]

print(MaxRankIndependenceTest().fit(genes).summary())
print("(These rows are merely sorted by type. To look within the types, pass them as strata.)")

screener = DependenceScreener(explain=True).fit(genes)
print(
    f"\n{screener.n_significant_pairs_:,} significant pairs link "
    f"{screener.get_support().sum():,} genes in {screener.groups_.max() + 1} groups."
)
pairs = pd.DataFrame(screener.pairs_)
indirect = pairs[pairs["explained_by"].map(len) > 0]
print(f"Other genes account for {len(indirect):,} of them, such as these:")
print(
    indirect[["feature_1", "feature_2", "spearman", "explained_by"]].head().to_string(index=False)
)

markers = DependenceScreener(pairs="target", correction="fdr_bh").fit(genes, tumour_type)
print(f"\n{markers.get_support().sum()} genes differ between the tumour types, at an FDR of 5 %.")

for kind in "matrix", "pairs", "graph", "qq":
    DependenceDisplay.from_estimator(screener, genes, kind=kind).figure_.savefig(
        f"genes_{kind}.png"
    )
