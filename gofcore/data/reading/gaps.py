"""Codes such as 999 and -99.99, which stand where a measurement is missing.

The user can declare codes with the `missing` option. In other columns they are detected: a
*suspect* is a value that is written like a usual code, or is repeated far from all other values.
A sure suspect is replaced by NaN. An unsure one is kept, with a warning.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from gofcore._helpers import limits
from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.display import counted
from gofcore._helpers.words import listing
from gofcore.data.reading.raw_cells import Account
from gofcore.errors import InputError

_CODE = re.compile(
    # With either sign: 99, 998, 9.99, 7777, 6999, and the limits of integer types.
    r"-?(9+[789](\.9*)?|9\.99+|([5-8])\3{2,}(\.\3*)?|[67]999|3276[78]|65535|214748364[78])"
    # Only if negative: -9, -9900, -0.99, -1000, -1.
    r"|-(9(\.9)?|99+0+|0\.99+|10{3,}|1)"
    # Huge fill values, such as 1e+20 and 9.969e+36.
    r"|-?((1|9\.9+|9\.969\d*|3\.40\d*|1\.70\d*|1\.79\d*)e\+(1[5-9]|[2-9]\d|\d{3}))"
)
_FEWEST_MEASUREMENTS = 3  # With fewer, a column has no range for a code to be judged against.
_RowCounts = dict[float, dict[str, int]]  # For each code, its number of rows in each column.


class _Suspect(NamedTuple):
    code: float
    rows: int
    is_sure: bool


@dataclass(frozen=True)
class Codes:
    """The codes that the user declared, by column. The key None stands for every column.

    An empty list says that a column has no codes. Where nothing is declared, they are detected.
    """

    declared: Mapping[str | None, list[float | str]]
    are_shared: bool = False  # With other files, which may have the columns that this one lacks.

    @classmethod
    def of(cls, missing: Any) -> "Codes":
        """Check and convert the `missing` argument of `read_table`."""
        if isinstance(missing, Mapping):
            return cls({str(name): _listed(codes) for name, codes in missing.items()})
        return cls({} if missing is None or missing is True else {None: _listed(missing)})

    def given(self, *names: str) -> list[float | str] | None:
        """Return the codes for the first of these names that has an entry, or else for all."""
        return next((self.declared[key] for key in (*names, None) if key in self.declared), None)

    def words(self, name: str) -> list[str]:
        """Return the codes declared for a column that are words, and not numbers."""
        return [code for code in self.given(name) or () if isinstance(code, str)]

    def check_names(self, names: Iterable[str]) -> None:
        """Refuse codes that were declared for a column that is not among `names`."""
        for name in () if self.are_shared else self.declared.keys() - {None, *names}:
            raise InputError(f"missing names the column '{name}', which the table does not have.")


def _listed(codes: Any) -> list[float | str]:
    """Return one code or several as a list, with floats for all that can be read as numbers."""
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
    """Replace the declared and the sure codes in `numbers` by NaN, and warn of the unsure ones.

    `origins` has the file's name for each column that was renamed when the table was turned wide.
    """
    suspects = {name: list(_suspects(values)) for name, values in numbers.items()}
    sure_somewhere = {
        suspect.code for in_column in suspects.values() for suspect in in_column if suspect.is_sure
    }
    removed: _RowCounts = {}
    doubted: _RowCounts = {}
    for name, values in numbers.items():
        declared = codes.given(name, origins.get(name, name))
        if declared is None:
            to_remove = _detected_codes(values, suspects[name], sure_somewhere)
        else:
            to_remove = [code for code in declared if isinstance(code, float)]
        for code, rows, _ in suspects[name]:
            if declared != [] and code not in to_remove:
                doubted.setdefault(code, {})[name] = rows
        lost_rows = sum(suspect.rows for suspect in suspects[name] if suspect.code in to_remove)
        if declared is None and _leaves_too_few(values, lost_rows, n_columns=len(numbers)):
            for code, rows, _ in suspects[name]:
                doubted.setdefault(code, {})[name] = rows
            continue
        for code in to_remove:
            # Single precision stores 99.9 as 99.90000153.
            tolerance = 0.0 if code % 1 == 0 else 1e-7
            gaps = np.isclose(values, code, rtol=tolerance, atol=0)
            if gaps.any():
                removed.setdefault(code, {})[name] = gaps.sum()
                values = numbers[name] = np.where(gaps, np.nan, values)
    _report(removed, doubted, account)


def _detected_codes(
    values: Floats, suspects: list[_Suspect], sure_somewhere: set[float]
) -> list[float]:
    """Return the suspects that are sure here, or sure elsewhere and outside this column's range."""
    measurements = values[~np.isin(values, [suspect.code for suspect in suspects])]
    detected = []
    for code, _, is_sure in suspects:
        is_inside = np.any(measurements < code) and np.any(measurements > code)
        if is_sure or (code in sure_somewhere and not is_inside):
            detected.append(code)
    return detected


