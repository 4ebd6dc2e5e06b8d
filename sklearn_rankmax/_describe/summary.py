"""The text of all summaries. They are written from a fit's `Results`."""

import textwrap
from collections import Counter
from collections.abc import Sequence

import numpy as np

from sklearn_rankmax._compat import has_shape
from sklearn_rankmax._describe.listing import Listing, label_ends
from sklearn_rankmax._describe.overview import (
    N_SHOWN,
    group_near_copies,
    is_direct,
    make_overview,
    one_for_each_relation,
)
from sklearn_rankmax._describe.results import Findings, Results, SelectedFeatures
from sklearn_rankmax._input.target import Target
from sklearn_rankmax._pair_tests.interactions import RHO_DIFFERENCE
from sklearn_rankmax._scan.row_order import THINNING
from sklearn_rankmax._settings import check_method
from sklearn_rankmax._statistics.methods import Method
from sklearn_rankmax._utils.messages import format_pvalue, format_rho, list_columns, list_names

_WIDTH = 100  # Of a line, as in a notebook or a wide terminal.
_MAX_NAMES = 12  # About two lines. A list of up to twice as many is shown whole.
_MAX_NAMES_IN_NOTE = 3  # A note is one line.
FEW_ROWS = 0.5  # A pair with a smaller share of the table's rows is shown with their number.
_READABLE_PAIRS = 20  # A list this long needs no advice on how to shorten it.
_ROUND_STRENGTHS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)


def summarise_test(fit: Results) -> str:
    """Give the verdict of a maximum or sum test, and its strongest pair."""
    assert fit.verdict is not None
    verdict, (first, second) = fit.verdict, fit.labels[list(fit.verdict.strongest_pair)]
    outcome = "Dependence found" if verdict.reject else "No dependence found"
    lines = [
        f"{fit.estimator_name}: {verdict.description}",
        f"{_size(fit)} tested",
        f"{outcome} at alpha = {verdict.alpha:g}: {format_pvalue(verdict.pvalue)}",
        f"Statistic {verdict.statistic:.2f}, critical value {verdict.critical_value:.2f}",
        f"Strongest pair: {first} and {second}, coefficient {verdict.coefficient:.3f}",
    ]
    return "\n".join(lines + _notes_on_adjustment(fit) + _cautions(fit))


def summarise_screener(fit: Results) -> str:
    """Tell what was tested, what was found, what was kept, and what to mind or do next."""
    found, selected = fit.findings, fit.selected
    assert found is not None and selected is not None
    describe_pairs = _interactions if len(found.subgroup_names) else _findings
    lines = [
        *_heading(fit, found),
        *_notes_on_adjustment(fit),
        *selected.notes,
        *_counts(found.pairs, found.n_significant),
        *describe_pairs(fit, found),
        *_selection_lines(selected, fit.labels, bool(found.target_labels)),
        *_cautions(fit),
        *_next_step(fit, found),
    ]
    return "\n".join(part for line in lines for part in _wrap(line))


def selection_notes(
    target: Target | None, always_kept: np.ndarray, row_numbers: np.ndarray, y_given: bool
) -> list[str]:
    """Say how y was read, and which features were treated apart. The arrays hold labels."""
    notes = []
    if target:
        labels, read_as = np.array(target.labels, dtype=object), np.array(target.read_as)
        for encoding in dict.fromkeys(target.read_as):
            alike = labels[read_as == encoding]
            notes.append(f"{_few(alike)} {'were' if len(alike) > 1 else 'was'} read {encoding}.")
        if len(target.read_as) == 2 and target.read_as.count("as classes") == 1:
            notes.append("If they are an event indicator and a time, set target_type='survival'.")
        if target.survival:
            notes.append("A positive rho, or 'increasing', means that higher values last longer.")
    if len(always_kept):
        notes.append(f"Kept whatever the tests say: {_few(always_kept)}.")
    if len(row_numbers):
        notes.append(f"Taken for row numbers, and put last among repeats: {_few(row_numbers)}.")
    if y_given and target is None:
        # A Pipeline passes y to every step, so this is no cause for a warning.
        notes.append("y was not used. To choose features for it, set pairs='target'.")
    return notes


