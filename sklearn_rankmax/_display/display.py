"""The public display class."""

from collections.abc import Iterable
from typing import Any

from sklearn_rankmax._display import all_pairs, chosen_pairs, graph, panels, request
from sklearn_rankmax._display.analysis import Analysis
from sklearn_rankmax._display.pair_views import pair_views
from sklearn_rankmax._estimators.base import RankEstimator, read_with_fit
from sklearn_rankmax._utils.messages import each_warning_once

# For each kind, the size of a new figure and how to draw.
_KINDS: dict[str, tuple[Any, Any]] = {
    "matrix": (all_pairs.matrix_size, all_pairs.draw_matrix),
    "pairs": (panels.grid_size, panels.draw_pairs),
    "graph": (graph.graph_size, graph.draw_graph),
    "qq": (all_pairs.qq_size, all_pairs.draw_qq),
}


class DependenceDisplay:
    """A picture of what a fitted test or screener found.

    Create it with `from_estimator`. It needs matplotlib, and for a graph networkx. The ``plot``
    extra installs both.

    Attributes
    ----------
    kind : str
        The kind of picture.
    ax_ : matplotlib Axes
        The axes drawn on; for ``"pairs"``, the hidden ones that the grid fills.
    axes_ : ndarray of matplotlib Axes
        The visible axes: one, or one for each pair.
    figure_ : matplotlib Figure
        The figure that holds them.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn_rankmax import DependenceDisplay, DependenceScreener
    >>> X = load_wine().data
    >>> display = DependenceDisplay.from_estimator(DependenceScreener().fit(X), X, kind="pairs")
    >>> len(display.axes_)
    9
    """

    def __init__(self, kind: str, _view: Any) -> None:
        self.kind, self._view = kind, _view

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any = None,
        *,
        kind: str | None = None,
        pairs: str | Iterable[Any] = request.STRONGEST,
        columns: Iterable[Any] | None = None,
        strata: Any = None,
        covariates: Any = None,
        groups: Any = None,
        ax: Any = None,
    ) -> "DependenceDisplay":
        """Draw the findings of a fitted estimator.

        This measures all pairs of X, with the options of the fit, and so takes about as long as a
        fit without simulation. For a test, significant means that the pair alone would make the
        maximum test reject.

        Parameters
        ----------
        estimator : DependenceScreener, MaxRankIndependenceTest or SumRankIndependenceTest
            A fitted estimator.
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            The data of the fit, or other rows of the same columns.
        y : array-like of shape (n_samples,) or (n_samples, n_targets), default=None
            The target or targets, for a screener with ``pairs="target"`` or ``"interactions"``.
        kind : {"matrix", "pairs", "graph", "qq"} or None, default=None
            ``"matrix"`` is a heat map with a dot on each significant pair. ``"graph"`` joins the
            columns of the strongest significant pairs, or after ``explain=True`` of the direct
            ones; a line's width shows the strength, and its colour the shape. ``"qq"`` plots
            all pairs' p-values against the null's. ``"pairs"`` has a panel for each pair, grey
            if not significant: up to 2,000 dots, with the median and quartiles of all rows; the
            share of one value if a column has only two; or, if both have few values, a disc for
            each count, red where it exceeds chance and blue where it falls short.
            A survival target gets Kaplan-Meier curves, not adjusted, for bands of the feature.
            For interactions each group of y has a colour, and a line for its trend.
            None means ``"pairs"`` if you give `pairs` or the screener used y, and
            otherwise ``"matrix"``.
        pairs : {"strongest", "direct", "nonmonotone"} or list of pairs, default="strongest"
            Up to nine of the strongest pairs; of the significant ones that no other columns
            account for; or of the significant ones that are not monotone. Of pairs that differ
            only by near-copies, one is drawn. The three words also choose the pairs of a graph.
            Or your own pairs, by name or index. A target has its own name, or that in
            ``pairs_``. Integers are positions, unless they can only be the columns' labels.
        columns : list of names or indices, default=None
            The columns of the heat map, in this order. By default, up to 40 with the
            strongest pairs, with dependent groups together.
        strata, covariates, groups : array-like, default=None
            Those of these rows, if the fit had them. All numbers are then adjusted, and scatter
            plots show what the strata and covariates leave of each measurement.
        ax : matplotlib Axes, default=None
            Where to draw; by default, in a new figure of a size that fits.

        Returns
        -------
        display : DependenceDisplay
            The drawn display.
        """
        _import_pyplot()
        if not isinstance(estimator, RankEstimator):
            raise TypeError(
                f"Expected a fitted test or screener of this package, not "
                f"{type(estimator).__name__}. Of a Pipeline, pass that step and the data that "
                "reaches it."
            )
        fit = estimator._results()
        kind = request.choose_kind(kind, pairs, columns, fit.options.get("pairs", "features"))
        with each_warning_once(fit.warnings):
            given = {"strata": strata, "covariates": covariates, "groups": groups}
            sample = read_with_fit(estimator, X, y, given)
            view = _make_view(Analysis(fit, sample), kind, pairs, columns)
        return cls(kind, view).plot(ax)

    def plot(self, ax: Any = None) -> "DependenceDisplay":
        """Draw the picture again, without computing anything.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; by default, in a new figure of a size that fits.

        Returns
        -------
        display : DependenceDisplay
            This display.
        """
        if ax is None:
            size = _KINDS[self.kind][0](self._view)
            ax = _import_pyplot().subplots(figsize=size, layout="constrained")[1]
        self.axes_ = _KINDS[self.kind][1](self._view, ax)
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _make_view(analysis: Analysis, kind: str, pairs: Any, columns: Any) -> Any:
    """Compute the few numbers behind a picture."""
    labels = analysis.fit.labels
    if kind == "pairs" and isinstance(pairs, str):
        return pair_views(analysis, chosen_pairs.for_panels(analysis, pairs), may_turn=True)
    if kind == "pairs":
        ends = request.read_pairs(pairs, labels, analysis.target)
        return pair_views(analysis, chosen_pairs.named_pairs(analysis, ends), may_turn=False)
    if kind == "graph":
        found = analysis.fit.findings
        direct = found is not None and "explained_by" in found.pairs and pairs is request.STRONGEST
        which = "direct" if direct else pairs
        return graph.graph_view(analysis, chosen_pairs.choose(analysis, which, weak=False), which)
    if kind == "matrix":
        chosen = None if columns is None else request.read_columns(columns, labels)
        return all_pairs.matrix_view(analysis, chosen)
    return all_pairs.qq_view(analysis)


def _import_pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("DependenceDisplay needs matplotlib: pip install matplotlib") from error
    return pyplot
