"""The two figures of the reproduction."""

import math

from matplotlib.figure import Figure

STYLES = {"max": "-", "sum": "--"}
COLORS = {
    "hoeffding": "tab:blue",
    "bkr": "tab:cyan",
    "tau_star": "tab:green",
    "kendall": "tab:orange",
    "spearman": "tab:red",
    "pearson": "tab:gray",
    "dcov": "tab:purple",
}


def plot_agreement(tables, default):
    figure = Figure(figsize=(9.5, 4.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    close = tables.z.abs() <= 3
    left.plot(tables.printed[close], tables.rate[close], ".", markersize=4, label="within 3 SE")
    left.plot(tables.printed[~close], tables.rate[~close], "x", color="tab:red", label="beyond")
    left.set(title=f"All {len(tables):,} printed cells", xlabel="Paper", ylabel="This package")
    left.legend()
    right.plot(default.printed, default.rate, ".", markersize=4)
    right.set(
        title="D, R and tau* without simulation",
        xlabel="Paper, simulated thresholds",
        ylabel="This package, default calibration",
    )
    for ax in left, right:
        ax.axline((0, 0), slope=1, color="0.6", linewidth=0.8, zorder=0)
    return figure


def plot_curves(curves):
    scenarios = curves.groupby("scenario", sort=False)
    n_rows = math.ceil(len(scenarios) / 4)
    figure = Figure(figsize=(12, 2.8 * n_rows + 0.9), layout="constrained")
    for at, (scenario, cells) in enumerate(scenarios, 1):
        ax = figure.add_subplot(n_rows, min(len(scenarios), 4), at)
        for test, curve in cells.groupby("test", sort=False):
            kind, method = test.split("_", 1)
            ax.plot(curve.signal, curve.rate, STYLES[kind], color=COLORS[method], label=test)
        ax.set(title=scenario, xlabel="signal", ylabel="power", ylim=(-0.02, 1.02))
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure
