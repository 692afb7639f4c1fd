"""`tail_check`: whether each model has as many joint extremes as the data, in one corner.

A *corner* is a set of columns, each either high or low. A *level* is the share of the rows that
count as extreme there. `TailCheck` does the counting, and this file makes its table and sentences.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gofcore._helpers import limits
from gofcore._helpers.arrays import Floats
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.notices import Notice
from gofcore._helpers.words import listing
from gofcore.data.checks import about_data
from gofcore.data.origin import Origin
from gofcore.data.sample import Sample
from gofcore.data.serial import Serial, checked_sample
from gofcore.diagnostics.tails import EFFECTS, LEVELS, TailCheck, corner_words
from gofcore.errors import InputError
from gofcore.estimation.fit import fit_sample
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.families.base.family import Copula
from gofcore.families.text import Model, ModelName, model_label, parse_model
from gofcore.use import units
from gofcore.use.events import Lower, known_columns, upper_sides
from gofcore.use.tables import SummarisedTable

DATA = "data"  # In a table of answers, the "family" of the rows that assume none.
COLUMNS = ["family", "verdict", "level", "chance", "low", "high"]
_MILDEST_JUDGED = 0.1  # `TailCheck` bases its verdicts on the levels up to this one.


@shared_parameters
def tail_check(
    data: Any,
    families: Model | Iterable[Model],
    columns: Sequence[str] | None = None,
    *,
    lower: Lower = False,
    serial: Serial = "auto",
) -> pd.DataFrame:
    """Whether each model has as many joint extremes as the data, in one corner.

    It compares the chance that one column is among its most extreme rows, given that another is, at
    shares from 30% down to 0.1%.

    Parameters
    ----------
    {data}
    {families}
    columns : list of str, optional
        By default all of them. With over two, the chances are means over their pairs.
    lower : bool or list of str
        The columns whose low values are the extreme ones. True means all of them.
    {serial}

    Returns
    -------
    DataFrame
        A row for each model and `level`, with its `chance` and a `verdict` of "too light", "too
        heavy" or "". The rows of the family "data" have a 95% band from `low` to `high`. Its
        `attrs` have a `summary`.

    Examples
    --------
    >>> import gofcore as gc
    >>> claims = gc.read_table("sample:insurance_claims")
    >>> table = gc.tail_check(claims, ["gumbel", "clayton"])
    >>> table.groupby("family").verdict.first()["clayton"]
    'too light'
    """
    sample = checked_sample(data, serial)
    places = sorted(set(known_columns(sample.names if columns is None else columns, sample)))
    if len(places) < 2:
        raise InputError("The tail check needs at least two columns.")
    models = [parse_model(family, sample.dim) for family in limits.as_list("families", families)]
    copulas = {ModelName.of(m): fit_sample(sample, Hypothesis.of(m, "auto")).copula for m in models}
    upper = upper_sides(lower, sample)
    table = check_table(sample, copulas, places, [upper[j] for j in places])
    table.attrs["warnings"] = about_data(sample)
    origin = Origin.of(
        "tail_check",
        sample.history,
        families=list(copulas),
        columns=[sample.names[j] for j in places],
        lower=[name for name, is_high in zip(sample.names, upper, strict=True) if not is_high],
        serial=sample.dependent,
    )
    return table.made_by(origin)


def check_table(
    sample: Sample, copulas: Mapping[Any, Copula], columns: Sequence[int], upper: Sequence[bool]
) -> SummarisedTable:
    """The table of the tail check. Its `attrs["faults"]` warn of the copulas that fail it.

    `upper` says for each of the `columns` whether its high values matter, in its original sign.
    """
    upper_as_prepared = np.not_equal(upper, units.flipped(sample)[list(columns)])
    check = TailCheck.of(sample, columns, upper_as_prepared.tolist())
    seen = ~np.isnan(check.observed)  # The levels at which the data have enough extreme rows.
    of_data = (x[seen] for x in (LEVELS, check.observed, check.low, check.high))
    rows = [(DATA, "", *row) for row in zip(*of_data, strict=True)]
    verdicts = {}
    for name, copula in copulas.items():
        expected = check.expected(copula)
        verdict = check.verdict(expected)
        verdicts[model_label(name)] = verdict
        rows += [
            (name, verdict, *row, np.nan, np.nan) for row in zip(LEVELS, expected, strict=True)
        ]
    where = corner_words([sample.names[j] for j in columns], upper)
    faults = _faults(verdicts, where)
    table = SummarisedTable(rows, columns=COLUMNS)
    table.attrs = {
        "summary": _summary(verdicts, faults, where, LEVELS[seen]),
        "faults": faults,
        "labels": {str(name): model_label(name) for name in copulas},
    }
    return table


def _faults(verdicts: Mapping[str, str], where: str) -> list[Notice]:
    """One warning for the copulas that are too light, and one for those that are too heavy."""
    faults = []
    for fault, effect in EFFECTS.items():
        if labels := [label for label, verdict in verdicts.items() if verdict == fault]:
            verb = "is" if len(labels) == 1 else "are"
            text = (
                f"{listing(labels, quote='', most=12)} {verb} {fault} {where}, "
                f"and so will {effect} joint extremes."
            )
            faults.append(Notice(text, "tail"))
    return faults


def _summary(
    verdicts: Mapping[str, str], faults: Sequence[str], where: str, seen_levels: Floats
) -> str:
    """Give the faults, then name the copulas that pass and say how far out the check reaches."""
    if not (seen_levels <= _MILDEST_JUDGED).any():
        return f"The rows are too few or too tied to check the corner {where}."
    sentences = list(faults)
    if labels := [label for label, verdict in verdicts.items() if not verdict]:
        verb = "agrees" if len(labels) == 1 else "agree"
        corner = "" if faults else f" {where}"  # A fault has named the corner already.
        sentences.append(
            f"{listing(labels, quote='', most=12)} {verb} with the data{corner}, "
            f"as far as the check reaches: the most extreme {100 * seen_levels[-1]:g}% of the rows."
        )
    return " ".join(sentences)
