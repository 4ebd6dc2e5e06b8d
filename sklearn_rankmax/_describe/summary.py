"""The text of all summaries. They are written from a fit's `Results`."""

import re
import textwrap
from collections import defaultdict

import numpy as np

from sklearn_rankmax._compat import sentence_without_figures
from sklearn_rankmax._describe.listing import label_ends, take
from sklearn_rankmax._describe.overview import N_SHOWN, Overview, is_direct, make_overview
from sklearn_rankmax._describe.results import Findings, Results, SelectedFeatures
from sklearn_rankmax._pair_tests.interactions import RHO_DIFFERENCE
from sklearn_rankmax._scan.row_order import THINNING
from sklearn_rankmax._settings import check_method
from sklearn_rankmax._statistics.methods import Method
from sklearn_rankmax._utils.messages import format_pvalue, list_columns, list_names

_WIDTH = 100  # Of a line, as in a notebook or a wide terminal.
_MAX_NAMES = 12  # About two lines.
MAX_WHOLE_LIST = 2 * _MAX_NAMES  # A list of up to so many features is not cut.
_MAX_LEFT_OUT = 5  # The next in line. The others say little, and `features_` has them.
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
    return "\n".join(lines + notes_on_adjustment(fit) + _wrap_all(cautions(fit)))


def summarise_screener(fit: Results) -> str:
    """Tell what was tested, what was found, what was kept, and what to mind or do next."""
    found, selected = fit.findings, fit.selected
    assert found is not None and selected is not None
    lines = [
        *heading(fit, found),
        *notes_on_adjustment(fit),
        *selected.notes,
        *notes_on_pairs(found),
        *_findings(fit, found),
        *selection_lines(selected, found, fit.labels),
        *cautions(fit),
        *_next_step(fit, found),
    ]
    return "\n".join(_wrap_all(lines))


def _size(fit: Results) -> str:
    columns, pairs = count(len(fit.labels), "column"), count(fit.n_pairs, "pair")
    return f"{fit.n_samples:,} rows, {columns}, {pairs}"


def fitted_method(fit: Results) -> Method:
    """Return what a screener measured."""
    if fit.options["pairs"] == "interactions":
        return RHO_DIFFERENCE
    return check_method(fit.options["method"])


def heading(fit: Results, found: Findings) -> list[str]:
    """Name the method and the criteria, and count the pairs."""
    options, targets = fit.options, found.target_labels
    criteria = f"alpha = {options['alpha']:g}, correction={options['correction']!r}"
    if options["min_strength"] is not None:
        criteria += f", min_strength={options['min_strength']:g}"
    against = f" against {targets[0] if len(targets) == 1 else 'y'}" if targets else ""
    return [
        f"{fit.estimator_name}: {fitted_method(fit).label}, {criteria}",
        f"{_size(fit)} tested{against}, {found.n_significant:,} significant",
    ]


def notes_on_adjustment(fit: Results) -> list[str]:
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


def notes_on_pairs(found: Findings) -> list[str]:
    """Tell which groups were compared, and which of the significant pairs are not shown."""
    pairs, n_listed, lines = found.pairs, len(found.pairs["shape"]), []
    if len(found.subgroup_names):
        groups = zip(found.subgroup_names, found.subgroup_sizes, strict=True)
        sizes = [f"{name!r} ({n:,} rows)" for name, n in groups]
        lines.append(f"Groups: {list_names(sizes, _MAX_NAMES)}")
    if n_listed < found.n_significant:
        lines.append(
            f"max_pairs cut the list short. What follows is of the {n_listed:,} listed pairs."
        )
    if "explained_by" in pairs and n_listed:
        n_direct = int(is_direct(pairs).sum())
        lines.append(
            f"Direct pairs: {n_direct:,}. Other columns account for {n_listed - n_direct:,} more, "
            "which says nothing of causes."
        )
    return lines


def overview_of(fit: Results, n_shown: int | None = None) -> Overview:
    """Choose the pairs to show of a screener."""
    assert fit.findings is not None
    pairs, compared, shape = (
        fit.findings.pairs,
        fit.findings.near_copies,
        (fit.n_samples, len(fit.labels)),
    )
    return make_overview(pairs, compared, fitted_method(fit), *shape, n_shown)


