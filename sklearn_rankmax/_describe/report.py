"""The text of a screener's summary."""

import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sklearn_rankmax._describe.directions import describe_directions
from sklearn_rankmax._describe.listing import Listing
from sklearn_rankmax._describe.overview import N_SHOWN, compare_features, is_direct, make_overview
from sklearn_rankmax._describe.selection_report import selection_lines
from sklearn_rankmax._selection.screening import ScreeningResult
from sklearn_rankmax._settings import check_method
from sklearn_rankmax._utils.messages import format_pvalue, format_rho, list_names

_WIDTH = 100  # Of a line, as in a notebook or a wide terminal.
_N_COMPARED = 4 * N_SHOWN  # The strongest features of a target, to show no near-copies among them.
FEW_ROWS = 0.5  # A pair with a smaller share of the table's rows is shown with their number.
_READABLE_PAIRS = 20  # A list this long needs no advice on how to shorten it.
_ROUND_STRENGTHS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)


def prepare_report(screening: ScreeningResult, pairs: Listing) -> tuple[np.ndarray, dict[int, str]]:
    """Return the `compared` and `directions` of a `Report`, for which the data are needed."""
    features, targets = screening.features, screening.targets
    n_compared = _N_COMPARED if targets else 0
    compared = compare_features(features.table, features.settings, pairs, n_compared)
    if not any(one.table.unordered.any() for one in (features, targets) if one):
        return compared, {}
    overview = make_overview(pairs, compared, screening.family.method, *features.table.shape)
    shown = [at for places in overview.within_groups[:N_SHOWN] for at in places[:1]]
    return compared, describe_directions(features, targets, pairs, [*shown, *overview.strongest])


