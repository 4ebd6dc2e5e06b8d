"""One sentence for a pair, in the columns' own units.

The rows are grouped by x. The mean of y's ranks, or of the indicator of one label, shows which
groups to name. The sentence then gives y's median or that label's share in them, if those figures
move as the means and the pair's rho do. Otherwise it gives only the direction. So it does after
adjusting, when raw figures can point the wrong way.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sklearn_rankmax._describe.bands import (
    N_BANDS,
    N_FINE_BANDS,
    Bands,
    band_means,
    make_bands,
)
from sklearn_rankmax._describe.listing import MONOTONE, NOT_MONOTONE
from sklearn_rankmax._describe.measures import Measure, measures, quantile
from sklearn_rankmax._describe.orientation import (
    CLEAR_MOVE,
    ShownPair,
    bend_components,
    orient,
    read_pair,
)
from sklearn_rankmax._describe.variables import Variable
from sklearn_rankmax._pair_tests.interactions import MIN_SUBGROUP_ROWS
from sklearn_rankmax._pair_tests.survival import log_rank_scores
from sklearn_rankmax._sample import Sample

_EXPECTED_MOVE = 2.0  # In standard errors. It is enough for a turn that the pair's shape names.
# Labels differ in spread if that gives so many times the evidence of their medians. A small group
# at one end of a scale gives about as much of each.
_SPREAD_DOMINATES = 2
_MAX_LABELS_TRIED = 20  # The most common ones, of which one's share is given.
# Of the errors of always guessing a column's most common value, the share that knowing a label must
# remove for the label to determine it (Goodman and Kruskal's lambda). It allows for a few typos.
_DETERMINED = 0.95
_PATTERNS = {
    "cross": "{} and {} form a cross: they are far from typical together, in either direction",
    "ring": "{} and {} form a ring: where one is far from typical, the other is typical",
}


class Description(NamedTuple):
    """What is said of a pair, and the pair as the sentence has it."""

    gist: str  # A sentence without figures.
    pair: ShownPair
    shape: str  # As in ``pairs_``, but a column of two labels counts as 0 and 1.
    with_figures: str = ""  # The same in the columns' own units, if such figures bear it out.
    n_bands: int = N_BANDS  # Into how many the sentence cuts a scale.

    @property
    def sentence(self) -> str:
        """The fuller of the two sentences."""
        return self.with_figures or self.gist


class _Course(NamedTuple):
    """The bands of x that a sentence names, and how y moves from each to the next."""

    bands: Bands
    named: list[int]
    signs: list[int]
    of_spread: bool = False

    @property
    def rows(self) -> list[np.ndarray]:
        return [self.bands.codes == band for band in self.named]

    @property
    def names(self) -> list[str]:
        return list(map(self.bands.name, self.named))


@np.errstate(over="ignore")  # The difference of two huge values keeps its sign as an infinity.
def describe_pair(sample: Sample, names: np.ndarray, listed: dict[str, Any]) -> Description:
    """Describe one row of a list like ``pairs_``, from the data."""
    shape, rho, has_target = listed["shape"], listed["spearman"], listed["index_2"] < 0
    pair = read_pair(sample, names, listed)
    if sample.settings.interactions:
        pair = pair.turned() if pair.y.n_distinct > 2 >= pair.x.n_distinct else pair
        return _describe_interaction(pair, listed["spearman_by_group"])
    pair = orient(pair, shape, has_target)
    x, y = pair.x, pair.y
    if shape in _PATTERNS and x.is_scale and y.is_scale:
        return Description(_PATTERNS[shape].format(x.name, y.name), pair, shape)
    if y.events is None and determines(x, y):
        return Description(f"{x.name} determines {y.name}", pair, shape)
    label = _choose_label(pair)
    courses = list(_find_courses(pair.adjusted(), label, shape, rho))
    if not courses:
        return Description(f"{x.name} and {y.name} are related, but not by a trend", pair, shape)
    if shape == "categories" and not np.isnan(rho):
        n_turns = len(courses[0].signs) - 1
        shape = ("decreasing" if rho < 0 else "increasing", "bend", "wave")[min(n_turns, 2)]
    for course in () if pair.is_adjusted else courses:
        if sentence := _with_figures(pair, label, course):
            n_bands = N_FINE_BANDS if len(course.signs) > 1 else N_BANDS
            return Description(
                _direction_alone(pair, label, course), pair, shape, sentence, n_bands
            )
    return Description(_direction_alone(pair, label, courses[0]), pair, shape)


def determines(x: Variable, y: Variable) -> bool:
    """Tell whether the labels of x are a finer division of the rows than y, as towns of states."""
    if not x.unordered or x.n_distinct <= y.n_distinct:
        return False
    cells, sizes = np.unique(x.codes * np.int64(y.n_distinct) + y.codes, return_counts=True)
    starts = np.flatnonzero(np.diff(cells // y.n_distinct, prepend=-1))
    n_right, n_guessed = np.maximum.reduceat(sizes, starts).sum(), y.counts[1].max()
    return bool(n_right - n_guessed >= _DETERMINED * (len(y.values) - n_guessed) > 0)


# Which bands to name


def _choose_label(pair: ShownPair) -> Any:
    """Return the value of y whose share is to be given; None if y is a scale."""
    y, (distinct, sizes) = pair.y, pair.y.counts
    if y.is_scale or y.events is not None:
        return None
    if len(distinct) == 2:
        return distinct[1]
    bands = make_bands(pair.x, N_BANDS).codes
    return max(
        distinct[np.argsort(-sizes, kind="stable")[:_MAX_LABELS_TRIED]],
        key=lambda one: band_means((y.values == one) * 1.0, bands, pair.regression).chi_square,
    )


def _scores(pair: ShownPair, label: Any) -> np.ndarray:
    y, (table, target, settings, _) = pair.y, pair.sample
    if target and target.survival:
        [scores] = log_rank_scores(target.survival, settings.adjustment_for(table.shape[0]))
        return scores[pair.regression.design.rows]
    return y.mid_ranks if label is None else (y.values == label) * 1.0


def _find_courses(pair: ShownPair, label: Any, shape: str, rho: float) -> Iterator[_Course]:
    """Yield the ways to tell of a pair, the most telling first."""
    x, y, may_turn = pair.x, pair.y, shape in NOT_MONOTONE
    if shape in MONOTONE or (x.n_distinct == 2 and y.events is None and not np.isnan(rho)):
        yield from _trend(x, rho)
        return
    bands = make_bands(x, N_FINE_BANDS)
    means = band_means(_scores(pair, label), bands.codes, pair.regression)
    spread, spread_leads = list[_Course](), False
    if y.is_scale and y.events is None:
        spread, evidence = _spread(pair)
        spread_leads = evidence > _SPREAD_DOMINATES * means.chi_square
        if shape == "bend" and x.is_scale:
            spread_leads = bool(np.abs(bend_components(pair)).argmax() == 0)
    yield from spread if spread_leads else []
    if x.is_scale:
        for n_errors in (CLEAR_MOVE, _EXPECTED_MOVE)[: 1 + may_turn]:
            if len(points := means.turning_points(n_errors)) > 2:
                yield _Course(bands, points, np.sign(np.diff(means.means[points])).tolist())
    if may_turn:
        yield from [] if spread_leads else spread
    elif not np.isnan(rho):
        yield from _trend(x, rho)
    elif x.is_scale:
        yield from _trend(x, (means.sizes * np.arange(len(means.sizes))) @ means.means)
    else:
        yield _Course(bands, means.extremes(), [1])


def _trend(x: Variable, sign: float) -> list[_Course]:
    bands = make_bands(x, N_BANDS)
    return [_Course(bands, [0, bands.last], [int(np.sign(sign))])] if sign else []


def _spread(pair: ShownPair) -> tuple[list[_Course], float]:
    """Compare the rows' distances from their band's mean rank, as Levene's test does.

    Return the course from the narrowest band to the widest, if those differ, and the evidence.
    """
    bands, ranks = make_bands(pair.x, N_BANDS), pair.y.mid_ranks
    centres = ranks.mean() + band_means(ranks, bands.codes, pair.regression).means
    spread = band_means(np.abs(ranks - centres[bands.codes]), bands.codes, pair.regression)
    ends = spread.extremes()
    differ = np.diff(spread.means[ends]).item() > _EXPECTED_MOVE * np.hypot(*spread.errors[ends])
    return [_Course(bands, ends, [1], of_spread=True)] if differ else [], spread.chi_square


# The words


def _with_figures(pair: ShownPair, label: Any, course: _Course) -> str:
    """Return the sentence, or nothing if no figures move as the course does."""
    x, y = pair.x, pair.y
    if course.of_spread:
        return _of_spread(pair, course)
    agreeing = (one for one in measures(y, course.rows, label) if one.moves(course.signs))
    if (measure := next(agreeing, None)) is None:
        return ""
    figures = list(zip(measure.texts, course.names, strict=True))
    if len(figures) > 3:
        low, high = (figures[at] for at in (measure.values.argmin(), measure.values.argmax()))
        subject = (
            f"The share where {y.name} {measure.condition}"
            if measure.condition
            else f"Median {y.name}"
        )
        span = "{} ({}) and {} ({})".format(*low, *high)
        return f"{subject} goes up and down with {x.name}, between {span}"
    if measure.condition or not x.is_scale:
        is_news_last = measure.condition and not x.is_scale and course.signs[0] > 0
        return _list_figures(pair, measure, figures[::-1] if is_news_last else figures)
    (first, where), *others = figures
    # A bare number in brackets would not say what it is.
    others = [
        (text, f"{x.name} {name}" if " " not in name and not x.quoted else name)
        for text, name in others
    ]
    moves = [f"{_verb(sign)}s" for sign in course.signs]
    moves[0] += f" from {first} ({x.name} {where})"
    steps = (f"{move} to {text} ({name})" for move, (text, name) in zip(moves, others, strict=True))
    return f"Median {y.name} {', then '.join(steps)}"


def _list_figures(pair: ShownPair, measure: Measure, figures: list[tuple[str, str]]) -> str:
    """Give each figure with the name of its band."""
    x, y, ((first, where), *others) = pair.x, pair.y, figures
    start, lead = f"Median {y.name} is {first}", ""
    if measure.condition:
        start, lead = f"{y.name} {measure.condition} in {first} of rows", "in "
    # A label says which column it belongs to, unless y has it too. A number does not.
    again = "" if x.quoted and set(x.labels or ()).isdisjoint(y.labels or ()) else f"{x.name} "
    parts = [f"{lead}{text} with {again}{name}" for text, name in others]
    return ", ".join([f"{start} with {x.name} {where}", *parts[:-1], f"and {parts[-1]}"])


def _lower(sentence: str) -> str:
    """Let a sentence follow a colon. It may start with a column's name, which must not change."""
    return re.sub("^(Median|The share where) ", lambda start: start[0].lower(), sentence)


