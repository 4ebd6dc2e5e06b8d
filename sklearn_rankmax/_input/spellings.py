"""How numbers, dates, missing values and totals are spelled when a reader leaves them as text."""

import datetime
import re
import unicodedata
from typing import Any

import numpy as np

from sklearn_rankmax._input.columns import as_text

# A few values such as "36 months", "<18" or "1:100" make good labels; many are measurements.
_MAX_NUMERIC_LABELS = 10

_SIGN = r"[-+\u2212\u2013]"
_MONEY = r"(?:[A-Z]{0,2}[$£¥\u20a0-\u20bf]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|kr\.?|zł)"
_DIGITS = r"(?:(?:\d{1,3}(?:[,.'\u2019_\s]\d{2,3})*[,.'\u2019_\s]\d{3}|\d+)(?:[.,]\d*)?|[.,]\d+)"
_AMOUNT = rf"[(<>≤≥~]?=?\s*{_SIGN}?\s*{_MONEY}?\s*{_SIGN}?{_DIGITS}(?:[eEdD]{_SIGN}?\d+)?"
_NUMBER = re.compile(rf"{_AMOUNT}\s*(?:[%‰*]|{_MONEY})?\s*[-)]?")
_MEASURE = re.compile(rf"{_AMOUNT}\s*(?:[^\W\d]|[°/]){{1,7}}\.?")
_BOUND = re.compile(r"[<>≤≥]")
_RANGE = re.compile(rf"{_AMOUNT}\s*%?\s*(?:[-\u2013\u2014]|to)\s*{_AMOUNT}\s*(?:%|{_MONEY})?")
_RATIO = re.compile(r"(\d+):(\d+(?:,\d{3})*)")
_SIXTIETHS = re.compile(r"[0-5]\d")
PLAIN_NUMBER = re.compile(r"\s*[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?\s*")

