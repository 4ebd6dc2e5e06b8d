"""The public display class."""

from dataclasses import replace
from typing import Any

import numpy as np

from sklearn_rankmax._base import RankEstimator
from sklearn_rankmax._display import drawing, views
from sklearn_rankmax._options import check_choice, require_builtin
from sklearn_rankmax._screening.judgement import judge_features, judge_target, measure_target

_KINDS: dict[str, tuple[Any, Any]] = {
    "matrix": (views.matrix_view, drawing.draw_matrix),
    "pairs": (views.pair_views, drawing.draw_pairs),
    "qq": (views.qq_view, drawing.draw_qq),
}


class DependenceDisplay:
    """A picture of what a fitted test or screener found.

    Create it with `from_estimator`. It needs matplotlib, which the ``plot`` extra installs.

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
        cls, estimator: Any, X: Any, y: Any = None, *, kind: str = "matrix", ax: Any = None
    ) -> "DependenceDisplay":
        """Draw the findings of a fitted estimator.

        This measures the pairs again, so it takes about as long as a fit without
        simulation. For a test, significant means that the pair alone would make the
        maximum test reject.

        Parameters
        ----------
        estimator : DependenceScreener, MaxRankIndependenceTest or SumRankIndependenceTest
            A fitted estimator.
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            The data of the fit, or other rows of the same columns.
        y : array-like of shape (n_samples,), default=None
            The target, for a screener with ``pairs="target"``.
        kind : {"matrix", "pairs", "qq"}, default="matrix"
            ``"matrix"`` is a heat map of up to 120 columns with the most evidence, with
            dependent groups together and a dot on each significant pair. ``"pairs"`` has
            scatter plots of the nine strongest pairs, grey if not significant, of up to
            2,000 rows. ``"qq"`` plots all pairs' p-values against the null's.
        ax : matplotlib Axes, default=None
            Where to draw; by default, in a new figure of a size that fits.

        Returns
        -------
        display : DependenceDisplay
            The drawn display.
        """
        check_choice("kind", kind, _KINDS)
        _import_pyplot()
        return cls(kind, _KINDS[kind][0](_find(estimator, X, y, kind))).plot(ax)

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
            size = drawing.figure_size(self._view)
            ax = _import_pyplot().subplots(figsize=size, layout="constrained")[1]
        self.axes_ = _KINDS[self.kind][1](self._view, ax)
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _import_pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("DependenceDisplay needs matplotlib: pip install matplotlib") from error
    return pyplot


def _find(estimator: Any, X: Any, y: Any, kind: str) -> views.Findings:
    if not isinstance(estimator, RankEstimator):
        raise TypeError(
            f"Expected a fitted test or screener of this package, not {type(estimator).__name__}. "
            "Of a Pipeline, pass that step and the data that reaches it."
        )
    against_target = getattr(estimator, "pairs", None) == "target"
    if against_target and kind == "matrix":
        raise ValueError("With pairs='target' there is no matrix. Use kind='pairs' or 'qq'.")
    ranked = estimator._rank_later_data(X)
    method = ranked.settings.method
    if kind == "qq":
        require_builtin(method, "kind='qq'", "kind='matrix' or 'pairs'")
    criteria = replace(estimator._criteria(method), always_tally=kind == "qq")
    if ranked.n_rows == estimator._n_samples:
        criteria = replace(criteria, null_sample=estimator._null_sample)

    if against_target:
        judgement = judge_target(ranked, measure_target(ranked, y, estimator.target_type), criteria)
    else:
        judgement = judge_features(ranked, criteria, views.N_PANELS, list_weak_pairs=True)
    if judgement.family.n_pairs == 0:
        raise ValueError("No pair of columns can be tested, so there is nothing to draw.")
    names = np.append(estimator._feature_names(), "y")
    return views.Findings(ranked, judgement, names, np.ravel(y) if against_target else None)
