"""Errors and warnings about the columns that the settings cannot serve well."""

import numpy as np

from sklearn_rankmax._input.target import Target
from sklearn_rankmax._ranking.dense_columns import MIN_ROWS
from sklearn_rankmax._scan.ranked_table import RankedTable, Source
from sklearn_rankmax._settings import Settings, require_builtin
from sklearn_rankmax._statistics.coefficients import HEAVY_TIES_BELOW
from sklearn_rankmax._utils.messages import warn

# Breaking ties at random leaves a column the share `cosine_variance` of its information.
_WARN_BELOW = 0.5


def rank_and_check(
    source: Source, settings: Settings, columns: np.ndarray | None = None
) -> RankedTable:
    """Rank a table, and raise or warn about its columns."""
    ranked = RankedTable(source, settings, columns)
    if not settings.method.builtin:
        _check_for_kernel(ranked)
    _check_ties(ranked)
    _warn_of_left_out(ranked)
    return ranked


def rank_target(target: Target, features: RankedTable) -> RankedTable:
    """Return one ranked column for each target. Two encodings of it share their ranks."""
    settings, table, first_id = features.settings, target.table, features.table.shape[1]
    _, encodings, counts = np.unique(target.owners, return_index=True, return_counts=True)
    source = Source(table, first_id, target.keeps_ties, counts[target.owners] > 1, target.survival)
    if not settings.method.builtin:
        if table.unordered[encodings].any():
            alternative = "a built-in method, or target_type='continuous' with ties='random'"
            require_builtin(settings.method, "A target of classes", alternative)
        source = Source(table, first_id)
    return rank_and_check(source, settings, encodings)


def refuse_categories(ranked: RankedTable, subject: str, alternative: str) -> None:
    """Raise if a column has more than two unordered values."""
    categorical = ranked.categorical
    if categorical.any():
        raise ValueError(
            f"{subject} cannot test the unordered categories in {_describe(ranked, categorical)}. "
            f"Use {alternative}, or give them an order as an ordered categorical."
        )


def _check_for_kernel(ranked: RankedTable) -> None:
    facts = ranked.facts
    refuse_categories(ranked, "A RankKernel", "a built-in method")
    has_missing = facts.usable & (facts.n_observed < ranked.n_rows)
    if has_missing.any():
        raise ValueError(
            f"A RankKernel cannot omit the missing values in {_describe(ranked, has_missing)}. "
            "Drop the incomplete rows, or use a built-in method."
        )
    heavy = facts.usable & (facts.cosine_variance < HEAVY_TIES_BELOW)
    if ranked.settings.ties == "auto" and heavy.any():
        raise ValueError(
            f"A RankKernel has no tie-aware test for the heavily tied "
            f"{_describe(ranked, heavy)}. Use ties='random', or a built-in method."
        )


def _check_ties(ranked: RankedTable) -> None:
    facts, ties = ranked.facts, ranked.settings.ties
    tied = facts.usable & (facts.n_distinct < facts.n_observed)
    tied &= ranked.source.has_breakable_ties(ranked.columns, facts.n_distinct)
    if ties == "raise" and tied.any():
        raise ValueError(
            f"Found ties in {_describe(ranked, tied)}, and ties='raise'. Use ties='auto', "
            "or ties='random' to break them at random."
        )
    weakened = tied & (facts.cosine_variance < _WARN_BELOW)
    if ties == "random" and weakened.any():
        warn(
            f"Breaking ties at random costs most of the power for {_describe(ranked, weakened)}. "
            "The maximum test and the screener keep it with ties='auto'."
        )


def _warn_of_left_out(ranked: RankedTable) -> None:
    identifiers = ranked.table.identifiers[ranked.columns] & ~ranked.facts.testable
    if identifiers.any():
        warn(
            f"Cannot test {_describe(ranked, identifiers)}: most labels occur only once, as in "
            "identifiers or free text. Such columns are left out; drop them to avoid this warning."
        )
    determined, adjustment = ranked.facts.determined, ranked.settings.adjustment
    if adjustment and determined.any():
        cause = "constant within each stratum"
        if adjustment.variables.covariates:
            cause = f"nothing is left after adjusting for {adjustment.description}"
        warn(
            f"Cannot test {_describe(ranked, determined)}: {cause}. Such columns are left out; "
            "drop them to avoid this warning."
        )
    constant = ~ranked.facts.testable & ~identifiers & ~determined
    if constant.any():
        warn(
            f"Cannot test {_describe(ranked, constant)}: constant, or with fewer than {MIN_ROWS} "
            "values that are not missing. Such columns are left out; drop them to avoid this "
            "warning."
        )


def _describe(ranked: RankedTable, mask: np.ndarray) -> str:
    return ranked.table.describe(ranked.columns[mask])
