"""Why text stands where numbers should: the usual ways in which a file is read wrongly."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

NO_NAME = re.compile(r"Unnamed: \d+")  # what read_csv calls a column without a header
MISSING_TEXT = frozenset({"", "na", "n/a", "nan", "null", "none"})
_HEADER_ROWS = 50  # how far down a header is looked for
_SEPARATORS = {";": "semicolons", "\t": "tabs", "|": "vertical bars"}
_NON_DETECT = re.compile(
    r"(<=?|\u2264)\s*([-+]?[\d.,]+(e[-+]?\d+)?|[a-z]{2,3}).*"
    r"|(n[./]?d\.?|b[dqr]l|blq|bloq|blod|(non|not|un)[ -]?detect(ed)?)[\s(<@]*([\d.,]+\)?)?"
    r"|below (the )?(detection|quanti|reporting|lo[dq]).*"
    r"|[\d.,]+\s*(<|(?-i:UJ?))",  # U is the laboratories' qualifier for "undetected"
    re.I,
)
_EDGE_ROWS = 3  # how far from the top a header may stand, and from the bottom a total
# A pattern for the whole text, the cause, and the remedy.
_SPELLINGS = [
    (r"#[A-Z/0]+[!?]?", "it is a spreadsheet's error", "Correct it, or list it in na_values="),
    (
        r"[-+]?\d{1,3},\d{3}",
        "its comma is a decimal comma or a thousands mark",
        "Give read_csv decimal=',' or thousands=','",
    ),
    (r"[-+]?\d*,\d+(e[-+]?\d+)?", "it has a decimal comma", "Give read_csv decimal=','"),
    (
        r"[-+]?\d{1,3}([,.'\u2019\s]\d{2,3})*[,.'\u2019\s]\d{3}([.,]\d+)?",
        "it has thousands marks",
        "Give read_csv its thousands= and decimal=",
    ),
    (
        r"(>=?|\u2265)\s*[\d.,]+",
        "it is above a measuring range",
        "mann_kendall and sens_slope take such values; this method cannot",
    ),
    (
        r"\([\d.,]+\)|[\d.,]+-",
        "it is negative in an accountant's notation",
        "Put the minus sign in front",
    ),
    (r"[-+]?[\d.]+(,[-+]?[\d.]*){2,}", "it holds several fields", "Give read_csv sep=','"),
    (
        r"[-+]?[\d.:/-]+( +[-+]?[\d.]+)+",
        "it holds several fields separated by spaces",
        r"Give read_csv sep=r'\s+'",
    ),
    (
        r"(\D{0,8}\s|[^\w\s]{1,2})?[-+]?[\d.,]*\d\s?\D{0,8}",
        "it carries a unit, a flag or a stray character",
        "Strip that from the column, for example with .str.extract(r'([-+]?[\\d.]+)')",
    ),
]


def refuse_misread_file(frame: pd.DataFrame, name: str) -> None:
    """Raise if a table shows that its file was read with the wrong separator or header row."""
    holds_text = any(dtype.kind not in "biuf" for dtype in set(frame.dtypes.tolist()))
    if not (holds_text or frame.index.dtype.kind == "O"):
        return
    labels = [label for label in (frame.index.name, *frame.columns[:2]) if label is not None]
    if not (len(frame) and labels and isinstance(first := labels[0], str)):
        return
    if first.strip().lower().startswith("sep="):
        raise ValueError(
            f"The header of {name} is {first!r}, a spreadsheet's note of the separator. Give "
            "read_csv skiprows=1 and that sep=."
        )
    if len(labels) == 1 and (fault := _separator_fault(first)):
        cells = [*np.ravel(frame.index[:1].tolist()), *frame.iloc[0]]
        if any(_separator_fault(str(cell)) for cell in cells):
            raise ValueError(f"{name} has the single column {first!r}: {fault}")
    # A title has fewer fields than a header: read_csv leaves the rest unnamed, or in the index.
    is_short = len(labels) > 1 and NO_NAME.fullmatch(str(frame.columns[-1]))
    if is_short or (len(labels) == frame.shape[1] == 1 and frame.index.dtype.kind == "O"):
        cells = frame.iloc[:_HEADER_ROWS, -1].dropna().tolist()
        words = [cell for cell in cells if _is_word(cell)]
        if words and cells[0] == words[0] and is_number(cells[-1]):
            raise ValueError(
                f"{name} has {first!r} in its header and {words[-1]!r} among its values, so the "
                "file has a title row, or a header of two rows. Give read_csv skiprows=."
            )


def is_number(item: Any) -> bool:
    """Whether ``float`` reads this."""
    try:
        float(item)
    except (TypeError, ValueError):
        return False
    return True


def _is_word(cell: Any) -> bool:
    text = str(cell).strip()
    is_value = is_number(text) or text.lower() in MISSING_TEXT or _NON_DETECT.fullmatch(text)
    return text[:1].isalpha() and not is_value


def _separator_fault(text: str) -> str | None:
    """The cause and the remedy, if this text is a whole line of a file."""
    for separator, name in _SEPARATORS.items():
        if separator in text.strip(" "):
            return f"the separator of the file is {name}. Give read_csv sep={separator!r}."
    return None


def why_no_number(items: Sequence[Any], position: int) -> str:
    """The cause and the remedy for the first text among ``items`` that is no number."""
    text = str(items[position]).strip()
    if _NON_DETECT.fullmatch(text):
        return (
            "it is a non-detect, a value below a detection limit. mann_kendall and sens_slope "
            "take such values, written like '<0.5'. Keep them: they are the lowest values, and "
            "a trend among the others is biased."
        )
    if text in ("<", ">"):
        return "this looks like a column of remarks. Name it in censored=, as mann_kendall allows."
    if fault := _separator_fault(text):
        return fault
    nearby = items[max(position - 50, 0) : position + 50]
    if text[:1].isalpha() and not any(is_number(item) and item == item for item in nearby):
        return "this looks like a column of names or identifiers. Drop it, or group by it."
    for pattern, cause, remedy in _SPELLINGS:
        if re.fullmatch(pattern, text, re.I):
            return f"{cause}. {remedy}."
    marker = f"a mark for a missing value (give read_csv na_values=[{text!r}])"
    is_word = len(text) > 2 and text[0].isalpha() and text not in items[position + 1 :][:1000]
    if position < _EDGE_ROWS and (is_word or position == 0):
        return f"it is a row of units, a header under a title row (use skiprows=), or {marker}."
    if position >= len(items) - _EDGE_ROWS and is_word:
        return f"it is a total row or a footer (use skipfooter=), or {marker}."
    return f"it may be a repeated header or a note (drop that row), or {marker}."
