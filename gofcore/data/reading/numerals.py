"""Numbers as people write them: either decimal mark, grouped digits, currencies and brackets.

A cell that is not a plain number is first tidied, and then matched against the grammar of each
decimal mark. `is_number` does that for one cell, and `Readings` for a whole column. A *flag* is a
sign or letter beside a number, as in 12.3*, and is ignored.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gofcore._helpers.arrays import Bools, Floats
from gofcore.data.dates import is_date

# Starts the text of a cell that a workbook or JSON stored as a number. Its decimal mark is a point.
EXACT = "="

MISSING = frozenset(
    [
        *("", "na", "n/a", "n.a.", "n.a", "n/d", "n.d.", "nd", "nan", "-nan", "nat", "<na>"),
        *("null", "(null)", "none", "nil", "missing", "(blank)", "k.a.", "\\n", "?", "*"),
        *(".", "..", "...", "-", "--", "---", "–", "—"),
        *("#n/a", "#n/a n/a", "#na", "#nv", "#n/d", "#null!", "#div/0!", "#value!", "#num!"),
        *("#ref!", "#name?", "#wert!"),
    ]
)
_CURRENCY = (
    r"(?:US|R|C|A|NZ|HK)?[$€£¥₹₩₽₺₪฿¢]|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|PLN|CZK|INR|CNY"
    r"|BRL|kr\.?|Fr\.|zł|Kč|руб\.?"
)
_FULL_WIDTH = {code + 0xFEE0: code for code in range(33, 127)}  # East Asian forms, to ASCII.
_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_ACCOUNTING_ZERO = rf"^(?:(?:{_CURRENCY}) *-|- *(?:{_CURRENCY}))$"
_MAGNITUDES = {"K": 3, "M": 6, "B": 9}
_FLAG_AFTER = r"([\d%]) *(?:[*#†‡§^!?~|]+|\[\w{1,3}\]|\([A-Za-z][A-Za-z. ]*\)| #.*)$"
_FLAG_BEFORE = r"^[*†~≈]+ *([-+]?[\d.])"
# Letters that agencies add for "estimated", "provisional" and the like, and that are no magnitude.
_LETTER_FLAG = r"^(?:[eE]([\d.,]*\d)|([-+]?[\d.,]*\d) ?(?:[AC-JPR]|[a-fprsu]{1,2}))$"
_TIDYING = [  # Patterns and their replacements, applied in this order.
    ("[\u00a0\u2007\u2009\u202f]", " "),  # Unusual spaces.
    ("[\u200b\u200e\u200f\ufeff]", ""),  # Invisible characters.
    ("[−–]", "-"),
    (r"""^(?:'|="?)|['"]$""", ""),  # A spreadsheet's '5 and ="5".
    (_FLAG_AFTER, r"\1"),
    (_FLAG_BEFORE, r"\1"),
    (_ACCOUNTING_ZERO, "0"),
    (rf"^([-+(]?) *(?:{_CURRENCY}) *", r"\1"),
    (rf" *(?:{_CURRENCY})(\)?)$", r"\1"),
    (r"^\( *([\d.,][^()]*?) *\)( *%)?$", r"-\1\2"),  # (5) is -5,
    (r"^([\d.,][\d.,' ]*)-$", r"-\1"),  # and so is 5-.
    (r"^([-+]) +", r"\1"),
    (r"(\d)[dD]([-+]\d+)$", r"\1e\2"),  # Fortran's 1D+05.
    (r"([\d.,]) *%$", r"\1e-2"),
    *((rf"^([-+]?[\d.,]*\d){letter}$", rf"\1e{power}") for letter, power in _MAGNITUDES.items()),
]
_REMARKS = {  # What to tell the user if any cell matches the pattern.
    r"\d *%": "percentages were divided by 100",
    r"^[-+]?[\d.,]*\d[KMB]$": "K, M and B were taken as thousands, millions and billions",
    _ACCOUNTING_ZERO: "a dash with a currency sign was taken as 0",
    f"{_FLAG_AFTER}|{_FLAG_BEFORE}": "marks beside numbers, as in 12.3*, were ignored",
}


def _grammar(mark: str, group: str) -> str:
    """Return the pattern of a number with this decimal mark, and this mark between groups.

    Digits may be grouped in threes, or in the Indian way, as in 12,34,567.
    """
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    # A bare mark after grouped digits, as in "107.020,", is punctuation and tells nothing.
    digits = rf"\d+[{mark}]|(?:\d+|{grouped})(?:[{mark}]\d+)?|[{mark}]\d+"
    return rf"^[-+]?(?:{digits})(?:[eE][-+]?\d+)?$"


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_INFINITE = r"^[-+]?(?:[iI]nf(?:inity)?|INF|∞)$"
_ANY_NUMBER = re.compile("|".join([*_GRAMMARS.values(), _INFINITE]), re.ASCII)
_COMPILED_TIDYING = [(re.compile(pattern), replacement) for pattern, replacement in _TIDYING]
CENSORED = re.compile(r"\s*[<>≤≥]=?\s*-?[\d.,]+([eE][-+]?\d+)?\s*$")  # Such as "<0.5".


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def is_number(cell: str) -> bool:
    """Tell whether one cell is a number under either decimal mark."""
    cell = cell.strip().translate(_FULL_WIDTH)
    if len(cell) > 400:
        return False
    if _ANY_NUMBER.match(cell):
        return True
    for pattern, replacement in _COMPILED_TIDYING:
        cell = pattern.sub(replacement, cell)
    return bool(_ANY_NUMBER.match(cell))


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> str:
    """Return a letter for a number (n), a date (d) or a word (w), and a dot for a gap."""
    if is_missing(cell):
        return "."
    if is_number(cell):
        return "n"
    return "d" if is_date(cell) else "w"