def split_near_copies(fit: Results, overview: Overview) -> tuple[list[str], Overview]:
    """Say which columns determine others of their group, and keep only the true near-copies."""
    assert fit.findings is not None
    pairs, determining = fit.findings.pairs, set(fit.findings.determining)
    determined, copies, copy_pairs = defaultdict(list), [], []
    for (centre, *members), places in zip(
        overview.near_copies, overview.near_copy_pairs, strict=True
    ):
        apart = set()
        for member in members:
            for j, k in {(centre, member), (member, centre)} & determining:
                determined[fit.labels[j]].append(fit.labels[k])
                apart.add(member)
        if len(apart) < len(members):
            copies.append([centre, *(one for one in members if one not in apart)])
            copy_pairs.append(
                [
                    at
                    for at in places
                    if apart.isdisjoint([pairs["index_1"][at], pairs["index_2"][at]])
                ]
            )
    lines = [f"{name} determines {list_names(others)}." for name, others in determined.items()]
    return lines, overview._replace(near_copies=copies, near_copy_pairs=copy_pairs)


def _findings(fit: Results, found: Findings) -> list[str]:
    """Show the near-copies, the strongest other pairs, and those that are not monotone."""
    pairs, labels, whole = (
        found.pairs,
        label_ends(fit.labels, found.target_labels),
        overview_of(fit),
    )
    n_groups, first = len(whole.near_copies), slice(N_SHOWN)
    shown = whole._replace(
        near_copies=whole.near_copies[first], near_copy_pairs=whole.near_copy_pairs[first]
    )
    lines, overview = split_near_copies(fit, shown)
    copies = [
        _pair_line(fit, found, labels, places[0])
        if len(places) == 1 and places in shown.near_copy_pairs
        else _near_copies_line(labels[columns].tolist(), pairs["coefficient"][places])
        for columns, places in zip(overview.near_copies, overview.near_copy_pairs, strict=True)
    ]
    scope = f" (the first {N_SHOWN} of {n_groups:,} groups)" * (n_groups > N_SHOWN)
    kind = "direct " if "explained_by" in pairs else ""
    # Against a target the groups hold features, and one of each is among the pairs.
    other = "other " if n_groups and not found.target_labels else ""
    strongest, not_monotone = (
        [_pair_line(fit, found, labels, at) for at in places.tolist()]
        for places in (overview.strongest, overview.not_monotone)
    )
    parts = {
        f"Near-copies{scope}": copies,
        f"Strongest {other}{kind}pairs": strongest,
        "Not monotone, so a correlation may miss them": not_monotone,
    }
    legend = f" [{'rhos' if len(found.subgroup_names) else 'coefficient'}; adjusted p-value]"
    for title, items in parts.items():
        if any(item.endswith("]") for item in items):
            title, legend = title + legend, ""
        lines += [f"{title}:", *items] if items else []
    return lines


def _near_copies_line(labels: list[str], coefficients: np.ndarray) -> str:
    names, sizes = f"  {labels[0]} with {list_names(labels[1:])}", np.abs(coefficients)
    if len(sizes) == 0:
        return names
    span = " to ".join(dict.fromkeys([f"{sizes.min():.2g}", f"{sizes.max():.2g}"]))
    return f"{names}: {'coefficients' if len(sizes) > 1 else 'coefficient'} {span}"


def _pair_line(fit: Results, found: Findings, labels: np.ndarray, at: int) -> str:
    pair = take(found.pairs, at)
    sentence = found.sentences.get(at) or sentence_without_figures(
        pair, labels, found.subgroup_names
    )
    strength = f"{pair['coefficient']:.2g}"
    if rhos := pair.get("spearman_by_group"):  # In the order of the sentence.
        ends = sorted([np.nanmin(rhos), np.nanmax(rhos)], key=abs, reverse=True)
        strength = " and ".join(f"{round(rho, 2) + 0.0:.2f}" for rho in ends)
    facts = [strength, format_pvalue(pair["adjusted_pvalue"]), *remarks_on_pair(fit, at)]
    return f"  {sentence} [{'; '.join(facts)}]"