def _of_spread(pair: ShownPair, course: _Course) -> str:
    x, y = pair.x, pair.y
    ends = [quantile(y, y.values[rows], share) for rows in course.rows for share in (0.25, 0.75)]
    if ends[1] - ends[0] >= ends[3] - ends[2]:
        return ""
    texts, (narrow, wide) = y.show(ends), course.names
    return (
        f"{y.name} varies more with {x.name} {wide} (middle half {texts[2]} to {texts[3]}) than "
        f"with {narrow} ({texts[0]} to {texts[1]})"
    )


def _subject(y: Variable, label: Any) -> str:
    return y.name if label is None else f"The share where {y.name} is {y.show([label])[0]}"


def _direction_alone(pair: ShownPair, label: Any, course: _Course) -> str:
    x, subject, signs = pair.x, _subject(pair.y, label), course.signs
    if not x.is_scale:
        low, high = course.names[:: int(signs[0])]
        verb = "varies more" if course.of_spread else "tends to be higher"
        return f"{subject} {verb} with {x.name} {high} than with {low}"
    if course.of_spread:
        is_inner = 0 < course.named[1] < course.bands.last
        where = (
            f"at middling {x.name}"
            if is_inner
            else f"as {x.name} {_verb(np.diff(course.named).item())}s"
        )
        return f"{subject} varies {'most' if is_inner else 'more'} {where}"
    moves = ", then ".join(map(_verb, signs)) + "," * (len(signs) > 1)
    return f"{subject} tends to {'go up and down' if len(signs) > 2 else moves} as {x.name} rises"