def missingness_notes(labels: np.ndarray) -> list[str]:
    """Point out the features whose gaps tell much of y, though the fit passed over them."""
    if len(labels) == 0:
        return []
    return [
        f"Whether a value is missing strongly predicts y in {_few(labels)}. That may be a leak. "
        "To test it, set nan_policy='informative'."
    ]


def spare_places_note(max_features: int) -> str:
    """Say how to get as many features as `max_features` allows."""
    return (
        f"Fewer features qualify than max_features={max_features:,}. To keep that many anyway, "
        f"use n_features_to_select={max_features:,} in its place."
    )


def _size(fit: Results) -> str:
    columns, pairs = _count(len(fit.labels), "column"), _count(fit.n_pairs, "pair")
    return f"{fit.n_samples:,} rows, {columns}, {pairs}"


def _method(fit: Results) -> Method:
    if fit.options["pairs"] == "interactions":
        return RHO_DIFFERENCE
    return check_method(fit.options["method"])


def _heading(fit: Results, found: Findings) -> list[str]:
    options, targets = fit.options, found.target_labels
    criteria = f"alpha = {options['alpha']:g}, correction={options['correction']!r}"
    if options["min_strength"] is not None:
        criteria += f", min_strength={options['min_strength']:g}"
    against = f" against {targets[0] if len(targets) == 1 else 'y'}" if targets else ""
    return [
        f"{fit.estimator_name}: {_method(fit).label}, {criteria}",
        f"{_size(fit)} tested{against}, {found.n_significant:,} significant",
    ]


def _notes_on_adjustment(fit: Results) -> list[str]:
    """Return the lines of a summary that say what the fit allowed for."""
    notes = []
    if fit.rows.n_covariates:
        notes.append(f"Adjusted for {fit.rows.adjusted_for}.")
    elif fit.rows.n_strata:
        notes.append(f"Only dependence within {fit.rows.adjusted_for} counts.")
    if fit.rows.determined:
        notes.append(f"That leaves nothing to test in {list_columns(fit.rows.determined)}.")
    if fit.rows.n_groups:
        notes.append(
            f"The p-values count the {fit.rows.n_groups:,} groups as the independent units."
        )
    elif fit.options.get("serial"):
        scope = " in each stratum" if fit.rows.n_strata else ""
        notes.append(f"The p-values allow for the time order of the rows{scope}.")
    return notes


def _counts(pairs: Listing, n_significant: int) -> list[str]:
    n_listed, lines = len(pairs["shape"]), []
    if n_listed < n_significant:
        lines.append(
            f"max_pairs cut the list short. What follows is of the {n_listed:,} listed pairs."
        )
    if np.any(has_shape(pairs)) and "spearman_by_group" not in pairs:
        shapes = Counter(pairs["shape"].tolist()).most_common()
        lines.append(f"Shapes: {', '.join(f'{n:,} {shape}' for shape, n in shapes)}")
    if "explained_by" in pairs and n_listed:
        n_direct = int(is_direct(pairs).sum())
        lines.append(
            f"Direct pairs: {n_direct:,}. Other columns account for {n_listed - n_direct:,} more, "
            "which says nothing of causes."
        )
    return lines


def _findings(fit: Results, found: Findings) -> list[str]:
    """Show the near-copies, the strongest other pairs, and those that are not monotone."""
    pairs, method, lines = found.pairs, _method(fit), []
    labels = label_ends(fit.labels, found.target_labels)
    shape = fit.n_samples, len(fit.labels)
    overview = make_overview(pairs, found.near_copies, method, *shape)
    if copies := overview.near_copies:
        scope = f" (the first {N_SHOWN} of {len(copies):,} groups)" * (len(copies) > N_SHOWN)
        lines.append(f"Near-copies{scope}:")
        for columns, places in zip(copies[:N_SHOWN], overview.near_copy_pairs, strict=False):
            if len(places) == 1:
                lines.append(_pair_line(fit, found, labels, places[0]))
            else:
                lines.append(
                    _near_copies_line(labels[columns].tolist(), pairs["coefficient"][places])
                )
    kind = "direct " if "explained_by" in pairs else ""
    # Against a target the groups hold features, and one of each is among the pairs.
    other = "other " if copies and not found.target_labels else ""
    parts = {
        f"Strongest {other}{kind}pairs:": overview.strongest,
        "Not monotone, so a correlation may miss them:": overview.not_monotone,
    }
    for title, shown in parts.items():
        if len(shown):
            lines += [title, *(_pair_line(fit, found, labels, at) for at in shown)]
    if found.higher_labels:
        lines.append(f"The higher of two labels: {list_names(found.higher_labels)}")
    return lines


