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
from gofcore.statistics.base import reaching
from gofcore.storage.checking import Arrays, Put, Stored, is_numbers, require, tuples

_TEXTS = {"table": ["group", "family", "reason"], "groups": ["group", "recommended", "reason"]}
_COLUMNS = {"table": COLUMNS, "groups": GROUP_COLUMNS}
_SURVEY = ("family", "columns", "asked", "n_resamples", "serial", "seed", "pooling", "warnings")
_SAME = (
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
    stored = {key: getattr(survey, key) for key in _SURVEY}
    for key, texts in _TEXTS.items():
        frame = getattr(survey, key)
        numbers = put(frame.drop(columns=texts).to_numpy(float))
        stored[key] = {"texts": frame[texts].to_dict("list"), "numbers": numbers}
    return stored | {
        "split": asdict(survey.split),
        "steps": asdict(steps_of(survey.columns, **survey.steps)),
    }


def restored_survey(stored: Stored, arrays: Arrays, history: History) -> Survey:
    frames, what = {}, "the survey"
    for key, names in _TEXTS.items():
        texts, numbers = stored[key]["texts"], arrays(stored[key]["numbers"])
        others = [name for name in _COLUMNS[key] if name not in names]
        shapes = {(len(cells), len(others)) for cells in texts.values()}
        require(
            list(texts) == names and numbers.dtype.kind == "f" and shapes == {numbers.shape}, what
        )
        frames[key] = pd.DataFrame(texts).join(pd.DataFrame(numbers, columns=others))[_COLUMNS[key]]
        require(is_numbers(frames[key]["n"].to_numpy()) and len(numbers), what)
        require(frames[key]["pvalue"].dropna().between(0, 1).all(), what)
    table = frames["table"].astype({"n": int, "recommended": bool})
    groups, split, dim = frames["groups"], Split(**stored["split"]), len(stored["columns"])
    require(
        set(table["group"]) == set(groups["group"])
        and groups["group"].is_unique
        and stored["family"] in set(table["family"])
        and (groups["reason"] == "").any()
        and set(stored["columns"]) <= set(history.last_steps.columns)
        and is_numbers(groups[["first", "last"]].to_numpy())
        and (not split.pairs or np.array_equal(groups[["first", "last"]].T - 1, pairs(dim))),
        what,
    )
    steps = Steps(**tuples(stored["steps"])).taken
    plain = tuples({key: stored[key] for key in _SURVEY}) | {"warnings": stored["warnings"]}
    groups = groups.astype({"n": int, "first": int, "last": int})
    return Survey(table, groups, split=split, steps=steps, history=history, **plain)


def stored_same(result: SameCopula, put: Put) -> Stored:
    difference = result.difference
    return {
        **{key: getattr(result, key) for key in _SAME},
        "null_distribution": put(result.null_distribution),
        "parts": result.parts.to_dict("records"),
        "pair": difference.names,
        "maps": put(np.array([difference.gap, difference.outside])),
        "serial": result.origin["serial"],
    }


def restored_same(stored: Stored, arrays: Arrays, histories: list[History]) -> SameCopula:
    null, maps = arrays(stored["null_distribution"]), arrays(stored["maps"])
    require(
        is_numbers(null)
        and null.ndim == 1
        and np.isclose(
            stored["pvalue"], (reaching(np.array(stored["statistic"]), null) + 1) / (len(null) + 1)
        )
        and is_numbers(maps)
        and maps.shape == (2, len(GRID), len(GRID)),
        "the test of two tables",
    )
    plain: dict[str, Any] = tuples({key: stored[key] for key in _SAME})
    plain |= {key: stored[key] for key in ("warnings", "notes")}
    return SameCopula(
        **plain,
        null_distribution=null,
        parts=pd.DataFrame(stored["parts"], dtype=object).astype({"pvalue": float}),
        difference=Difference(tuple(stored["pair"]), *maps),
        origin=same_origin(histories, plain["titles"], len(null), stored["serial"], plain["seed"]),
    )
