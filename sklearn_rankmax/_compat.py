"""All that exists only for older releases: moved modules, old pickles, and routed groups.

A fit stores its `FORMAT_VERSION`. Each upgrade below adds to an estimator's state what the next
format has, so an old pickle goes through them in turn.
"""

import math
import sys
from importlib import import_module
from typing import Any

import numpy as np
from sklearn import get_config

from sklearn_rankmax._utils.messages import format_rho, warn
from sklearn_rankmax._utils.numbering import numbered_names

FORMAT_VERSION = 5

# With fewer groups a fit finds little, so it would select nothing where release 0.3 did.
_MIN_ROUTED_GROUPS = 15

State = dict[str, Any]  # An estimator's ``__dict__``.

# A pickle names the module of each class and function in it. These have moved since.
_MOVED_MODULES = {
    "_functions": "_estimators.functions",
    "_max_test": "_estimators.max_test",
    "_screener": "_estimators.screener",
    "_sum_test": "_estimators.sum_test",
    "_rank_kernel": "_statistics.rank_kernel",
    "_counting": "_statistics",
    "_counting.rank_kernel": "_statistics.rank_kernel",
}


def alias_moved_modules() -> None:
    """Let the old names of modules be imported."""
    for old, new in _MOVED_MODULES.items():
        sys.modules[f"sklearn_rankmax.{old}"] = import_module(f"sklearn_rankmax.{new}")


def upgrade(state: State) -> None:
    """Bring an unpickled estimator, fitted or not, up to this release."""
    _add_parameters(state)
    if version := state.get("_format_version"):
        for step in (_from_format_1, _from_format_2, _from_format_3, _from_format_4)[version - 1 :]:
            step(state)
        state["_format_version"] = max(version, FORMAT_VERSION)


def is_routing() -> bool:
    """Tell whether scikit-learn's metadata routing is on."""
    return get_config()["enable_metadata_routing"]


def leaves_groups_to_splitter(n_groups: int, calibration: str, is_builtin: bool) -> bool:
    """Tell whether a fit under metadata routing cannot use its groups, and if so warn.

    Up to release 0.3 no fit took groups. A program that routes them to `GroupKFold` now sends them
    to the fit as well, and must still run.
    """
    if not is_builtin:
        cause = "a RankKernel cannot allow for them"
    elif calibration in ("gumbel", "monte_carlo"):
        cause = f"calibration={calibration!r} cannot allow for them"
    elif n_groups < _MIN_ROUTED_GROUPS:
        cause = f"little can be found with fewer than {_MIN_ROUTED_GROUPS}"
    else:
        return False
    warn(
        f"The groups are left to the splitter, since {cause}. So the rows count as independent, "
        "and p-values may be too small. Pass a few batches or sites as strata too. To avoid this "
        "warning, call set_fit_request(groups=False) on this estimator."
    )
    return True


def routed_groups(groups: Any, n_fitted: int) -> Any:
    """Return the groups for a score or a picture under metadata routing, for the same programs."""
    if n_fitted and groups is None:
        warn(
            "This estimator was fitted with groups, but got none for these rows. So they count as "
            "independent, and p-values may be too small. Pass groups=... to allow for them."
        )
    return groups if n_fitted else None


def sentence_without_figures(
    pair: dict[str, Any], labels: np.ndarray, subgroups: np.ndarray, phrase: str = ""
) -> str:
    """Describe a listed pair of a fit before format 5, which stored no sentence for it."""
    has_rho = not np.isnan(pair["spearman"])
    facts = [phrase or pair["shape"], *[format_rho(pair["spearman"])] * has_rho]
    if rhos := pair.get("spearman_by_group"):
        groups = zip(rhos, subgroups, strict=True)
        facts = [f"{format_rho(rho)} in {name!r}" for rho, name in groups if not np.isnan(rho)]
    names = f"{labels[pair['index_1']]} and {labels[pair['index_2']]}"
    # In format 1, no shape was measured.
    return names if facts == ["other"] else f"{names}: {', '.join(facts)}"


def _is_screener(state: State) -> bool:
    return "keep" in state


def _is_sum_test(state: State) -> bool:
    return "alternative" in state


def _add_parameters(state: State) -> None:
    """Give newer parameters their defaults."""
    if not _is_sum_test(state):
        state.setdefault("serial", False)
    if _is_screener(state):
        state.setdefault("always_keep", None)
        state.setdefault("explain", False)
        state.setdefault("n_features_to_select", None)
        # The first release has the choice of `set_output` only under scikit-learn's own key.
        if output := state.get("_sklearn_output_config", {}).get("transform"):
            state["_output"] = output


def _feature_names(state: State) -> np.ndarray:
    return state.get("feature_names_in_", numbered_names(state["n_features_in_"]))