def shape_of(cells: list[str]) -> str:
    """Return a row's shape, which is the kind of each cell: "dn.w" for date, number, gap, word."""
    return "".join(kind_of(cell[:500]) for cell in cells)


def fits(shape: str, usual: str) -> bool:
    """Tell whether a row's shape could belong to a table with the `usual` one.

    It needs the same width, words only in columns of words, and no date in a column of numbers.
    """
    pairs = set(zip(shape, usual, strict=False))
    return len(shape) == len(usual) and not pairs & {("w", "n"), ("w", "d"), ("d", "n")}


def matches(cells: pa.Array, pattern: str) -> Bools:
    return pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)


@dataclass(frozen=True)
class Readings:
    """A column read with each decimal mark. A cell that is no number under it is NaN."""

    values: dict[str, Floats]  # By mark: "." and ",".
    missing: Bools  # The cells that are empty, or hold a word such as "NA".
    remarks: list[str]  # How unusual cells were interpreted.
    lettered: str = ""  # One of the cells, if any, whose letter was taken for a flag.

    @classmethod
    def of(cls, cells: pa.Array) -> "Readings":
        """Read the plain cells at once, and tidy only the others."""
        exact = pc.starts_with(cells, EXACT).to_numpy(zero_copy_only=False)
        cells = pc.utf8_ltrim(cells, EXACT) if exact.any() else cells
        plain = matches(cells, _PLAIN)
        exact &= plain
        point = _to_floats(cells, plain)
        comma = np.where(exact | ~matches(cells, r"\."), point, np.nan)
        # Only unusual cells, and those such as 1.234, need the slow path.
        rest = np.flatnonzero(~plain | (~exact & matches(cells, r"^[-+]?[1-9]\d?\d?\.\d{3}$")))
        others = cells.take(rest)
        missing = np.zeros(len(cells), bool)
        is_gap = pc.is_in(pc.utf8_lower(others), pa.array(MISSING, others.type))
        missing[rest] = is_gap.to_numpy(zero_copy_only=False)
        if not matches(others, r"(?i)[-−–\d０-９∞]|inf").any():  # None can be a number.
            return cls({".": point, ",": comma}, missing, [])
        if matches(others, "[０-９]").any():
            others = pa.array([cell.translate(_FULL_WIDTH) for cell in others.to_pylist()])
        filled = others.filter(~missing[rest])
        remarks = [text for pattern, text in _REMARKS.items() if matches(filled, pattern).any()]
        flagged = others.filter(matches(others, _LETTER_FLAG))
        lettered = ""
        # Codes such as 1A and 2C are not numbers: they have no fractions, nor plain neighbours.
        if len(flagged) and (4 * plain.sum() > len(flagged) or matches(flagged, "[.,]").all()):
            others = pc.replace_substring_regex(others, _LETTER_FLAG, r"\1\2")
            lettered = str(flagged[0])
        for pattern, replacement in _TIDYING:
            others = pc.replace_substring_regex(others, pattern, replacement)
        infinite = np.where(matches(others, "^-"), -np.inf, np.inf)
        for mark, values in ((".", point), (",", comma)):
            bare = pc.replace_substring_regex(others, rf"[^-+\deE{mark}]", "")
            read = _to_floats(
                pc.replace_substring(bare, mark, "."), matches(others, _GRAMMARS[mark])
            )
            values[rest] = np.where(matches(others, _INFINITE), infinite, read)
        return cls({".": point, ",": comma}, missing, remarks, lettered)

    def votes(self, mark: str) -> int:
        """Count the cells that are numbers only with this decimal mark."""
        other = self.values["," if mark == "." else "."]
        return int((~np.isnan(self.values[mark]) & np.isnan(other)).sum())

    @property
    def ambiguous(self) -> Bools:
        """The cells, such as 1,234, that are different numbers under the two marks."""
        point, comma = self.values["."], self.values[","]
        return (point != comma) & ~np.isnan(point) & ~np.isnan(comma)


def _to_floats(cells: pa.Array, valid: Bools) -> Floats:
    values = np.full(len(cells), np.nan)
    values[valid] = pc.utf8_ltrim(cells.filter(valid), "+").cast(pa.float64()).to_numpy()
    return values
