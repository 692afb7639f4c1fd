"""Codes such as 999 and -99.99, which stand where a measurement is missing."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from gofcore._helpers import limits
from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.display import counted
from gofcore._helpers.words import listing
from gofcore.data.reading.raw_cells import Account
from gofcore.errors import InputError

_CODE = re.compile(
    r"-?(9+[789](\.9*)?|9\.99+|([5-8])\3{2,}(\.\3*)?|[67]999|3276[78]|65535|214748364[78])"
    r"|-(9(\.9)?|99+0+|0\.99+|10{3,}|1)"
    r"|-?((1|9\.9+|9\.969\d*|3\.40\d*|1\.70\d*|1\.79\d*)e\+(1[5-9]|[2-9]\d|\d{3}))"
)
_FEWEST = 3  # Measurements, beside which a code can look far off.


@dataclass(frozen=True)
class Codes:
    """The `missing` argument by column, with None for all columns. Other columns are detected."""

    declared: Mapping[str | None, list[float | str]]

    @classmethod
    def of(cls, missing: Any) -> "Codes":
        if isinstance(missing, Mapping):
            return cls({str(name): _listed(codes) for name, codes in missing.items()})
        return cls({} if missing is None or missing is True else {None: _listed(missing)})

    def given(self, *names: str) -> list[float | str] | None:
        return next((self.declared[key] for key in (*names, None) if key in self.declared), None)

    def words(self, name: str) -> list[str]:
        return [code for code in self.given(name) or () if isinstance(code, str)]

    def check_names(self, names: Iterable[str]) -> None:
        for name in self.declared.keys() - {None, *names}:
            raise InputError(f"missing names the column '{name}', which the table does not have.")


def _listed(codes: Any) -> list[float | str]:
    if codes is False or codes is None:
        return []
    out: list[float | str] = []
    for code in codes if isinstance(codes, Iterable) and not isinstance(codes, str) else [codes]:
        if isinstance(code, bool) or not isinstance(code, Real | str):
            raise InputError(f"missing takes numbers and words, or False for none; got {code!r}.")
        try:
            out.append(float(code))
        except ValueError:
            out.append(str(code).strip())
    return out


def remove_codes(
    numbers: dict[str, Floats], origins: Mapping[str, str], codes: Codes, account: Account
) -> None:
    """Blank the declared or evident codes. `origins` has the file's name for a renamed column."""
    suspects = {name: list(_suspects(values)) for name, values in numbers.items()}
    evident = {code for in_column in suspects.values() for code, _, sure in in_column if sure}
    taken: dict[float, dict[str, int]] = {}
    kept: dict[float, dict[str, int]] = {}
    for name, values in numbers.items():
        given = codes.given(name, origins.get(name, name))
        chosen = [code for code in given or () if isinstance(code, float)]
        rest = values[~np.isin(values, [code for code, _, _ in suspects[name]])]
        for code, count, sure in suspects[name]:
            outside = not (np.any(rest < code) and np.any(rest > code))
            if given is None and (sure or (code in evident and outside)):
                chosen.append(code)
            elif given != [] and code not in chosen:
                kept.setdefault(code, {})[name] = count
        count = np.isfinite(values).sum()
        left = count - sum(rows for code, rows, _ in suspects[name] if code in chosen)
        # A column that is nearly all codes is left out later, so blanking it costs no rows.
        unused = 5 * left < count and len(numbers) > 2
        if given is None and 0 < left < limits.USEFUL_ROWS <= count and not unused:
            for code, rows, _ in suspects[name]:
                kept.setdefault(code, {})[name] = rows
            continue
        for code in chosen:
            # Single precision stores 99.9 as 99.90000153.
            tolerance = 0.0 if code % 1 == 0 else 1e-7
            gaps = np.isclose(values, code, rtol=tolerance, atol=0)
            if gaps.any():
                taken.setdefault(code, {})[name] = gaps.sum()
                values = numbers[name] = np.where(gaps, np.nan, values)
    for code, counts in taken.items():
        where = rows_by_column(counts)
        account.note(f"Took {code:.10g} as a code for a missing value in {where}.", counts)
    for code, counts in kept.items():
        for name, count in counts.items():
            account.doubt(
                f"Column '{name}' has {code:.10g} in {count:,} row(s), which may be a code for a "
                "missing value. It was kept; if it is one, declare it with the missing option.",
                [name],
            )


