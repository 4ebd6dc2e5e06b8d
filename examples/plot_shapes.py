"""
Eight shapes among a thousand columns
=====================================

Eight pairs are planted in noise. All are found, and the strongest pair of noise is drawn in grey.
This needs the ``plot`` extra and pandas.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sklearn_rankmax import DependenceDisplay, DependenceScreener

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.uniform(-1, 1, (500, 1000))).add_prefix("noise_")
shapes = {
    "line": lambda x: x,
    "step": np.sign,
    "parabola": np.square,
    "wave": lambda x: np.cos(3 * np.pi * x),
    "ring": lambda x: np.sqrt(1 - x**2) * rng.choice([-1, 1], len(x)),
    "cross": lambda x: x * rng.choice([-1, 1], len(x)),
    "funnel": lambda x: (x + 1) ** 2 * rng.normal(size=len(x)),
    "binary": lambda x: abs(x) > 0.9,
}
for at, (name, shape) in enumerate(shapes.items()):
    X = X.rename(columns={f"noise_{at}": f"x_{at}"})
    X[name] = shape(X[f"x_{at}"]) + rng.normal(0, 0.05, len(X)) * (name != "binary")

screener = DependenceScreener().fit(X)
print(f"{screener.n_significant_pairs_} significant pairs among {X.shape[1]:,} columns")
display = DependenceDisplay.from_estimator(screener, X, kind="pairs")
plt.show()
