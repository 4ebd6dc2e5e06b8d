"""Read a summary's sentences as a colleague would, and work their figures out with pandas."""

import re

import numpy as np
import pandas as pd
import pytest


def sentences(summary):
    """Return the sentence of each pair that a summary shows."""
    return re.findall(r"^  (.*) \[[^[]*\]$", re.sub(r"\n    ", " ", summary), re.MULTILINE)


def shown(screener):
    return sentences(screener.summary())


def value_of(text, column):
    if text.startswith(("'", '"')):
        return text[1:-1]
    if column.dtype.kind == "M":
        return pd.Timestamp(text)
    if column.dtype.kind == "m":
        return pd.Timedelta(text)
    return {"True": True, "False": False}.get(text) or (
        text != "False" and float(text.replace(",", ""))
    )


def rounding(text):
    """Return how far a written number may be from the true one."""
    digits, _, exponent = text.rstrip("%").partition("e")
    return 0.500001 * 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))


def rows_with(column, band):
    """Tell which rows a phrase such as "over 30" means."""
    if band in ("missing", "present"):
        return column.isna() == (band == "missing")
    phrases = {
        "up to (.*)": "le",
        "(?:over|after) (.*)": "gt",
        "(.*) or lower": "le",
        "(.*) or higher": "ge",
    }
    for pattern, comparison in phrases.items():
        if found := re.fullmatch(pattern, band):
            return getattr(column, comparison)(value_of(found[1], column))
    ends = re.fullmatch(r"('.*?'|\S+) to ('.*'|\S+)", band)
    if ends:
        return column.between(*(value_of(end, column) for end in ends.groups()))
    if column.dtype.kind == "f":
        return pd.Series(
            np.isclose(column, value_of(band, column), rtol=1e-5, atol=0), column.index
        )
    return column == value_of(band, column)


def assert_quantile(text, values, share=0.5):
    if values.dtype == "category":
        assert text[1:-1] == values.cat.categories[values.cat.codes.quantile(share, "lower")]
    elif values.dtype.kind == "M":
        assert pd.Timedelta(0) <= values.quantile(share) - pd.Timestamp(text) < pd.Timedelta(days=1)
    elif values.dtype.kind == "m":
        assert abs(values.quantile(share) / pd.Timedelta(text) - 1) < 0.005
    else:
        assert values.quantile(share) == pytest.approx(value_of(text, values), abs=rounding(text))


def share_that_outlasts(times, events, time):
    """The Kaplan-Meier estimate."""
    deaths = times[events & (times <= time)].value_counts()
    return np.prod([1 - count / (times >= at).sum() for at, count in deaths.items()])


def assert_figure(text, frame, y, condition, rows, events):
    verb, _, band = (condition or "").partition(" ")
    if verb == "exceeds":
        share = share_that_outlasts(frame.loc[rows, y], events[rows], value_of(band, frame[y]))
    elif verb:
        share = rows_with(frame.loc[rows, y], band).mean()
    else:
        return assert_quantile(text, frame.loc[rows, y])
    assert 100 * share == pytest.approx(float(text[:-1]), abs=rounding(text))


def parse(sentence, names):
    """Return the kind of a sentence with figures, y, its condition, x, and (figure, band) pairs."""
    name = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    y, x, condition = f"(?P<y>{name})", f"(?P<x>{name})", "(?P<condition>(?:is|exceeds) .+?)"
    again = "(?:(?P=x) )?"
    f1, f2, f3, b1, b2, b3 = (f"(?P<{kind}{at}>.+?)" for kind in "fb" for at in (1, 2, 3))
    patterns = {
        "wave": rf"(?:Median|The share where) {y}(?: {condition})? goes up and down with {x}, "
        rf"between {f1} \({b1}\) and {f2} \({b2}\)",
        "trend": rf"Median {y} (?:rises|falls) from {f1} \({x} {b1}\) to {f2} \({again}{b2}\)"
        rf"(?:, then (?:rises|falls) to {f3} \({again}{b3}\))?",
        "medians": rf"Median {y} is {f1} with {x} {b1}, and {f2} with {again}{b2}",
        "shares": rf"{y} {condition} in {f1} of rows with {x} {b1}"
        rf"(?:, in {f3} with {again}{b3})?, and in {f2} with {again}{b2}",
        "spread": rf"{y} varies more with {x} {b1} \(middle half {f1}\) than with {b2} \({f2}\)",
    }
    for kind, pattern in patterns.items():
        if found := re.fullmatch(pattern, sentence):
            parts = found.groupdict()
            figures = [
                (parts[f"f{at}"], parts[f"b{at}"]) for at in (1, 2, 3) if parts.get(f"f{at}")
            ]
            return kind, parts["y"], parts.get("condition"), parts["x"], figures
    return None


def check(sentence, frame, events=None):
    """Assert that a sentence's figures are those of the frame, and return its kind."""
    kind, y, condition, x, figures = parse(sentence, frame.columns)
    has_y = frame[y].notna() | (condition in ("is missing", "is present"))
    for text, band in figures:
        rows = rows_with(frame[x], band) & has_y
        if kind == "spread":
            for end, share in zip(text.split(" to "), (0.25, 0.75), strict=True):
                assert_quantile(end, frame.loc[rows, y], share)
        else:
            assert_figure(text, frame, y, condition, rows, events)
    return kind + " that turn" * (len(figures) > 2)


def claimed_direction(sentence, frame):
    """Return the two columns of a sentence that names one trend, and its sign; or None."""

    def place(column, band):
        return frame[column].rank()[rows_with(frame[column], band)].mean()

    if parsed := parse(sentence, frame.columns):
        kind, y, condition, x, figures = parsed
        if kind in ("spread", "wave") or len(figures) > 2:
            return None
        (first, start), (second, end) = figures
        if condition:
            rise = float(second[:-1]) - float(first[:-1])
            if condition.startswith("is"):
                rise *= place(y, condition[3:]) - frame[y].rank().mean()
        else:
            rise = value_of(second, frame[y]) - value_of(first, frame[y])
            rise = rise.days if isinstance(rise, pd.Timedelta) else rise
            assert kind != "trend" or ("rises" if rise > 0 else "falls") + " from" in sentence
        return x, y, np.sign(rise * (place(x, end) - place(x, start)))
    name = "|".join(map(re.escape, sorted(frame.columns, key=len, reverse=True)))
    subject = rf"(?:The share where )?({name})(?: is (.+))? tends to"
    if found := re.fullmatch(rf"{subject} (rise|fall) as ({name}) rises", sentence):
        y, label, verb, x = found.groups()
        rise = 1 if verb == "rise" else -1
    elif found := re.fullmatch(rf"{subject} be higher with ({name}) (.+) than with (.+)", sentence):
        y, label, x, high, low = found.groups()
        rise = place(x, high) - place(x, low)
    else:
        return None
    return x, y, np.sign(rise * (place(y, label) - frame[y].rank().mean() if label else 1))


def assert_agrees_with_rho(screener, frame):
    """Return how many of the shown sentences name a direction that a rho can check."""
    pairs = pd.DataFrame(screener.pairs_).dropna(subset="spearman")
    rhos = {frozenset([one.feature_1, one.feature_2]): one.spearman for one in pairs.itertuples()}
    n_checked = 0
    for sentence in shown(screener):
        claim = claimed_direction(sentence, frame)
        if claim and (rho := rhos.get(frozenset(claim[:2]))) is not None:
            assert claim[2] == np.sign(rho), sentence
            n_checked += 1
    return n_checked
