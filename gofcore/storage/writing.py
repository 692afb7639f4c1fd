"""From a list of results to the manifest and arrays of a saved analysis.

The manifest is JSON. Each function here returns the piece of it for one object, and hands any
array to `put`, which stores it and returns the name that the manifest then holds. `restoring.py`
does the reverse, and `manifest.py` lists the fields.
"""

from dataclasses import asdict

import numpy as np
import pandas as pd

from gofcore._helpers.notices import Notice
from gofcore.backtesting.results import Backtest
from gofcore.diagnostics.kendall import KendallProcess
from gofcore.estimation.fit import Fit
from gofcore.families.vine import Vine
from gofcore.inference.results import Comparison, GofResult
from gofcore.inference.settings import Settings
from gofcore.properties.results import PropertyResult
from gofcore.selection.results import Selection
from gofcore.several_tables.results import Survey
from gofcore.several_tables.same import SameCopula
from gofcore.storage.backtests import stored_backtest
from gofcore.storage.checking import Put, Stored
from gofcore.storage.contents import (
    Contents,
    Result,
    histories_in,
    origin_of,
    sources_in,
    versions_of,
    vines_in,
)
from gofcore.storage.parts import stored_part, stored_source
from gofcore.storage.several_tables import stored_same, stored_survey
from gofcore.storage.upgrades import texts_in
from gofcore.use.model import JointModel
from gofcore.use.questions.answers import Answer
from gofcore.use.questions.headline import AnswerTable
from gofcore.use.ranges.plausible import PlausibleRange, Span

_RESULT_FIELDS = (
    *("statistic_name", "statistic", "pvalue", "pvalue_error", "method"),
    *("warnings", "notes", "seed", "n_at_edge", "design_effect"),
)
_PROPERTY_FIELDS = ("name", "seed", "statistic", "pvalue", "pvalue_error", "warnings", "notes")
_CURVES = ("t", "empirical", "model", "process")


def manifest_of(contents: Contents, put: Put) -> Stored:
    """All of the manifest but its format and version."""
    sources = sources_in(contents)
    parts = histories_in(contents)
    results = []
    for result in contents.results:
        origin = origin_of(result)
        kind, body = _kind_and_body(result, put)
        entry = {
            "kind": kind,
            "parts": [parts.index(history) for history in origin.histories],
            "dependent": origin.arguments.get("serial") is True,
            "written_by": versions_of([result]),
            "body": body,
        }
        results.append(entry)
    controls = None
    if chosen := contents.controls:
        controls = {
            "part": parts.index(chosen.history),
            "settings": asdict(chosen.settings),
            "whole": chosen.whole and asdict(chosen.whole),
        }
    manifest: Stored = {
        "sources": [stored_source(source, put) for source in sources],
        "parts": [stored_part(part, sources.index(part.source), put) for part in parts],
        "controls": controls,
        "results": results,
        "vines": {vine.id: {"text": vine.text, "file": vine.file} for vine in vines_in(contents)},
    }
    # JSON keeps only the text of a notice, so its other attributes are listed apart.
    notices = {text for text in texts_in(manifest) if isinstance(text, Notice)}
    manifest["notices"] = [
        {key: getattr(notice, key) for key in ("problem", "kind", "columns", "advice")}
        for notice in sorted(notices)
    ]
    return manifest


def _kind_and_body(result: Result, put: Put) -> tuple[str, Stored]:
    origin = origin_of(result)
    match result:
        case Comparison():
            return "compare", _run(result, put)
        case GofResult():
            return "gof_test", _one_test(result, put)
        case Fit():
            return "fit", _one_fit(result)
        case JointModel():
            body = {"fit": _one_fit(result.fit), "margins": dict(result.choices)}
            return "joint_model", body
        case Selection():
            return "select", _search(result, put)
        case AnswerTable():
            return "answer", _answer(Answer(result), put)
        case Survey():
            return "survey", stored_survey(result, put)
        case SameCopula():
            return "same_copula", stored_same(result, put)
        case Backtest():
            return "backtest", stored_backtest(result, put)
        case PropertyResult():
            return "property_test", _property(result, put)
    # A plausible range, a tail check or a comparison of margins.
    common = {"arguments": origin.arguments, "summary": result.summary, "warnings": result.warnings}
    if isinstance(result, PlausibleRange):
        return "plausible_range", common | {"range": _span(result.span, result.is_far, put)}
    return origin.function, common | {"table": _frame(result, put)}