def _from_format_1(state: State) -> None:
    names = (
        *("method", "ties", "nan_policy", "serial", "pairs", "target_type"),
        *("alpha", "calibration", "n_resamples", "correction", "min_strength"),
    )
    options = {name: state[name] for name in names if name in state}
    if _is_sum_test(state):
        options |= {"ties": "random", "calibration": "finite_sample"}
    labels = _feature_names(state)
    state.update(_options=options, _labels=labels, _n_strata=0, _rows_resemble=False)
    if _is_screener(state):
        pairs, n_listed = state["pairs_"], len(state["pairs_"]["index_1"])
        pairs["spearman"] = np.full(n_listed, np.nan)
        pairs["shape"] = np.full(n_listed, "other", dtype=object)
        n_tested = int(np.isfinite(state["scores_"]).sum())
        state["_n_pairs"] = n_tested if state["pairs"] == "target" else math.comb(n_tested, 2)
        state["ranking_"], state["dropped_for_"] = _recover_ranking_and_repeats(state)


def _recover_ranking_and_repeats(state: State) -> tuple[np.ndarray, np.ndarray]:
    support, scores, pairs = state["_support"], state["scores_"], state["pairs_"]
    nonredundant = state["keep"] == "nonredundant"
    ranking = np.argsort(np.lexsort((scores if nonredundant else -scores, ~support))) + 1
    dropped_for = np.full(len(support), -1)
    if nonredundant:
        ends = np.column_stack([pairs["index_1"], pairs["index_2"]])
        ends = ends[support[ends].sum(axis=1) == 1]
        dropped, strongest = np.unique(ends[~support[ends]], return_index=True)
        dropped_for[dropped] = ends[support[ends]][strongest]
    return ranking, dropped_for


def _from_format_2(state: State) -> None:
    strata = f"the {state['_n_strata']:,} strata" if state["_n_strata"] else ""
    state.update(_n_covariates=0, _determined=(), _sorted_by=None, _adjusted_for=strata)
    if _is_screener(state):
        state.update(gains_=np.full(state["n_features_in_"], np.nan), _selection_notes=())
        state.update(_compared=np.empty((2, 0), np.intp), _directions={})
        # The names of the targets were stored only with their pairs.
        names = {
            -1 - int(index): str(name)
            for pairs in (state[key] for key in ("_leading_pairs", "pairs_") if key in state)
            for index, name in zip(pairs["index_2"], pairs["feature_2"], strict=True)
            if index < 0
        }
        n_targets = max(names, default=0) + 1 if state["_options"]["pairs"] == "target" else 0
        state["_target_labels"] = tuple(names.get(number, "y") for number in range(n_targets))


def _from_format_3(state: State) -> None:
    state["_n_groups"] = 0
    state.setdefault("_warnings", ())
    if _is_screener(state):
        state["partners_"] = np.fromiter(((),) * state["n_features_in_"], object)
        state.update(target_groups_=np.empty(0, object), _group_sizes=(), _higher_labels=())


def _from_format_4(state: State) -> None:
    if not _is_screener(state):
        return
    pairs, labels = state["pairs_"], np.append(state["_labels"], state["_target_labels"][::-1])
    state["_sentences"] = {
        at: sentence_without_figures(
            {key: values[at] for key, values in pairs.items()}, labels, labels[:0], phrase
        )
        for at, phrase in state.pop("_directions").items()
    }
    if higher := state.pop("_higher_labels"):
        state["_selection_notes"] += (f"The higher of two labels: {', '.join(higher)}",)
    state.update(_determining=(), features_=_recover_features(state))


def _recover_features(state: State) -> dict[str, np.ndarray]:
    """Build ``features_``. If a feature's best pair is not listed, only its p-value is known."""
    pairs, n_features = state["pairs_"], state["n_features_in_"]
    ends = np.append(pairs["index_1"], pairs["index_2"])
    is_best = (ends >= 0) & (
        np.tile(pairs["adjusted_pvalue"], 2) == state["pvalues_"][ends.clip(0)]
    )
    order = np.argsort(np.tile(pairs["pvalue"], 2), kind="stable")
    order = order[is_best[order]]
    listed, firsts = np.unique(ends[order], return_index=True)

    def of_best_pairs(values: np.ndarray, otherwise: Any) -> np.ndarray:
        column = np.full(n_features, otherwise, values.dtype)
        column[listed] = np.resize(values, len(ends))[order[firsts]]
        return column

    return {
        "feature": _feature_names(state).copy(),
        "kept": state["_support"].copy(),
        "ranking": state["ranking_"].copy(),
        "paired_with": of_best_pairs(np.append(pairs["feature_2"], pairs["feature_1"]), None),
        "coefficient": of_best_pairs(pairs["coefficient"], np.nan),
        "spearman": of_best_pairs(pairs["spearman"], np.nan),
        "n_samples": of_best_pairs(pairs["n_samples"], 0),
        "pvalue": of_best_pairs(pairs["pvalue"], np.nan),
        "adjusted_pvalue": state["pvalues_"].copy(),
    }
