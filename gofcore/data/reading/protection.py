"""The apostrophe that keeps text as text in a spreadsheet: putting it on, and taking it off.

A spreadsheet would run a name such as "=A1" as a formula, and turn "1-2" into a date. Such text is
*protected* by a leading apostrophe when it is exported, and loses that again when it is read.
"""

import re

from gofcore.data.reading.numerals import kind_of

_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?"
    "|(nov|dec)(ember)?"
)
# What a spreadsheet would read as something other than text. It also matches after apostrophes:
# '=A1 is written as ''=A1, so that taking one off gives the text back.
_NOT_TEXT = (
    r"'*(\s*[-=+@]"  # A formula.
    # A number, date or time. AM and PM count only after a digit: PM10 is a pollutant.
    rf"|(?=.*\d)(\de[-+]?\d|\d\s*[ap]m|[-\d\s.,:/%$€£()]|{_MONTH})++$"
    r"|(true|false)$)"
)
_FORMULA = r"'*[-=+@]"  # Also guarded after ";", where some spreadsheets start a new cell.
_NEEDED = re.compile(rf"^(?={_NOT_TEXT})|(?<=;)(?={_FORMULA})", re.IGNORECASE)
_ADDED = re.compile(rf"^'(?={_NOT_TEXT})|(?<=;)'(?={_FORMULA})", re.IGNORECASE)


def protected(text: str) -> str:
    return _NEEDED.sub("'", text)


def unprotected(text: str) -> str:
    return _ADDED.sub("", text)


def is_protected(cell: str) -> bool:
    return bool(_ADDED.match(cell))


def needs_no_quotes(name: str) -> bool:
    """Tell whether a protected name cannot pass for data, a comment or several cells."""
    is_word = name[:1].isalnum() and kind_of(name) == "w"
    return (is_word or is_protected(name)) and not re.search(r"[;|\t]", name)
