"""The words and the HTML of a report.

The page is built as a tree of elements, whose text is escaped when it is written. So no name or
label can become markup.
"""

import html
from collections.abc import Iterator
from importlib.resources import files
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, tostring

import numpy as np

from sklearn_rankmax._describe import summary
from sklearn_rankmax._describe.listing import NOT_MONOTONE, take
from sklearn_rankmax._describe.overview import Overview
from sklearn_rankmax._describe.results import Findings, Results, SelectedFeatures
from sklearn_rankmax._display.images import Image
from sklearn_rankmax._input.target import Target
from sklearn_rankmax._utils.messages import format_rho, list_names

# These keep the page of a wide table small.
_MAX_TABLE_ROWS, _MAX_COPY_GROUPS = 500, 10
_LEAST_PLAIN_PVALUE = 1e-6

_ERROR_RATES = {
    "fwer": "The chance of any false finding is at most {}.",
    "fdr_bh": "On average, at most {} of the findings are false.",
    "fdr_by": "On average, at most {} of the findings are false.",
    None: "Each unrelated pair has a chance of {} to be among them, so some may be false.",
}
_NO_CAUSE = "A relation is not a cause: two columns may both follow something else."
_CAUTIONS = (
    _NO_CAUSE,
    "A pair that is not listed may still be related, too weakly to show in these rows.",
)
_TERMS = {
    "Median": "The middle value: half of the rows are below it, and half above.",
    "Coefficient": "The strength of a pair, for comparing pairs. It is near 0 for unrelated "
    "columns, and can be small even where the figures differ much.",
    "rho": "The rank correlation. It is 1 if one column always rises with the other, -1 if it "
    "always falls, and 0 if there is no trend. For a column of two labels, go by the "
    "sentence.",
    "p": "How easily chance alone would give such a pair, allowing for the number of pairs. "
    "The smaller it is, the surer the finding.",
}


class Finding(NamedTuple):
    """A pair as the page shows it."""

    place: int  # In the fit's list.
    headline: str
    figures: str  # The same in the columns' own units, unless the headline says all.
    image: Image
    caption: str


class Page(NamedTuple):
    """A finished report."""

    title: str
    body: str  # HTML in ASCII, with its own style.

    def document(self) -> str:
        """Return a whole file."""
        return (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            '<link rel="icon" href="data:,">'  # Or the browser would ask a server for one.
            f"<title>{_in_ascii(html.escape(self.title))}</title></head>"
            f"<body>{self.body}</body></html>\n"
        )


def make_page(
    fit: Results,
    target: Target | None,
    overview: Overview,
    findings: list[Finding],
    graph: Image | None,
) -> Page:
    """Put the parts of a report together."""
    found, selected, title = fit.findings, fit.selected, _title(fit, target)
    assert found is not None and selected is not None
    root = _tag(
        "div",
        _tag("style", files(__package__).joinpath("page.css").read_text(encoding="ascii")),
        _tag("h1", title),
        *(_tag("p", text) for text in _what_was_tested(fit, found, target)),
        *_findings(fit, found, findings),
        *_near_copies(fit, overview),
        *_graph(found, graph),
        *_features(fit, found, selected),
        _tag("h2", "Cautions"),
        *_cautions(fit),
        _tag("h2", "Words and method"),
        _tag(
            "dl",
            *(
                _tag(*one)
                for term in _TERMS.items()
                for one in zip(["dt", "dd"], term, strict=True)
            ),
        ),
        _list(
            [summary.heading(fit, found)[0], *summary.notes_on_pairs(found), *selected.notes],
            "note",
        ),
        css="rankmax-report",
    )
    return Page(title, _in_ascii(tostring(root, "unicode", "html")))


def _title(fit: Results, target: Target | None) -> str:
    if target is None:
        return "Which columns are related"
    names = list_names(target.labels, 3)
    if fit.options["pairs"] == "interactions":
        return f"Relations that differ by {names}"
    return f"What is related to {names}"