def _verb(sign: float) -> str:
    return "rise" if sign > 0 else "fall"


def _describe_interaction(pair: ShownPair, rhos: tuple[float, ...]) -> Description:
    """Tell of the groups with the lowest and the highest rho."""
    x, y, label = pair.x, pair.y, _choose_label(pair)
    target, subgroups = pair.subgroups
    extremes = int(np.nanargmin(rhos)), int(np.nanargmax(rhos))
    chosen = sorted(extremes, key=lambda at: -abs(rhos[at]))
    members = [np.isin(pair.regression.design.rows, subgroups[at].rows) for at in chosen]
    # Within two standard errors of 0, a group has no trend for its figures to follow.
    signs = [
        np.sign(rhos[at]) * (rhos[at] ** 2 * rows.sum() > 4)
        for at, rows in zip(chosen, members, strict=True)
    ]
    if not any(signs):  # Two weak trends can still differ.
        signs = [np.sign(rhos[at]) for at in chosen]
    first, second = (f"{target} is {subgroups[at].name!r}" for at in chosen)
    bands = make_bands(x, N_BANDS)
    ends, names = (0, bands.last), (bands.name(0), bands.name(bands.last))
    verbs = [f"{_verb(sign)}s" if sign else "hardly moves" for sign in signs]
    verbs[1] += " less" * bool(signs[0] == signs[1] != 0)
    start = f"As {x.name} rises" if x.is_scale else f"From {x.name} {names[0]} to {names[1]}"
    subject = _lower(_subject(y, label))
    gist = f"{start}, {subject} {verbs[0]} if {first}, but {verbs[1]} if {second}"

    sets = [rows & (bands.codes == band) for rows in members for band in ends]
    if not pair.is_adjusted and min(map(np.count_nonzero, sets)) >= MIN_SUBGROUP_ROWS / 2:
        for measure in measures(y, sets, label):
            if _follows(measure, signs, rhos[chosen[0]] - rhos[chosen[1]]):
                figures = list(zip(measure.texts[:2], names, strict=True))
                sentence, others = _list_figures(pair, measure, figures), measure.texts[2:]
                sentence = f"If {first}, {_lower(sentence)}. If {second}: {' and '.join(others)}"
                return Description(gist, pair, "interaction", sentence)
    return Description(gist, pair, "interaction")


def _follows(measure: Measure, signs: list[float], difference: float) -> bool:
    """Tell whether the figures of two groups move as their rhos do, and differ as those do."""
    first, second = (np.diff(measure.values)[::2]).astype(float)
    agree = all(
        sign in (0, np.sign(move)) for sign, move in zip(signs, (first, second), strict=True)
    )
    return agree and bool((first - second) * difference > 0)