_MONTH = (
    r"(?:jan(?:uary?)?|feb(?:ruary?)?|mar(?:ch)?|märz?|apr(?:il)?|ma[yi]|jun[ei]?|jul[yi]?"
    r"|aug(?:ust)?|sep(?:t|tember)?|o[ck]t(?:ober)?|nov(?:ember)?|de[cz](?:ember)?)\.?"
)
_CLOCK = r"\d{1,3}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]\.?m\.?)?\s*(?:[a-z]{1,4}|[-+][\d:]{2,5})?"
_DAY = "|".join(
    [
        r"\d{4}[-/.]\s?\d\d?[-/.]\s?\d\d?",
        r"\d\d?[-/.]\s?\d\d?[-/.]\s?(?:\d{4}|\d\d)",
        r"\d{4}年\d\d?月(?:\d\d?日)?",
        rf"\d\d?(?:st|nd|rd|th|\.)?[-/\s]?{_MONTH}(?:[-/,\s]*\d{{2,4}})?",
        rf"{_MONTH}[-/\s]\d\d?(?:st|nd|rd|th)?(?:[-/,\s]+\d{{2,4}})?",
        rf"{_MONTH}[-/,\s]+\d{{4}}|\d{{4}}[-/\s]{_MONTH}(?:[-/\s]\d\d?)?",
        r"(?:19|20)\d\d[-/](?:0[1-9]|1[0-2])|(?:0?[1-9]|1[0-2])[-/](?:19|20)\d\d",
        r"\d{4}[-\s]?(?:q[1-4]|w\d\d)|q[1-4][-\s]\d{4}",
    ]
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
_DATE = re.compile(
    rf"{_WEEKDAY}(?:{_DAY})(?:[t,\s]+{_CLOCK})?|(?:-?\d+ days?,? \+?)?{_CLOCK}|\d{{8}}t\d{{4,6}}z?",
    re.IGNORECASE,
)
MISSING_MARKER = re.compile(r"[-\u2013\u2014?.]+|#?n[/.]a\.?|nan|null|\\n|#[a-z/0]+[!?]", re.I)
_NUMERIC = re.compile(f"{_NUMBER.pattern}|{_MEASURE.pattern}")  # With or without a unit.
NUMBER_OR_DATE = re.compile(f"{_NUMERIC.pattern}|(?i:{_DATE.pattern})")
WORD = re.compile(rf"(?!(?:{_NUMERIC.pattern})$).+")
TOTAL = re.compile(r"(?:grand )?(?:totals?|sum):?", re.IGNORECASE)
_TOTAL_WORD = r"(?:(?:sub|grand)?totals?|all|overall|sum|(?:zwischen)?summe|(?:ins)?gesamt)"
# As in "Total", "North subtotal" and "All ages". Many a true label is spelled so too.
MAYBE_TOTAL = re.compile(rf".*\b{_TOTAL_WORD}\b.*", re.IGNORECASE)
# What pandas, polars and pyarrow call a column whose header cell is empty.
UNNAMED = re.compile(r"Unnamed: \d+|_duplicated_\d+|")

# The extended format of ISO 8601, with the space that RFC 3339 allows in place of the T.
ISO_DATE = re.compile(
    r"\s*(\d{4}-\d\d)(?:(-\d\d)(?:([T ]\d\d:\d\d)(?:(:\d\d)(?:[.,](\d+))?)?"
    r" ?(?:(Z|UTC)|([-+]\d\d)(?::?(\d\d))?)?)?)?\s*",
    re.ASCII,
)


def parse_iso_date(label: Any) -> tuple[float, float, bool] | None:
    """Return whole seconds since 1970, the fraction, and whether there is a zone; or else None."""
    if not (match := ISO_DATE.fullmatch(as_text(label))):
        return None
    month, day, clock, second, fraction, utc, zone_hours, zone_minutes = match.groups("")
    # Python 3.10 reads only this form.
    zone = f"{zone_hours or '+00'}:{zone_minutes or '00'}"
    try:
        moment = datetime.datetime.fromisoformat(
            f"{month}{day or '-01'}{clock or 'T00:00'}{second}{zone}"
        )
    except ValueError:
        return None
    return moment.timestamp(), float(f"0.{fraction}"), bool(utc or zone_hours)


def bare(label: Any) -> str:
    """Return a label without the spaces, quotes and = that a spreadsheet may put around it."""
    return as_text(label).strip().strip("'\"=")


def plain_spelling(text: str) -> str:
    """Return what is left of a label without letter case, extra spaces and a final period."""
    return " ".join(unicodedata.normalize("NFKC", text).split()).casefold().rstrip(".\0")


def are_dates(texts: list[str], counts: np.ndarray) -> bool:
    """Tell whether labels, which so many rows have each, are mostly dates or times."""
    return _mostly(_DATE, texts, counts) and not _are_ratios(texts)


def are_numbers(texts: list[str], counts: np.ndarray) -> bool:
    """Tell whether they are mostly numbers."""
    pattern = _NUMERIC if len(texts) > _MAX_NUMERIC_LABELS else _NUMBER
    return _mostly(pattern, texts, counts) and not _are_bands(texts)


def _mostly(pattern: re.Pattern[str], texts: list[str], counts: np.ndarray) -> bool:
    """Tell whether a pattern fits most labels, or most rows."""
    hits = np.array([bool(pattern.fullmatch(text)) for text in texts])
    # Markers of missing values count neither as labels nor as numbers, however frequent.
    counted = np.array([not MISSING_MARKER.fullmatch(text) for text in texts])
    return bool(hits.sum() > counted.sum() / 2 or counts @ hits > counts @ counted / 2)


def _are_bands(texts: list[str]) -> bool:
    """Tell bands such as "<18", "18-65" and ">65" from measurements such as "<0.5" and "0.7"."""
    numbers = [text for text in texts if _NUMBER.fullmatch(text)]
    n_bounds = sum(bool(_BOUND.match(text)) for text in numbers)
    n_exact = len(numbers) - n_bounds
    if n_ranges := sum(bool(_RANGE.fullmatch(text)) for text in texts):
        return n_exact < n_ranges + n_bounds  # As in "0", "1-5" and ">5".
    return n_bounds > 0 and n_exact == 0 and len(texts) <= _MAX_NUMERIC_LABELS


def _are_ratios(texts: list[str]) -> bool:
    """Tell whether what looks like a time, as "1:10" does, stands among ratios such as "1:100"."""
    if not all(_RATIO.fullmatch(text) for text in texts if _DATE.fullmatch(text)):
        return False
    ratios = [match for match in map(_RATIO.fullmatch, texts) if match]
    if all(_SIXTIETHS.fullmatch(ratio[2]) for ratio in ratios):
        return False
    # One mistyped time among many must not turn them into labels.
    return len(ratios) <= _MAX_NUMERIC_LABELS or len({ratio[1] for ratio in ratios}) == 1
