"""Read a drawn display."""

from sklearn_rankmax import DependenceDisplay

draw = DependenceDisplay.from_estimator


def ends(display):
    return [(panel.get_xlabel(), panel.get_ylabel()) for panel in display.axes_]


def titles(display):
    return [panel.get_title() for panel in display.axes_]


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]
