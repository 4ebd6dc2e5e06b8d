"""Screen a data frame of flags, counts, ratings and gaps, and drop what repeats. Needs pandas."""

import numpy as np
import pandas as pd

from sklearn_rankmax import DependenceScreener

rng, n = np.random.default_rng(0), 2000
age, usage = rng.integers(18, 80, n), rng.lognormal(size=n)
complained = rng.random(n) < 0.03
stars = rng.integers(1, 6, n) - complained * rng.integers(0, 3, n)
customers = pd.DataFrame(
    {
        "age": age,
        "birth_year": 2020 - age,
        "income": np.where(rng.random(n) < 0.2, np.nan, rng.normal(50 - abs(age - 49), 10)),
        "usage": usage,
        "support_calls": pd.array(rng.poisson(0.2 * usage), dtype="Int64"),
        "complained": complained,
        "refunded": complained & (rng.random(n) < 0.9),
        "stars": pd.Categorical(stars.clip(1), ordered=True),
        "lucky_number": rng.integers(0, 100, n),
    }
)

screener = DependenceScreener(nan_policy="omit").fit(customers)
print(pd.DataFrame(screener.pairs_).drop(columns=["index_1", "index_2"]).to_string(index=False))

# With this many rows weak pairs are significant too, so say how strong a repeat must be.
screener.set_params(keep="nonredundant", min_strength=0.5).fit(customers)
print("\nDropped as repeats:", *customers.columns[~screener.get_support()])