def rows_by_column(counts: Mapping[str, int]) -> str:
    """Return words such as "'a' (1 row) and 'b' (3 rows)"."""
    phrases = [f"'{name}' ({counted(count, 'row')})" for name, count in counts.items()]
    return listing(phrases, quote="")


def _suspects(values: Floats) -> Iterator[tuple[float, int, bool]]:
    """Yield each value that may be a code, how often it occurs, and whether it surely is one."""
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if not len(distinct):
        return
    ends = {*range(min(3, len(distinct))), *range(max(0, len(distinct) - 3), len(distinct))}
    places = sorted(ends | {*np.argsort(counts, kind="stable")[-3:].tolist()})
    coded = [k for k in places if _CODE.fullmatch(_shown(distinct[k]))]
    ordinary = np.delete(np.arange(len(distinct)), coded)
    rest = np.repeat(distinct[ordinary], counts[ordinary])
    for k in places:
        code = float(_shown(distinct[k])) if k in coded else float(distinct[k])
        count = int(counts[k])
        if k not in coded:
            others = np.delete(distinct[ordinary], np.searchsorted(ordinary, k))
            span = np.ptp(others) if len(others) >= 10 else np.inf
            far = code % 1 == 0 and np.abs(others - code).min(initial=np.inf) > 2 * span
            only_negative = span < np.inf and code <= -9 and code % 1 == 0 and others[0] >= 0
            if count >= 3 and code != 1 and (far or only_negative):
                yield code, count, False
        elif len(rest) < _FEWEST:
            if count >= 10 and abs(code) >= 99 and np.all(np.abs(rest) < abs(code) / 2):
                yield code, count, True
        elif (sure := _weigh(code, count, rest, _around(k, counts, ordinary))) is not None:
            yield code, count, sure


def _shown(value: float) -> str:
    return f"{value:.10g}" if value % 1 == 0 else f"{value:.7g}"


def _around(place: int, counts: Ints, ordinary: Ints) -> int:
    """Return the most rows that any of the nearest other values has."""
    at = int(np.searchsorted(ordinary, place))
    return int(counts[ordinary[max(at - 3, 0) : at + 3]].max())


def _weigh(code: float, count: int, rest: Floats, around: int) -> bool | None:
    """Return True for a code, False if unsure, and None for a measurement. `rest` is sorted."""
    spike = count >= 5 and count > 4 * around
    if rest[0] <= code <= rest[-1]:
        return False if spike and abs(code) >= 99 else None
    nearest = rest[0] if code < rest[0] else rest[-1]
    gap, reach = abs(code - nearest), abs(nearest - rest[len(rest) // 2])
    wrong_sign = code < 0 <= nearest
    far = gap > reach / 2 and nearest / code < 0.7
    if abs(code) < 9.95:  # -1 and -9 are often measurements, most of all on a short scale.
        if len(np.unique(rest)) < 5 or count == 1:
            return None
        if wrong_sign and (spike or gap > 3 * reach):
            return code != -1
        return None
    if -1e15 < code < 0 and np.log10(-code) % 1 == 0:  # A round sum may be a refund.
        if count > 1 and (far or wrong_sign):
            return far and spike
        return None
    if (far or wrong_sign) and (count > 1 or (code <= -999 and nearest > -250) or abs(code) > 1e15):
        return len(rest) >= 10 or count >= 10 or wrong_sign
    unusual = far or wrong_sign or (count > 1 and gap > reach) or (spike and gap > reach / 20)
    return False if len(rest) >= 10 and unusual else None
