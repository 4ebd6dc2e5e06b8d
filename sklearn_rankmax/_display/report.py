"""The public report class."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from sklearn_rankmax._describe.listing import take
from sklearn_rankmax._describe.overview import Overview
from sklearn_rankmax._describe.sentences import describe_pair
from sklearn_rankmax._describe.summary import overview_of
from sklearn_rankmax._display import chosen_pairs, graph, page, panels
from sklearn_rankmax._display.analysis import Analysis
from sklearn_rankmax._display.images import Image, image_style, render
from sklearn_rankmax._display.pair_views import pair_view
from sklearn_rankmax._estimators.base import read_with_fit
from sklearn_rankmax._estimators.screener import DependenceScreener
from sklearn_rankmax._utils.messages import each_warning_once
from sklearn_rankmax._utils.parallel import one_blas_thread
from sklearn_rankmax._utils.validation import check_count

_MIN_ROWS_FOR_CURVES = 100  # With fewer, a curve of medians is mostly noise.
_MIN_GRAPH_PAIRS = 2  # The graph of one pair would only repeat it.


class DependenceReport:
    """One page with the findings of a fitted screener, for a reader who has no manual.

    It has what was tested, each finding as a sentence beside its picture, the graph, the table of
    features, and the cautions. Create it with `from_estimator`. It shows itself in a notebook, and
    `write_html` saves it. It needs the ``plot`` extra.

    See Also
    --------
    DependenceDisplay : One picture, as a matplotlib figure.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_rankmax import DependenceReport, DependenceScreener
    >>> X, y = load_iris(return_X_y=True, as_frame=True)
    >>> screener = DependenceScreener(pairs="target").fit(X, y)
    >>> report = DependenceReport.from_estimator(screener, X, y, n_pairs=2)
    >>> report.write_html("iris.html")  # doctest: +SKIP
    """

    def __init__(self, _page: page.Page) -> None:
        self._page = _page

    @classmethod
    def from_estimator(
        cls,
        screener: DependenceScreener,
        X: Any,
        y: Any = None,
        *,
        n_pairs: int = 20,
        strata: Any = None,
        covariates: Any = None,
        groups: Any = None,
    ) -> "DependenceReport":
        """Build the page from a fit's results, and from its data for the sentences and pictures.

        The page holds the values of up to 2,000 rows as dots, and the names of labels. Share it
        only with those who may see these.

        Parameters
        ----------
        screener : DependenceScreener
            A fitted screener.
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            The data of the fit.
        y : array-like of shape (n_samples,) or (n_samples, n_targets), default=None
            The target or targets of the fit, if it used them.
        n_pairs : int, default=20
            The most findings to show. Of pairs that differ only by near-copies, one is shown.
        strata, covariates, groups : array-like, default=None
            Those of the fit, if it had them.

        Returns
        -------
        report : DependenceReport
            The finished page.
        """
        if not isinstance(screener, DependenceScreener):
            raise TypeError(
                f"Expected a fitted DependenceScreener, not {type(screener).__name__}. Of a "
                "Pipeline, pass that step and the data that reaches it. To draw a test's pairs, "
                "use DependenceDisplay."
            )
        fit, n_pairs = screener._results(), check_count("n_pairs", n_pairs, 1)
        with image_style(), one_blas_thread, each_warning_once(fit.warnings):
            given = {"strata": strata, "covariates": covariates, "groups": groups}
            analysis = Analysis(fit, read_with_fit(screener, X, y, given))
            # Older pickles also count the rows that lack a stratum or the like.
            if fit.n_samples not in (analysis.table.shape[0], np.shape(X)[0]):
                raise ValueError(
                    f"The screener was fitted on {fit.n_samples:,} rows, and now got "
                    f"{analysis.table.shape[0]:,}. A report gives the results of the fit, so pass "
                    "the same rows, or fit a screener on these."
                )
            overview = overview_of(fit, n_pairs)
            findings = [_finding(analysis, at) for at in _choose_pairs(overview, n_pairs)]
            return cls(
                page.make_page(fit, analysis.sample.target, overview, findings, _graph(analysis))
            )

    def write_html(self, path: str | os.PathLike[str]) -> None:
        """Save the page as one file, which loads nothing from elsewhere.

        Parameters
        ----------
        path : str or path
            The file to write. One that exists is replaced.
        """
        Path(path).write_text(self._page.document(), encoding="ascii")

    def _repr_html_(self) -> str:
        return self._page.body

    def __repr__(self) -> str:
        return f"<DependenceReport: {self._page.title}. Save it with write_html(path).>"


def _choose_pairs(overview: Overview, count: int) -> list[int]:
    """Take the strongest pairs, but leave up to a quarter of the places to weaker turns."""
    turns = overview.not_monotone.tolist()
    strongest = sorted([*overview.strongest.tolist(), *turns])
    copies = [places[0] for places in overview.near_copy_pairs if places]
    in_turn = dict.fromkeys([*strongest[: count - count // 4], *turns, *strongest, *copies])
    return sorted(list(in_turn)[:count])


def _finding(analysis: Analysis, at: int) -> page.Finding:
    assert analysis.fit.findings is not None
    listed = take(analysis.fit.findings.pairs, at)
    gist, pair, shape, with_figures, n_bands = describe_pair(
        analysis.sample, analysis.names, listed
    )
    # The median of a ring or a cross jumps between its two branches.
    with_curves = shape not in ("ring", "cross") and listed["n_samples"] >= _MIN_ROWS_FOR_CURVES
    view = pair_view(pair, listed, with_curves=with_curves, with_shares=True, n_bins=n_bands)
    image = render(panels.grid_size([view]), lambda ax: panels.draw_panel(view, ax))
    return page.Finding(at, gist, with_figures, image, panels.how_to_read(view))


def _graph(analysis: Analysis) -> Image | None:
    found = analysis.fit.findings
    assert found is not None
    which = "direct" if "explained_by" in found.pairs else "strongest"
    is_whole = len(found.pairs["shape"]) == found.n_significant
    chosen = chosen_pairs.narrow(analysis, found.pairs, which, is_whole)
    if len(chosen.pairs["shape"]) < _MIN_GRAPH_PAIRS:
        return None
    view = graph.graph_view(analysis, chosen, which)
    if analysis.target and set(view.shapes) == {"categories"}:
        return None  # A grey star would say no more than the table.
    return render(graph.graph_size(view), lambda ax: graph.draw_graph(view, ax))
