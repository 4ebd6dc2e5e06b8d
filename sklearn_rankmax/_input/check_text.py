"""Step 3, for text: tell true labels from numbers and dates that a reader left as text."""

import math
import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from sklearn_rankmax._input.columns import Column, as_text

# Only a majority is sought, so an evenly spread sample of this many labels is enough.
_MAX_INSPECTED = 500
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
_PLAIN_NUMBER = re.compile(r"\s*[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?\s*")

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
_MISSING_MARKER = re.compile(r"[-\u2013\u2014?.]+|#?n[/.]a\.?|nan|null|\\n|#[a-z/0]+[!?]", re.I)
_TOTAL = re.compile(r"(?:grand )?(?:totals?|sum):?", re.IGNORECASE)

_IF_LABELS = "If they are true labels, give the column a categorical dtype"
_NUMBERS = (
    "text that is mostly numbers",
    "Convert them to numbers: in pandas.read_csv, use decimal=',' for '1,5', thousands=',' for "
    "'1,500', na_values for markers such as '-', skipinitialspace=True for a space after each "
    "comma, and skiprows for a row of units or a second "
    f"header; strip signs such as % and $. {_IF_LABELS}",
)
_DATES = (
    "dates or times stored as text",
    "Parse them, with parse_dates in pandas.read_csv or with pandas.to_datetime (polars: "
    f"try_parse_dates=True). {_IF_LABELS}",
)


@dataclass(frozen=True)
class Remark:
    """What was found in a column, the way out, and the values that show it."""

    finding: str
    remedy: str
    example: str = ""


def find_misread(column: Column) -> Remark | None:
    """Say what a text column holds, if it is not labels."""
    labels = column.coding.labels
    step = max(1, math.ceil(len(labels) / _MAX_INSPECTED))
    sample = [as_text(label).strip().strip("'\"=") for label in labels[::step]]
    counts = column.counts()[::step]
    # Markers of missing values count neither as labels nor as numbers, however frequent.
    counted = np.array([not _MISSING_MARKER.fullmatch(text) for text in sample], dtype=bool)

    def mostly(*patterns: re.Pattern[str]) -> np.ndarray | None:
        hits = np.array([any(one.fullmatch(text) for one in patterns) for text in sample], bool)
        by_label, by_row = hits.sum() > counted.sum() / 2, counts @ hits > counts @ counted / 2
        return hits if by_label or by_row else None

    if (dates := mostly(_DATE)) is not None and not _are_ratios(sample):
        return Remark(*_DATES, repr(as_text(labels[step * int(dates.argmax())])))
    with_units = [_MEASURE] if len(labels) > _MAX_NUMERIC_LABELS else []
    if mostly(_NUMBER, *with_units) is not None and not _are_bands(sample):
        at_fault = (text for text in map(as_text, labels) if not _PLAIN_NUMBER.fullmatch(text))
        return Remark(*_NUMBERS, repr(next(at_fault, as_text(labels[0]))))
    return None


def find_doubts(column: Column) -> list[Remark]:
    """List the signs that the labels of a text column are not what the user meant."""
    texts = [as_text(label) for label in column.coding.labels]
    spellings = defaultdict(list)
    for text in texts:
        spellings[_plain_spelling(text)].append(text)
    doubts = []
    if alike := next((group for group in spellings.values() if len(group) > 1), None):
        doubts.append(
            Remark(
                "labels that differ only in letter case, spaces, a final period or Unicode form",
                "They count as different labels. Merge them, as with .str.strip().str.lower(), "
                "or give the column a categorical dtype if they do differ",
                " and ".join(
                    map(repr if len(set(map(_composed, alike))) > 1 else ascii, alike[:3])
                ),
            )
        )
    if marker := next((text for text in texts if _MISSING_MARKER.fullmatch(text.strip())), None):
        doubts.append(
            Remark(
                "a label that looks like a missing value",
                "It counts as a label. Mark it as missing, with na_values in pandas.read_csv, "
                "or give the column a categorical dtype to keep it",
                repr(marker),
            )
        )
    return doubts


def find_total(column: Column) -> Remark | None:
    """Notice a spreadsheet's last row of sums, by its label."""
    labels = column.coding.labels
    last = as_text(labels[-1]) if labels else ""
    if not _TOTAL.fullmatch(last.strip()) or (column.keys[:-1] == len(labels) - 1).any():
        return None
    remedy = "It counts as a row like any other. If it sums up the others, drop it"
    return Remark("a last row that looks like a total", remedy, repr(last))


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


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def _plain_spelling(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).split()).casefold().rstrip(".\0")