def remarks_on_pair(fit: Results, at: int) -> list[str]:
    """Say if other columns explain a listed pair, or if it rests on few of the rows."""
    assert fit.findings is not None
    pair, remarks = take(fit.findings.pairs, at), []
    if explaining := pair.get("explained_by"):
        if not fit.findings.pairs_have_labels:
            explaining = [fit.labels[int(name[1:])] for name in explaining]
        remarks.append(f"explained by {' and '.join(explaining)}")
    if pair["n_samples"] < FEW_ROWS * fit.n_samples:
        remarks.append(f"on only {pair['n_samples']:,} rows")
    return remarks


def selection_lines(selected: SelectedFeatures, found: Findings, labels: np.ndarray) -> list[str]:
    """Say which features were kept, and why the others were not."""
    order = np.argsort(selected.table["ranking"])
    kept, stand_ins = selected.table["kept"][order], selected.dropped_for[order]
    untested, repeats = ~kept & np.isnan(selected.scores[order]), stand_ins >= 0
    names = labels[order]
    with_stand_ins = zip(stand_ins[repeats].tolist(), order[repeats].tolist(), strict=True)
    with_gains = [_with_gain(selected, labels, column) for column in order[kept]]
    legend = "" if np.isnan(selected.gains).all() else ", in order, with the share of y each added"
    # For a target a feature also goes if it adds nothing, though it may be far from a copy.
    title, link = (
        ("Dropped as adding too little", "see")
        if found.target_labels
        else ("Dropped as repeats", "of")
    )
    lists = {
        "Kept": with_gains,
        title: [
            f"{labels[k]} ({'determined by' if (j, k) in found.determining else link} {labels[j]})"
            for j, k in with_stand_ins
        ],
        "Left out": list(names[~kept & ~repeats & ~untested]),
        "Could not be tested": list(names[untested]),
    }
    lines = []
    for title, items in lists.items():
        limit = len(items) if len(items) <= MAX_WHOLE_LIST else _MAX_NAMES
        listed = list_names(items, _MAX_LEFT_OUT if title == "Left out" else limit)
        if title == "Kept" and legend:
            lines.append(f"Kept ({len(items):,}){legend}: {listed}")
            lines.append("  These shares hold for the rows of the fit. On new rows, expect less.")
        elif items or title == "Kept":
            listed = (
                "all" if title == "Kept" and kept.all() and len(items) > _MAX_LEFT_OUT else listed
            )
            lines.append(f"{title} ({len(items):,}): {listed or 'none'}")
    return lines


def _with_gain(selected: SelectedFeatures, labels: np.ndarray, column: int) -> str:
    gain = selected.gains[column]
    partners = " and ".join(labels[partner] for partner in selected.partners[column])
    added = f" (+{gain:.1%}{f', acts with {partners}' if partners else ''})"
    return f"{labels[column]}{'' if np.isnan(gain) else added}"


def cautions(fit: Results) -> list[str]:
    """Return the lines of a summary that warn of how its findings may mislead."""
    if fit.findings and len(fit.findings.subgroup_names) and fit.findings.n_significant:
        return [
            "Two features whose effects on the target merely add up can also give such a pair.",
            *_cautions_on_rows(fit),
        ]
    return _cautions_on_rows(fit)


def _cautions_on_rows(fit: Results) -> list[str]:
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
            "Neighbouring rows resemble each other. Unless the table is merely sorted, "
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
    strengths = fitted_method(fit).strength(pairs["coefficient"])
    most = max(0 if found.target_labels else len(fit.labels), _READABLE_PAIRS)
    counts = ((least, int((strengths >= least).sum())) for least in _ROUND_STRENGTHS)
    fitting = next((one for one in counts if 0 < one[1] <= min(most, len(strengths) - 1)), None)
    if fitting is None:
        return [f"{advice} min_strength."]
    about = "about " * (len(strengths) < n_significant)
    return [f"{advice} min_strength={fitting[0]:g} to leave {about}{fitting[1]:,}."]


def count(number: int, noun: str) -> str:
    """Return a phrase such as ``3 pairs``."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _wrap_all(lines: list[str]) -> list[str]:
    return [part for line in lines for part in _wrap(line)]


def _wrap(line: str) -> list[str]:
    """Break a long line at a comma or bracket if it can, so that no name or figure is split."""
    if len(line) <= _WIDTH:
        return [line]
    joined = re.sub(r"(?<![,)]) (?!\[|than )", "\0", line)
    indent = "    " if line.startswith(" ") else "  "
    parts = textwrap.wrap(
        joined, _WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return [part.replace("\0", " ") for part in parts]
