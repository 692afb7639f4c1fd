"""How a survey and a test of two tables are written to a saved analysis, and read back."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from gofcore._helpers.arrays import pairs
from gofcore.comparing.groups import Split
from gofcore.comparing.results import COLUMNS, GROUP_COLUMNS, Survey
from gofcore.comparing.same import Difference, SameCopula
from gofcore.diagnostics.departure import GRID
from gofcore.statistics.base import reaching
from gofcore.storage.checking import Arrays, Stored, is_numbers, require, tuples
from gofcore.storage.contents import Pairing, Steps

Put = Callable[[np.ndarray], str]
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
    own = {key: getattr(survey, key) for key in _SURVEY}
    for key, texts in _TEXTS.items():
        frame = getattr(survey, key)
        numbers = put(frame.drop(columns=texts).to_numpy(float))
        own[key] = {"texts": frame[texts].to_dict("list"), "numbers": numbers}
    return own | {
        "split": asdict(survey.split),
        "steps": asdict(Steps(survey.columns, **survey.steps)),
    }


def restored_survey(stored: Stored, arrays: Arrays, source: pd.DataFrame) -> Survey:
    frames, what = {}, "the survey"
    for key, names in _TEXTS.items():
        texts, numbers = stored[key]["texts"], arrays(stored[key]["numbers"])
        others = [name for name in _COLUMNS[key] if name not in names]
        shapes = {(len(own), len(others)) for own in texts.values()}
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
        and set(stored["columns"]) <= set(source.columns)
        and is_numbers(groups[["first", "last"]].to_numpy())
        and (not split.pairs or np.array_equal(groups[["first", "last"]].T - 1, pairs(dim))),
        what,
    )
    steps = Steps(**tuples(stored["steps"])).taken
    own = tuples({key: stored[key] for key in _SURVEY}) | {"warnings": stored["warnings"]}
    return Survey(
        table, groups.astype({"n": int, "first": int, "last": int}), split=split, steps=steps, **own
    )


def stored_pairing(pairing: Pairing, put: Put) -> Stored:
    found, difference = pairing.result, pairing.result.difference
    return {
        **{key: getattr(found, key) for key in _SAME},
        "null_distribution": put(found.null_distribution),
        "parts": found.parts.to_dict("records"),
        "pair": difference.names,
        "maps": put(np.array([difference.gap, difference.outside])),
        "first": asdict(pairing.first),
        "second": asdict(pairing.second),
        "file": pairing.file,
        "serial": pairing.serial,
    }


def restored_pairing(stored: Stored, arrays: Arrays) -> Pairing:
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
    own: dict[str, Any] = tuples({key: stored[key] for key in _SAME})
    own |= {key: stored[key] for key in ("warnings", "notes")}
    parts = pd.DataFrame(stored["parts"], dtype=object).astype({"pvalue": float})
    difference = Difference(tuple(stored["pair"]), *maps)
    found = SameCopula(**own, null_distribution=null, parts=parts, difference=difference)
    first, second = (Steps(**tuples(stored[key])) for key in ("first", "second"))
    return Pairing(found, first, second, stored["file"], stored["serial"])