def _interactions(fit: Results, found: Findings) -> list[str]:
    """Name the groups of y, and show each group's rho for the strongest pairs."""
    pairs, labels, names = found.pairs, fit.labels, found.subgroup_names
    sizes = [f"{name!r} ({n:,} rows)" for name, n in zip(names, found.subgroup_sizes, strict=True)]
    lines = [f"Groups: {list_names(sizes, _MAX_NAMES)}"]
    if len(pairs["shape"]):
        lines.append("Strongest pairs:")
    centres = group_near_copies(found.near_copies[0], found.near_copies[1], len(labels))
    for at in one_for_each_relation(pairs, centres, np.arange(len(pairs["shape"])))[
        :N_SHOWN
    ].tolist():
        facts = list(describe_groups(names, pairs["spearman_by_group"][at], N_SHOWN).values())
        facts.append(f"adjusted {format_pvalue(pairs['adjusted_pvalue'][at])}")
        if pairs["n_samples"][at] < FEW_ROWS * fit.n_samples:
            facts.append(f"on only {pairs['n_samples'][at]:,} rows")
        first, second = labels[[pairs["index_1"][at], pairs["index_2"][at]]]
        lines.append(f"  {first} and {second}: {', '.join(facts)}")
    return lines


def describe_groups(
    names: Sequence[str] | np.ndarray, rhos: tuple[float, ...], limit: int
) -> dict[int, str]:
    """Give a phrase for each group that has a rho; of too many, for the lowest and the highest."""
    shown = np.flatnonzero(~np.isnan(rhos))
    if len(shown) > limit:
        shown = np.unique([np.nanargmin(rhos), np.nanargmax(rhos)])
    return {at: f"{format_rho(rhos[at])} in {names[at]!r}" for at in shown.tolist()}


def _near_copies_line(labels: list[str], coefficients: np.ndarray) -> str:
    names, sizes = f"  {labels[0]} with {list_names(labels[1:])}", np.abs(coefficients)
    if len(sizes) == 0:
        return names
    span = " to ".join(dict.fromkeys([f"{sizes.min():.2g}", f"{sizes.max():.2g}"]))
    return f"{names}: coefficients {span}"


def _pair_line(fit: Results, found: Findings, labels: np.ndarray, at: int) -> str:
    pair = {key: values[at] for key, values in found.pairs.items()}
    facts = [found.phrases.get(at, pair["shape"])] if has_shape(pair) else []
    facts.append(f"coefficient {pair['coefficient']:.2g}")
    facts += [] if np.isnan(pair["spearman"]) else [format_rho(pair["spearman"])]
    if explaining := pair.get("explained_by"):
        if not found.pairs_have_labels:
            explaining = [labels[int(name[1:])] for name in explaining]
        facts.append(f"explained by {' and '.join(explaining)}")
    else:
        facts.append(f"adjusted {format_pvalue(pair['adjusted_pvalue'])}")
    if pair["n_samples"] < FEW_ROWS * fit.n_samples:
        facts.append(f"on only {pair['n_samples']:,} rows")
    return f"  {labels[pair['index_1']]} and {labels[pair['index_2']]}: {', '.join(facts)}"