def _run(comparison: Comparison, put: Put) -> Stored:
    """A call of `compare`: its settings and its tests."""
    settings = Settings.of(comparison.origin)
    kendall = comparison.origin["kendall"]
    return {"settings": asdict(settings), "kendall": kendall, **_tests(comparison, put)}


def _one_test(result: GofResult, put: Put) -> Stored:
    alone = Comparison.of_one(result)
    return _run(alone, put) | {"level": result.level}


def _one_fit(fit: Fit) -> Stored:
    """A fit that stands alone, and so needs its family and the estimator that was asked for."""
    return {"family": fit.model, "asked": fit.hypothesis.estimator, "fit": _fit(fit)}


def _fit(fit: Fit) -> Stored:
    family = fit.copula.family
    return {
        "params": fit.params.tolist(),
        "at_edge": fit.edges.tolist(),
        "loglik": repr(fit.loglik),  # It can be -inf.
        "estimator": fit.estimator,
        "by_cells": fit.hypothesis.estimator == "cells",
        "vine": family.text if isinstance(family, Vine) and not family.id else None,
        "warnings": fit.warnings,
    }


def _tests(comparison: Comparison, put: Put) -> Stored:
    results = [
        {
            "family": family,
            **{key: getattr(result, key) for key in _RESULT_FIELDS},
            "null_distribution": put(result.null_distribution),
            "kendall": result.kendall and _kendall(result.kendall, put),
            "parts": None if result.parts is None else result.parts.to_dict("records"),
        }
        for (family, _), result in comparison.results.items()
    ]
    return {
        "families": comparison.families,
        "statistics": comparison.statistics,
        "fits": {name: _fit(fit) for name, fit in comparison.fits.items()},
        "results": results,
        "reasons": [[*key, reason] for key, reason in comparison.reasons.items()],
    }


def _kendall(process: KendallProcess, put: Put) -> Stored:
    """One array of eight rows: the `_CURVES`, then the lower and upper limits of each band."""
    band = process.band
    curves = [*(getattr(process, key) for key in _CURVES), *band.pointwise, *band.simultaneous]
    return {"curves": put(np.array(curves)), "n_resamples": process.n_resamples}


def _frame(table: pd.DataFrame, put: Put) -> Stored:
    """A table: its columns of numbers as one array, and the others as lists."""
    numbers = table.select_dtypes("number")
    texts = table.drop(columns=numbers.columns).to_dict("list")
    return {"texts": texts, "numbers": put(numbers.to_numpy(float))}


def _search(search: Selection, put: Put) -> Stored:
    plain = {key: getattr(search, key) for key in ("level", "change", "notes", "reasons", "asked")}
    return {"table": _frame(search.table, put), "tests": _tests(search.comparison, put), **plain}


def _span(span: Span, is_far: bool, put: Put) -> Stored:
    """An estimate and its range, as an array because JSON cannot hold an infinite end."""
    return {"numbers": put(np.array(span, float)), "is_far": bool(is_far)}


def _answer(answer: Answer, put: Put) -> Stored:
    tests = answer.grounds.tests
    body: Stored = {
        "question": asdict(answer.question),
        "table": _frame(answer.table.drop(columns="verdict", errors="ignore"), put),
        "summary": answer.summary,
        "warnings": answer.warnings,
        "details": answer.details,
        "verdicts": answer.verdicts,
        "tests": None if tests is None else _tests(tests, put),
        "margins": [asdict(margin) for margin in answer.grounds.margins],
        "range": None,
        "headline": None,
        "check": None,
    }
    if ends := answer.range:
        body["range"] = _span(Span(*(ends[key] for key in Span._fields)), answer.is_far, put)
    if headline := answer.headline:
        numbers = put(np.array([headline.estimate, headline.low, headline.high]))
        body["headline"] = {"numbers": numbers, "family": headline.family}
    if (check := answer.check) is not None:
        body["check"] = {"table": _frame(check, put), "summary": check.attrs["summary"]}
    return body


def _property(result: PropertyResult, put: Put) -> Stored:
    path = result.path
    return {
        **{key: getattr(result, key) for key in _PROPERTY_FIELDS},
        "null_distribution": put(result.null_distribution),
        "path": None if path is None else put(path[["row", "value"]].to_numpy(float)),
    }
