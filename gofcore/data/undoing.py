"""Recognising a prepared column after its frame has been renamed, cut or rescaled.

`prepare` records in the frame's `attrs` how to undo each column's filters and reversal: a shift
and a scale, such that shift + scale * x is in the earlier units. pandas keeps `attrs` through any
change to the frame, so a column's name does not prove that the record still fits it. The `attrs`
therefore also hold *spot values* of each such column, under "probes". Finding those values in a
column shows which prepared column it is, and by what factor it has been multiplied.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gofcore._helpers.arrays import Floats
from gofcore._helpers.notices import Notice

Undo = dict[str, list[float]]  # [shift, scale] by column.
_SpotValues = dict[str, list[float]]
_SPOT_COUNT = 32
# If fewer spot values than this are expected in a part of the rows, finding none proves nothing.
_FEWEST_EXPECTED = 8


class _Match(NamedTuple):
    """A column is `factor` times the column that was called `prepared_name`."""

    prepared_name: str
    factor: float


def spot_values(frame: pd.DataFrame, undo: Undo) -> _SpotValues:
    """Return values from evenly spaced rows, for the columns that have something to undo."""
    return {name: _spaced(frame[name].to_numpy(float)).tolist() for name in undo if name in frame}


def _spaced(x: Floats) -> Floats:
    return x[np.linspace(0, len(x) - 1, _SPOT_COUNT).astype(int)] if len(x) else x


def undo_of(frame: pd.DataFrame) -> tuple[Undo, list[str]]:
    """Return how to undo each column of a frame of floats as it now is, and any warnings."""
    carried = frame.attrs.get("gofcore", {})
    recorded = carried.get("undo", {})
    if not recorded:
        return {}, []
    share_of_rows = len(frame) / max(carried.get("n_rows", 0), 1)
    current: Undo = {}
    warnings: list[str] = []
    for name, column in frame.items():
        match = _recognise(name, column.to_numpy(), carried.get("probes", {}), share_of_rows)
        if match is None:
            if name in recorded:
                text = (
                    f"'{name}' was changed after it was prepared, so its filters and sign are "
                    "not undone. Answers are in the units that it has now."
                )
                warnings.append(Notice(text, "reading", [name]))
            continue
        factor = match.factor
        shift, scale = recorded[match.prepared_name]
        if factor < 0 and scale < 0:  # A reversed column has its own sign again.
            factor, scale = -factor, -scale
        elif factor < 0:
            text = f"'{name}' was negated after it was prepared, and answers keep that sign."
            warnings.append(Notice(text, "reading", [name]))
        current[name] = [factor * shift, scale]
    return current, warnings


def _recognise(name: str, x: Floats, spots: _SpotValues, share_of_rows: float) -> _Match | None:
    """Find the prepared column that the column `name`, with the values `x`, came from."""
    own_name_first = dict(sorted(spots.items(), key=lambda item: item[0] != name))
    has_all_rows = share_of_rows == 1
    if has_all_rows and (match := _match_row_for_row(name, x, own_name_first)):
        return match
    if match := _match_in_any_order(name, x, own_name_first, has_all_rows):
        return match
    if name in spots and not has_all_rows:
        expected_spots = share_of_rows * np.count_nonzero(spots[name])
        if expected_spots < _FEWEST_EXPECTED:
            return _Match(name, 1.0)
    return None


def _match_row_for_row(name: str, x: Floats, spots: _SpotValues) -> _Match | None:
    """Find the first column whose spot values, times one factor, are those of `x`."""
    spaced = _spaced(x)
    for prepared_name, values in spots.items():
        spot = np.array(values)
        if spot.any():
            factor = float(spaced @ spot / (spot @ spot))  # By least squares.
        else:
            factor = 1.0 if prepared_name == name else 0.0
        if factor and np.allclose(spaced, factor * spot, rtol=1e-5, atol=0):
            return _Match(prepared_name, float(f"{factor:.12g}"))
    return None


def _match_in_any_order(
    name: str, x: Floats, spots: _SpotValues, has_all_rows: bool
) -> _Match | None:
    """Find the first column whose spot values, or their negatives, occur in cut or sorted rows."""
    for prepared_name, values in spots.items():
        spot = np.array(values)
        # Zeros could be shared by chance. Between two columns, so could any rounded numbers.
        telling = spot[spot != 0] if prepared_name == name else spot[spot != spot.round(6)]
        same, opposite = (np.isin(sign * telling, x).sum() for sign in (1, -1))
        if max(same, opposite) > (len(telling) // 2 if has_all_rows else 0):
            return _Match(prepared_name, 1.0 if same >= opposite else -1.0)
    return None