def _what_was_tested(fit: Results, found: Findings, target: Target | None) -> Iterator[str]:
    size = f"The table has {fit.n_samples:,} rows and {summary.count(len(fit.labels), 'column')}."
    tested, verb = "Each pair of columns was tested for any relation.", "related"
    if target and len(found.subgroup_names):
        tested = (
            f"The rows were split by {target.labels[0]}, into "
            f"{list_names(list(map(repr, found.subgroup_names)))}. Each pair of columns was tested "
            "for a trend that differs between these groups."
        )
        verb = "related differently in the groups"
    elif target:
        tested = f"Each column was tested for a relation with {list_names(target.labels)}."
    yield " ".join([size, tested, *summary.notes_on_adjustment(fit)])
    if target and target.survival:
        name = target.survival.event_name
        marked = f", marked in the column {name}" if name else ""
        yield (
            f"{target.labels[0]} is the time until an event{marked}. Some rows had not had it "
            "when last seen, so the shares below are estimates that allow for those."
        )
    pairs, least = summary.count(fit.n_pairs, "pair"), fit.options["min_strength"]
    verb += ", beyond what chance would explain"
    verb += "" if least is None else f", and with a coefficient of at least {least:g}"
    if found.n_significant == 0:
        yield f"Nothing was found: of {pairs}, none is {verb}."
        return
    error_rate = _ERROR_RATES[fit.options["correction"]].format(f"{100 * fit.options['alpha']:g}%")
    are = "is" if found.n_significant == 1 else "are"
    yield f"Of {pairs}, {found.n_significant:,} {are} {verb}. {error_rate} {_NO_CAUSE}"


def _findings(fit: Results, found: Findings, findings: list[Finding]) -> Iterator[Element]:
    if found.n_significant == 0:
        return
    yield _tag("h2", "Findings")
    notes = ["The clearest come first."] if len(findings) > 1 else []
    if len(findings) < found.n_significant:
        notes.append(f"This page shows {len(findings):,} of the {found.n_significant:,}.")
        if findings:
            explained = ", or follow from them" * ("explained_by" in found.pairs)
            notes.append(f"The others are weaker, or repeat these{explained}.")
    if fit.rows.adjusted_for:
        notes.append("The sentences give only a direction, since raw figures could mislead here.")
    yield _tag("p", " ".join(notes), css="note")
    for number, one in enumerate(findings, 1):
        words = _tag(
            "div",
            _tag("h3", f"{number}. {one.headline}."),
            *([_tag("p", f"{one.figures}.")] if one.figures else []),
            _tag("p", one.caption, css="note"),
            _tag("p", f"For analysts: {'; '.join(_figures(fit, found, one.place))}", css="note"),
        )
        yield _tag("section", words, _image(one.image, one.headline))


def _figures(fit: Results, found: Findings, at: int) -> Iterator[str]:
    pair = take(found.pairs, at)
    yield f"coefficient {pair['coefficient']:.2g}"
    if "spearman_by_group" not in pair and not np.isnan(pair["spearman"]):
        yield format_rho(pair["spearman"]) + ", but not a simple trend" * (
            pair["shape"] in NOT_MONOTONE
        )
    yield f"p {_plain_pvalue(pair['adjusted_pvalue'])}"
    yield from summary.remarks_on_pair(fit, at)


def _near_copies(fit: Results, overview: Overview) -> Iterator[Element]:
    lines, rest = summary.split_near_copies(fit, overview)
    lines += [
        f"{fit.labels[centre]} says nearly the same as {list_names(fit.labels[others].tolist())}."
        for centre, *others in rest.near_copies
    ]
    if lines:
        yield _tag("h2", "Columns that repeat each other")
        yield _tag(
            "p", "A finding for one of these holds for the others, and is shown once.", css="note"
        )
        more = [f"{len(lines) - _MAX_COPY_GROUPS:,} more sets are left out."]
        yield _list(lines[:_MAX_COPY_GROUPS] + more * (len(lines) > _MAX_COPY_GROUPS))


