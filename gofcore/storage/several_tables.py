"""How a survey and a test of two tables are written to a saved analysis, and read back."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from gofcore._helpers.arrays import pairs
from gofcore.data.history import History
from gofcore.data.preparing.api import steps_of
from gofcore.data.steps import Steps
from gofcore.diagnostics.departure import GRID
from gofcore.several_tables.groups import Split
from gofcore.several_tables.results import COLUMNS, GROUP_COLUMNS, Survey
from gofcore.several_tables.same import Difference, SameCopula, same_origin
from gofcore.storage.checking import Arrays, Put, Stored, is_numbers, pvalue_of, require, tuples
from gofcore.storage.parts import columns_after

# A survey has two frames, `table` and `groups`. Their columns that are not text go into an array.
_COLUMNS = {"table": COLUMNS, "groups": GROUP_COLUMNS}
_TEXT_COLUMNS = {
    "table": ["group", "family", "reason"],
    "groups": ["group", "recommended", "reason"],
}
# The attributes that go into the manifest as they are.
_SURVEY_FIELDS = (
    "family",
    "columns",
    "asked",
    "n_resamples",
    "serial",
    "seed",
    "pooling",
    "warnings",
)
_SAME_FIELDS = (
    "statistic",
    "pvalue",
    "pvalue_error",
    "warnings",
    "notes",
    "titles",
    "sizes",
    "columns",
    "seed",
)


def stored_survey(survey: Survey, put: Put) -> Stored:
    stored = {key: getattr(survey, key) for key in _SURVEY_FIELDS}
    for key, texts in _TEXT_COLUMNS.items():
        frame = getattr(survey, key)
        numbers = put(frame.drop(columns=texts).to_numpy(float))
        stored[key] = {"texts": frame[texts].to_dict("list"), "numbers": numbers}
    return stored | {
        "split": asdict(survey.split),
        "steps": asdict(steps_of(survey.columns, **survey.steps)),
    }


def restored_survey(stored: Stored, arrays: Arrays, history: History) -> Survey:
    what = "the survey"
    table = _survey_frame(stored, arrays, "table").astype({"n": int, "recommended": bool})
    groups = _survey_frame(stored, arrays, "groups")
    split = Split(**stored["split"])
    require(groups["group"].is_unique and set(table["group"]) == set(groups["group"]), what)
    require(stored["family"] in set(table["family"]), what)
    require((groups["reason"] == "").any(), what)  # Some group was tested.
    steps = Steps(**tuples(stored["steps"]))
    available = columns_after(history)
    require(steps.columns == tuple(stored["columns"]), what)
    require(set(steps.columns_read(available)) <= set(available), what)
    ends = groups[["first", "last"]].to_numpy()
    require(is_numbers(ends), what)
    if split.pairs:  # Then `first` and `last` are the pair's columns, counted from 1.
        require(np.array_equal(ends.T - 1, pairs(len(stored["columns"]))), what)
    plain = tuples({key: stored[key] for key in _SURVEY_FIELDS})
    plain["warnings"] = stored["warnings"]  # These stay a list.
    groups = groups.astype({"n": int, "first": int, "last": int})
    return Survey(table, groups, split=split, steps=steps.taken, history=history, **plain)


def _survey_frame(stored: Stored, arrays: Arrays, key: str) -> pd.DataFrame:
    """Join the texts and the numbers of the survey's "table" or "groups"."""
    what = "the survey"
    texts = stored[key]["texts"]
    numbers = arrays(stored[key]["numbers"])
    number_columns = [name for name in _COLUMNS[key] if name not in _TEXT_COLUMNS[key]]
    expected_shapes = {(len(cells), len(number_columns)) for cells in texts.values()}
    require(list(texts) == _TEXT_COLUMNS[key], what)
    require(numbers.dtype.kind == "f" and expected_shapes == {numbers.shape}, what)
    frame = pd.DataFrame(texts).join(pd.DataFrame(numbers, columns=number_columns))[_COLUMNS[key]]
    require(is_numbers(frame["n"].to_numpy()) and len(numbers), what)
    require(frame["pvalue"].dropna().between(0, 1).all(), what)
    return frame


def stored_same(result: SameCopula, put: Put) -> Stored:
    difference = result.difference
    return {
        **{key: getattr(result, key) for key in _SAME_FIELDS},
        "null_distribution": put(result.null_distribution),
        "parts": result.parts.to_dict("records"),
        "pair": difference.names,
        "maps": put(np.array([difference.gap, difference.outside])),
        "serial": result.origin["serial"],
    }


def restored_same(stored: Stored, arrays: Arrays, histories: list[History]) -> SameCopula:
    what = "the test of two tables"
    null = arrays(stored["null_distribution"])
    maps = arrays(stored["maps"])
    require(is_numbers(null) and null.ndim == 1, what)
    require(np.isclose(stored["pvalue"], pvalue_of(stored["statistic"], null)), what)
    require(is_numbers(maps) and maps.shape == (2, len(GRID), len(GRID)), what)
    plain: dict[str, Any] = tuples({key: stored[key] for key in _SAME_FIELDS})
    plain |= {key: stored[key] for key in ("warnings", "notes")}  # These stay lists.
    return SameCopula(
        **plain,
        null_distribution=null,
        parts=pd.DataFrame(stored["parts"], dtype=object).astype({"pvalue": float}),
        difference=Difference(tuple(stored["pair"]), *maps),
        origin=same_origin(histories, plain["titles"], len(null), stored["serial"], plain["seed"]),
    )