def _selection_lines(selected: SelectedFeatures, labels: np.ndarray, for_target: bool) -> list[str]:
    """Say which features were kept, and why the others were not."""
    order = np.argsort(selected.ranking)
    kept, stand_ins = selected.support[order], selected.dropped_for[order]
    untested, repeats = ~kept & np.isnan(selected.scores[order]), stand_ins >= 0
    names = labels[order]
    with_stand_ins = zip(names[repeats], labels[stand_ins[repeats]], strict=True)
    with_gains = [_with_gain(selected, labels, column) for column in order[kept]]
    legend = "" if np.isnan(selected.gains).all() else ", in order, with the share of y each added"
    # For a target a feature also goes if it adds nothing, though it may be far from a copy.
    title, link = (
        ("Dropped as adding too little", "see") if for_target else ("Dropped as repeats", "of")
    )
    lists = {
        "Kept": with_gains,
        title: [f"{name} ({link} {other})" for name, other in with_stand_ins],
        "Left out": list(names[~kept & ~repeats & ~untested]),
        "Could not be tested": list(names[untested]),
    }
    lines = []
    for title, items in lists.items():
        if items or title == "Kept":
            listed = list_names(items, _MAX_NAMES if len(items) > 2 * _MAX_NAMES else len(items))
            lines.append(
                f"{title} ({len(items):,}){legend * (title == 'Kept')}: {listed or 'none'}"
            )
        if title == "Kept" and legend:
            lines.append("  These shares hold for the rows of the fit. On new rows, expect less.")
    return lines


def _with_gain(selected: SelectedFeatures, labels: np.ndarray, column: int) -> str:
    gain = selected.gains[column]
    partners = " and ".join(labels[partner] for partner in selected.partners[column])
    added = f" (+{gain:.1%}{f', acts with {partners}' if partners else ''})"
    return f"{labels[column]}{'' if np.isnan(gain) else added}"


def _cautions(fit: Results) -> list[str]:
    """Return the lines of a summary that warn of how its p-values may mislead."""
    if fit.options.get("serial") and not fit.rows.n_groups:
        return [
            "A series that drifts slowly is seldom significant. Test its changes too, if you "
            "have not already."
        ]
    if fit.rows.sorted_by is not None:
        return [
            f"The rows seem sorted by {fit.rows.sorted_by}. That is harmless, unless it stands "
            "for time, batches or repeated subjects."
        ]
    if fit.rows.neighbours_resemble:
        remedy = (
            "groups for repeated subjects, or serial=True for time series"
            if fit.rows.adjusted_for
            else fit.rows.remedy
        )
        if fit.options.get("pairs") == "interactions":
            remedy = THINNING
        return [
            "Neighbouring rows resemble each other. Unless the table is merely sorted,",
            f"use {remedy}.",
        ]
    return []


def _next_step(fit: Results, found: Findings) -> list[str]:
    """If most pairs are significant, tell how to get a list that can be read."""
    pairs, n_significant = found.pairs, found.n_significant
    if "explained_by" in pairs or n_significant <= max(fit.n_pairs / 2, _READABLE_PAIRS):
        return []
    advice = "Most pairs are significant. "
    advice += "Try" if len(found.subgroup_names) else "Try explain=True, or"
    strengths = _method(fit).strength(pairs["coefficient"])
    most = max(0 if found.target_labels else len(fit.labels), _READABLE_PAIRS)
    counts = ((least, int((strengths >= least).sum())) for least in _ROUND_STRENGTHS)
    fitting = next((one for one in counts if 0 < one[1] <= min(most, len(strengths) - 1)), None)
    if fitting is None:
        return [f"{advice} min_strength."]
    about = "about " * (len(strengths) < n_significant)
    return [f"{advice} min_strength={fitting[0]:g} to leave {about}{fitting[1]:,}."]


def _few(labels: np.ndarray) -> str:
    return list_names(labels.tolist(), _MAX_NAMES_IN_NOTE)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _wrap(line: str) -> list[str]:
    """Break a long line after a comma if it can, so that no name or figure is split."""
    if len(line) <= _WIDTH:
        return [line]
    joined = line.replace(" ", "\0").replace(",\0", ", ")
    indent = "    " if line.startswith(" ") else "  "
    parts = textwrap.wrap(
        joined, _WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return [part.replace("\0", " ") for part in parts]
