"""Recognising a prepared column after its frame has been renamed, cut or rescaled.

pandas passes a frame's `attrs` on through every such change, so the names in them prove nothing.
A few of each column's values travel along, and show which column is which.
"""

import numpy as np
import pandas as pd

from gofcore._helpers.arrays import Floats
from gofcore._helpers.notices import Notice

Undo = dict[str, list[float]]
_PROBES = 32


def probes(frame: pd.DataFrame, undo: Undo) -> dict[str, list[float]]:
    """Values from evenly spaced rows, for the columns that have something to undo."""
    return {name: _spaced(frame[name].to_numpy(float)).tolist() for name in undo if name in frame}


def _spaced(x: Floats) -> Floats:
    return x[np.linspace(0, len(x) - 1, _PROBES).astype(int)] if len(x) else x


def undo_of(frame: pd.DataFrame) -> tuple[Undo, list[str]]:
    """How to undo each column of a frame of floats as it now is, and any warnings about that."""
    known = frame.attrs.get("gofcore", {})
    undo, marks = known.get("undo", {}), known.get("probes", {})
    if not undo:
        return {}, []
    share = len(frame) / max(known.get("n_rows", 0), 1)
    current: Undo = {}
    warnings: list[str] = []
    for name, column in frame.items():
        source, factor = _origin(name, column.to_numpy(), marks, share)
        if source is None:
            if name in undo:
                text = (
                    f"'{name}' was changed after it was prepared, so its filters and sign are "
                    "not undone. Answers are in the units that it has now."
                )
                warnings.append(Notice(text, "reading", [name]))
            continue
        shift, scale = undo[source]
        if factor < 0 and scale < 0:  # A reversed column has its own sign again.
            factor, scale = -factor, -scale
        elif factor < 0:
            text = f"'{name}' was negated after it was prepared, and answers keep that sign."
            warnings.append(Notice(text, "reading", [name]))
        current[name] = [factor * shift, scale]
    return current, warnings


def _origin(
    name: str, x: Floats, marks: dict[str, list[float]], share: float
) -> tuple[str | None, float]:
    """The prepared column that `x` is a multiple of, and the factor. It has `share` of the rows."""
    names = sorted(marks, key=lambda other: other != name)  # Its own name is tried first.
    spaced, whole = _spaced(x), share == 1
    for other in names if whole else ():
        mark = np.array(marks[other])
        if mark.any():
            factor = float(spaced @ mark / (mark @ mark))
        else:
            factor = 1.0 if other == name else 0.0
        if factor and np.allclose(spaced, factor * mark, rtol=1e-5, atol=0):
            return other, float(f"{factor:.12g}")
    # The rows were cut or sorted. Whole and rounded numbers could be shared by chance.
    for other in names:
        mark = np.array(marks[other])
        mark = mark[mark != 0] if other == name else mark[mark != mark.round(6)]
        same, opposite = (np.isin(sign * mark, x).sum() for sign in (1, -1))
        if max(same, opposite) > (len(mark) // 2 if whole else 0):
            return other, 1.0 if same >= opposite else -1.0
    # In a small part of the rows, it may be chance that none of the marks is there.
    unlucky = name in marks and not whole and share * np.count_nonzero(marks[name]) < 8
    return (name if unlucky else None), 1.0