def _graph(found: Findings, graph: Image | None) -> Iterator[Element]:
    if graph:
        yield _tag("h2", "The relations together")
        yield _tag(
            "p",
            "Each line is a finding. A thicker one is stronger; its length means nothing.",
            css="note",
        )
        yield _tag("div", _image(graph, "A graph of the columns and their pairs"), css="wide")


def _features(fit: Results, found: Findings, selected: SelectedFeatures) -> Iterator[Element]:
    order = np.argsort(selected.table["ranking"])[:_MAX_TABLE_ROWS]
    table, n_features = take(selected.table, order), len(fit.labels)
    # Names that are not text are x0, x1, ... in the table, and a lone target needs no column.
    labels = (
        {} if found.target_labels else dict(zip(selected.table["feature"], fit.labels, strict=True))
    )
    columns: dict[str, Any] = {
        "Column": fit.labels[order],
        "Kept": np.where(table["kept"], "yes", "no"),
        "Share of the target that it adds": [_cell(one, ".1%") for one in selected.gains[order]],
        "Most clearly related to": [
            labels.get(name, name or "") if len(found.target_labels) != 1 else ""
            for name in table["paired_with"]
        ],
        "Coefficient": [_cell(value, ".2g") for value in table["coefficient"]],
        "rho": [_cell(round(value, 2) + 0.0, ".2f") for value in table["spearman"]],
        "Rows": [f"{n:,}" if n else "" for n in table["n_samples"]],
        "p": [
            "not tested" if np.isnan(p) else _plain_pvalue(p).removeprefix("= ")
            for p in table["adjusted_pvalue"]
        ],
    }
    if len(found.subgroup_names):  # That of all rows is beside the point.
        del columns["rho"]
    columns = {title: cells for title, cells in columns.items() if any(cells)}
    n_kept = np.count_nonzero(selected.table["kept"])
    note = f"The screener's choice, for use in a model, is {n_kept:,} of the {n_features:,}."
    if len(order) < n_features:
        note += (
            f" The table has the first {len(order):,}, and leaves out {n_features - len(order):,}. "
            "The analyst has the full table."
        )
    head = _tag("tr", *(_tag("th", title) for title in columns))
    rows = (
        _tag("tr", *(_tag("td", one) for one in row)) for row in zip(*columns.values(), strict=True)
    )
    yield _tag("h2", "All columns")
    yield _tag("p", note, css="note")
    yield _tag("div", _tag("table", _tag("thead", head), _tag("tbody", *rows)), css="wide long")


def _cautions(fit: Results) -> Iterator[Element]:
    yield _list(list(_CAUTIONS))
    if own := [*summary.cautions(fit), *fit.warnings]:
        yield _tag("p", "Ask the analyst who made this page whether these matter here:")
        yield _list(own)


def _plain_pvalue(pvalue: float) -> str:
    """Write no power of ten, since a reader may take 4.7e-14 for 4.7."""
    if pvalue < _LEAST_PLAIN_PVALUE:
        return f"< {np.format_float_positional(_LEAST_PLAIN_PVALUE)}"
    return f"= {np.format_float_positional(pvalue, 2, fractional=False, trim='-')}"


def _cell(value: float, pattern: str) -> str:
    return "" if np.isnan(value) else format(value, pattern)


def _image(image: Image, description: str) -> Element:
    return _tag("img", src=image.source, alt=description, width=str(image.width))


def _list(items: list[str], css: str = "") -> Element:
    return _tag("ul", *(_tag("li", item) for item in items), css=css)


def _tag(name: str, *content: Any, css: str = "", **attributes: str) -> Element:
    """Return an element that holds either one text, or other elements."""
    element = Element(name, attributes | ({"class": css} if css else {}))
    if content and isinstance(content[0], str):
        [element.text] = map(str, content)
    else:
        element.extend(content)
    return element


def _in_ascii(text: str) -> str:
    return text.encode("ascii", "xmlcharrefreplace").decode()
