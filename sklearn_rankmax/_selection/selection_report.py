"""The lines of a summary that say which features were kept, and why the others were not."""

import textwrap
from typing import Any

import numpy as np

_MAX_NAMES, _WIDTH = 12, 96


def selection_lines(screener: Any, labels: np.ndarray, for_target: bool) -> list[str]:
    """Describe the selection of a fitted screener."""
    order = np.argsort(screener.ranking_)
    kept, stand_ins = screener.get_support()[order], screener.dropped_for_[order]
    untested, repeats = ~kept & np.isnan(screener.scores_[order]), stand_ins >= 0
    names = labels[order]
    with_stand_ins = zip(names[repeats], labels[stand_ins[repeats]], strict=True)
    # For a target a feature also goes if it adds nothing, though it may be far from a copy.
    title, link = (
        ("Dropped as adding nothing", "see") if for_target else ("Dropped as repeats", "of")
    )
    groups = {
        "Kept": list(names[kept]),
        title: [f"{name} ({link} {other})" for name, other in with_stand_ins],
        "Left out": list(names[~kept & ~repeats & ~untested]),
        "Could not be tested": list(names[untested]),
    }
    lines = []
    for title, items in groups.items():
        if items or title == "Kept":
            shown = items if len(items) <= 2 * _MAX_NAMES else items[:_MAX_NAMES]
            more = f" and {len(items) - len(shown):,} more" if len(shown) < len(items) else ""
            # Names may hold spaces, at which a line must not break.
            listed = ", ".join(item.replace(" ", "\0") for item in shown) or "none"
            text = f"{title} ({len(items):,}): {listed}{more}"
            options = {"break_long_words": False, "break_on_hyphens": False}
            wrapped = textwrap.wrap(text, _WIDTH, subsequent_indent="  ", **options)  # type: ignore[arg-type]
            lines += [line.replace("\0", " ") for line in wrapped]
    return lines