def _leaves_too_few(values: Floats, lost_rows: int, n_columns: int) -> bool:
    """Tell whether losing so many rows would cut a column of useful length down to a few."""
    count = np.isfinite(values).sum()
    left = count - lost_rows
    # A column that is nearly all codes is left out later, so blanking it costs no rows.
    will_be_left_out = 5 * left < count and n_columns > 2
    return bool(0 < left < limits.USEFUL_ROWS <= count and not will_be_left_out)


def _report(removed: _RowCounts, doubted: _RowCounts, account: Account) -> None:
    for code, counts in removed.items():
        where = rows_by_column(counts)
        account.note(f"Took {code:.10g} as a code for a missing value in {where}.", counts)
    for code, counts in doubted.items():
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


def _suspects(values: Floats) -> Iterator[_Suspect]:
    """Yield the suspects among a column's three lowest, highest and most frequent values."""
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if not len(distinct):
        return
    # These lists hold indices into `distinct`.
    ends = {*range(min(3, len(distinct))), *range(max(0, len(distinct) - 3), len(distinct))}
    candidates = sorted(ends | {*np.argsort(counts, kind="stable")[-3:].tolist()})
    like_codes = [k for k in candidates if _CODE.fullmatch(_as_written(distinct[k]))]
    ordinary = np.delete(np.arange(len(distinct)), like_codes)
    measurements = np.repeat(distinct[ordinary], counts[ordinary])
    for k in candidates:
        count = int(counts[k])
        if k not in like_codes:
            value = float(distinct[k])
            others = np.delete(distinct[ordinary], np.searchsorted(ordinary, k))
            if count >= 3 and _is_stray_whole_number(value, others):
                yield _Suspect(value, count, is_sure=False)
            continue
        code = float(_as_written(distinct[k]))
        if len(measurements) < _FEWEST_MEASUREMENTS:
            if count >= 10 and abs(code) >= 99 and np.all(np.abs(measurements) < abs(code) / 2):
                yield _Suspect(code, count, is_sure=True)
        elif suspect := _judge(code, count, measurements, _most_rows_nearby(k, counts, ordinary)):
            yield suspect


def _is_stray_whole_number(value: float, others: Floats) -> bool:
    """Tell whether a whole number is far from the sorted `others`, or the only negative one."""
    if value % 1 != 0 or value == 1 or len(others) < 10:
        return False
    span = np.ptp(others)
    is_far = np.abs(others - value).min() > 2 * span
    is_only_negative = value <= -9 and others[0] >= 0
    return bool(is_far or is_only_negative)


def _as_written(value: float) -> str:
    """Write a value without the stray digits that single precision adds to a fraction."""
    return f"{value:.10g}" if value % 1 == 0 else f"{value:.7g}"


def _most_rows_nearby(index: int, counts: Ints, ordinary: Ints) -> int:
    """Return the highest count among the three ordinary values on either side of this one."""
    at = int(np.searchsorted(ordinary, index))
    return int(counts[ordinary[max(at - 3, 0) : at + 3]].max())


def _judge(code: float, count: int, measurements: Floats, rows_nearby: int) -> _Suspect | None:
    """Judge a value that is written like a code. Return None if it seems to be a measurement.

    It occurs in `count` rows, and its commonest neighbour in `rows_nearby`. `measurements` are
    the column's ordinary values, sorted.
    """
    is_spike = count >= 5 and count > 4 * rows_nearby
    lowest, highest = measurements[0], measurements[-1]
    if lowest <= code <= highest:
        return _Suspect(code, count, is_sure=False) if is_spike and abs(code) >= 99 else None
    nearest = lowest if code < lowest else highest
    median = measurements[len(measurements) // 2]
    distance = abs(code - nearest)
    tail_length = abs(nearest - median)
    has_wrong_sign = code < 0 <= nearest
    is_far = distance > tail_length / 2 and nearest / code < 0.7
    stands_apart = is_far or has_wrong_sign
    is_repeated = count > 1

    if abs(code) < 9.95:  # -1 and -9 are often measurements, most of all on a short scale.
        if len(np.unique(measurements)) < 5 or not is_repeated:
            return None
        if has_wrong_sign and (is_spike or distance > 3 * tail_length):
            return _Suspect(code, count, is_sure=code != -1)
        return None
    if -1e15 < code < 0 and np.log10(-code) % 1 == 0:  # A round sum such as -1000 may be a refund.
        if is_repeated and stands_apart:
            return _Suspect(code, count, is_sure=is_far and is_spike)
        return None
    has_enough_measurements = len(measurements) >= 10
    is_extreme = (code <= -999 and nearest > -250) or abs(code) > 1e15
    if stands_apart and (is_repeated or is_extreme):
        is_sure = has_enough_measurements or count >= 10 or has_wrong_sign
        return _Suspect(code, count, is_sure)
    is_unusual = (
        stands_apart
        or (is_repeated and distance > tail_length)
        or (is_spike and distance > tail_length / 20)
    )
    return _Suspect(code, count, is_sure=False) if has_enough_measurements and is_unusual else None