@dataclass(frozen=True)
class Report:
    """A fitted screener, and what else its summary needs to know of the fit."""

    screener: Any
    options: dict[str, Any]
    labels: np.ndarray
    target_labels: Sequence[str]
    n_samples: int
    n_pairs: int
    compared: np.ndarray  # Against targets, the near-copies among the strongest features.
    directions: dict[int, str]  # Phrases that take the place of some pairs' shapes.

    @property
    def pairs(self) -> Listing:
        """The listed pairs."""
        return self.screener.pairs_

    def text(self, notes: list[str], cautions: list[str]) -> str:
        """Tell what was tested, the near-copies, the other pairs, and what to mind or do next."""
        method = check_method(self.options["method"])
        overview = make_overview(
            self.pairs, self.compared, method, self.n_samples, len(self.labels)
        )
        lines = [*self._heading(method.label), *notes]
        lines += selection_lines(self.screener, self.labels, bool(self.target_labels))
        lines += self._counts()
        if groups := overview.groups:
            scope = f" (the first {N_SHOWN} of {len(groups):,} groups)" * (len(groups) > N_SHOWN)
            lines.append(f"Near-copies{scope}:")
            lines += map(self._group_line, groups[:N_SHOWN], overview.within_groups)
        kind = "direct " if "explained_by" in self.pairs else ""
        # Against a target the groups hold features, and one of each is among the pairs.
        other = "other " if groups and not self.target_labels else ""
        parts = {
            f"Strongest {other}{kind}pairs:": overview.strongest,
            "Not monotone, so a correlation may miss them:": overview.not_monotone,
        }
        for title, places in parts.items():
            lines += [title, *map(self._pair_line, places)] if len(places) else []
        lines += cautions + self._next_step(method.strength(self.pairs["coefficient"]))
        return "\n".join(part for line in lines for part in _wrap(line))

    def _heading(self, method_label: str) -> list[str]:
        options, targets = self.options, self.target_labels
        criteria = f"alpha = {options['alpha']:g}, correction={options['correction']!r}"
        if options["min_strength"] is not None:
            criteria += f", min_strength={options['min_strength']:g}"
        against = f" against {targets[0] if len(targets) == 1 else 'y'}" if targets else ""
        return [
            f"{type(self.screener).__name__}: {method_label}, {criteria}",
            f"{self.n_samples:,} rows, {_count(len(self.labels), 'column')}, "
            f"{_count(self.n_pairs, 'pair')} tested{against}, "
            f"{self.screener.n_significant_pairs_:,} significant",
        ]

    def _counts(self) -> list[str]:
        pairs, n_listed, lines = self.pairs, len(self.pairs["shape"]), []
        is_cut = n_listed < self.screener.n_significant_pairs_
        if is_cut:
            lines.append(
                f"max_pairs cut the list short. What follows is of the {n_listed:,} listed pairs."
            )
        if self._has_shape(slice(None)).any():
            shapes = Counter(pairs["shape"].tolist()).most_common()
            lines.append(f"Shapes: {', '.join(f'{n:,} {shape}' for shape, n in shapes)}")
        if "explained_by" in pairs and n_listed:
            n_direct = int(is_direct(pairs).sum())
            lines.append(
                f"Direct pairs: {n_direct:,}. Other columns account for {n_listed - n_direct:,}, "
                "which says nothing of causes."
            )
        return lines

    def _has_shape(self, at: Any) -> Any:
        """Tell which pairs had their shape measured; in a pickle of the first release, none."""
        return (self.pairs["shape"][at] != "other") | ~np.isnan(self.pairs["spearman"][at])

    def _group_line(self, columns: list[int], places: list[int]) -> str:
        if len(places) == 1:
            return self._pair_line(places[0])
        centre, *others = self.labels[columns].tolist()
        names = f"  {centre} with {list_names(others)}"
        if not places:
            return names
        ends = np.abs(self.pairs["coefficient"][places])
        span = " to ".join(dict.fromkeys([f"{ends.min():.2g}", f"{ends.max():.2g}"]))
        return f"{names}: coefficients {span}"

    def _pair_line(self, at: int) -> str:
        pair = {key: values[at] for key, values in self.pairs.items()}
        facts = [self.directions.get(at, pair["shape"])] if self._has_shape(at) else []
        facts.append(f"coefficient {pair['coefficient']:.2g}")
        facts += [] if np.isnan(pair["spearman"]) else [format_rho(pair["spearman"])]
        if explaining := pair.get("explained_by"):
            facts.append(f"explained by {' and '.join(map(self._label_of, explaining))}")
        else:
            facts.append(f"adjusted {format_pvalue(pair['adjusted_pvalue'])}")
        if pair["n_samples"] < FEW_ROWS * self.n_samples:
            facts.append(f"on only {pair['n_samples']:,} rows")
        second = pair["index_2"]
        other = self.target_labels[-1 - second] if second < 0 else self.labels[second]
        return f"  {self.labels[pair['index_1']]} and {other}: {', '.join(facts)}"

    def _label_of(self, name: str) -> str:
        """Unless all labels are strings, ``pairs_`` names the features x0, x1, ..."""
        return name if hasattr(self.screener, "feature_names_in_") else self.labels[int(name[1:])]

    def _next_step(self, strengths: np.ndarray) -> list[str]:
        """If most pairs are significant, tell how to get a list that can be read."""
        n_significant = self.screener.n_significant_pairs_
        if "explained_by" in self.pairs or n_significant <= max(self.n_pairs / 2, _READABLE_PAIRS):
            return []
        advice = "Most pairs are significant. Try explain=True"
        most = _READABLE_PAIRS if self.target_labels else max(len(self.labels), _READABLE_PAIRS)
        counts = ((least, int((strengths >= least).sum())) for least in _ROUND_STRENGTHS)
        fitting = next((one for one in counts if 0 < one[1] <= min(most, len(strengths) - 1)), None)
        if fitting is None:
            return [f"{advice}, or set min_strength."]
        about = "about " * (len(strengths) < n_significant)
        return [f"{advice}, or min_strength={fitting[0]:g} to leave {about}{fitting[1]:,}."]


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
