"""From the manifest and arrays of a saved analysis back to its objects, checking every value."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from gofcore import statistics
from gofcore._helpers.notices import Notice
from gofcore.data.history import History
from gofcore.data.origin import Origin
from gofcore.data.sample import Sample, as_sample
from gofcore.data.serial import allowing
from gofcore.data.steps import Steps
from gofcore.diagnostics.bands import Band
from gofcore.diagnostics.kendall import KendallProcess
from gofcore.estimation.fit import Fit
from gofcore.families.text import ModelName, canonical_model, model_label
from gofcore.families.vine import Vine
from gofcore.inference.results import Comparison, GofResult
from gofcore.inference.settings import Settings
from gofcore.properties.results import PropertyResult, change_along
from gofcore.selection.results import COLUMNS as SCORES
from gofcore.selection.results import Selection
from gofcore.selection.stopping import FIRST_DRAWS, SIDE_DRAWS
from gofcore.statistics.base import SelfCalibrated, reaching
from gofcore.storage.checking import Arrays, Stored, is_numbers, require, tuples
from gofcore.storage.contents import Controls, Result, note_versions
from gofcore.storage.manifest import faulty_field
from gofcore.storage.parts import restored_part, restored_source
from gofcore.storage.several_tables import restored_same, restored_survey
from gofcore.storage.upgrades import older_columns
from gofcore.use.margins.choice import COLUMNS as MARGINS
from gofcore.use.margins.named import NAMED
from gofcore.use.margins.texts import UsedMargin, choice_from
from gofcore.use.model import JointModel
from gofcore.use.questions.base import Grounds, resting_on
from gofcore.use.questions.candidates import RESAMPLES
from gofcore.use.questions.headline import AnswerTable, Headline, with_verdicts
from gofcore.use.questions.records import Record
from gofcore.use.questions.tails import COLUMNS as CHECKS
from gofcore.use.questions.tails import DATA
from gofcore.use.ranges.plausible import PlausibleRange, Span
from gofcore.use.rarity import CURVES
from gofcore.use.tables import SummarisedTable

_MOST_EXTRA_DRAWS = 10_000  # Bands take more draws than asked for if their regression needs them.


def restore(
    manifest: Stored, arrays: Arrays, known: Mapping[History, Sample] | None = None
) -> tuple[list[Result], Controls | None]:
    """Raise InputError for what no analysis can hold. `known` samples save ranking again."""
    field = faulty_field(manifest)
    require(field is None, f"{field}")
    manifest = _with_rich_texts(manifest, _rich_texts(manifest))
    sources = [restored_source(stored, arrays) for stored in manifest["sources"]]
    parts = [restored_part(stored, arrays, sources) for stored in manifest["parts"]]
    samples, results = dict(known or {}), []
    for stored in manifest["results"]:
        kind, body, numbers = stored["kind"], stored["body"], stored["parts"]
        count = 2 if kind == "same_copula" else 1
        require(len(numbers) == count and max(numbers) < len(parts), "the list of parts")
        history = parts[numbers[0]]
        result: Result
        if kind == "same_copula":
            result = restored_same(body, arrays, [parts[number] for number in numbers])
        elif kind == "survey":
            result = restored_survey(body, arrays, history)
        elif kind in ("plausible_range", "tail_check", "compare_margins"):
            result = _as_said(kind, body, arrays, history)
        else:
            if history not in samples:
                require(history.prepared or not history.steps, "the prepared table")
                samples[history] = as_sample(history.stamped())
            result = _READERS[kind](body, arrays, allowing(samples[history], stored["dependent"]))
        note_versions(result, stored["written_by"])
        results.append(result)
    return results, manifest["controls"] and _controls(manifest["controls"], parts)


def _rich_texts(manifest: Stored) -> dict[str, str]:
    """The notices, and the names of given vines, which keep their vines alive."""
    texts: list[str] = [
        Notice(n["problem"], n["kind"], n["columns"], n["advice"]) for n in manifest["notices"]
    ]
    for key, stored in manifest["vines"].items():
        vine = Vine.given(stored["text"], key, stored["file"])
        require(vine.id == key, "the vines")
        texts.append(ModelName.of(vine))
    return {text: text for text in texts}


def _with_rich_texts(value: Any, rich: dict[str, str]) -> Any:
    if isinstance(value, dict):
        return {rich.get(key, key): _with_rich_texts(item, rich) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_rich_texts(item, rich) for item in value]
    return rich.get(value, value)


def _controls(stored: Stored, parts: list[History]) -> Controls:
    require(stored["part"] < len(parts), "the list of parts")
    settings, history = Settings(**tuples(stored["settings"])), parts[stored["part"]]
    settings.procedure(kendall=False)  # It checks the counts, and the next line the names.
    [*settings.all_statistics(), *map(canonical_model, settings.families)]
    whole = stored["whole"] and Steps(**tuples(stored["whole"]))
    require(not whole or set(whole.columns) <= set(history.source.table.data), "the steps")
    return Controls(history, settings, whole)


def _run(stored: Stored, arrays: Arrays, sample: Sample) -> Comparison:
    settings = Settings(**tuples(stored["settings"]))
    require(settings.serial in ("auto", sample.dependent), "the serial option")
    tests = _comparison(stored, arrays, settings, sample)
    origin = settings.procedure(stored["kendall"]).origin(
        sample, tests.families, tests.statistics, settings.estimator, settings.seed
    )
    return replace(tests, made_by=origin)


def _one_test(stored: Stored, arrays: Arrays, sample: Sample) -> GofResult:
    results = list(_run(stored, arrays, sample).results.values())
    require(len(results) == 1, "the list of results")
    return replace(results[0], level=stored["level"])


def _one_fit(stored: Stored, arrays: Arrays, sample: Sample) -> Fit:
    return _fit(stored["family"], stored["fit"], Settings(estimator=stored["asked"]), sample)


def _joint_model(stored: Stored, arrays: Arrays, sample: Sample) -> JointModel:
    margins = {name: choice_from(text) for name, text in stored["margins"].items()}
    return JointModel.of(_one_fit(stored["fit"], arrays, sample), margins)


def _comparison(
    manifest: Stored, arrays: Arrays, settings: Settings, sample: Sample, may_stop: bool = False
) -> Comparison:
    families, names = manifest["families"], manifest["statistics"]
    settings.procedure(kendall=False)  # It checks the counts.
    require(set(families) == set(map(canonical_model, settings.families)), "the families")
    with_parts = set(map(str, settings.all_statistics()))
    require(set(names) in (set(settings.statistics), with_parts), "the statistics")
    run = [(stored["family"], stored["statistic_name"]) for stored in manifest["results"]]
    skipped = [(family, name) for family, name, _ in manifest["reasons"]]
    require(sorted(run + skipped) == sorted(product(families, names)), "the list of results")
    require({family for family, _ in run} <= set(manifest["fits"]) <= set(families), "the fits")
    fits = {name: _fit(name, stored, settings, sample) for name, stored in manifest["fits"].items()}
    results = {
        key: _result(stored, arrays, settings, fits[key[0]], may_stop)
        for key, stored in zip(run, manifest["results"], strict=True)
    }
    reasons = {(family, name): reason for family, name, reason in manifest["reasons"]}
    return Comparison(families, names, settings.seed, fits, results, reasons)


def _fit(name: str, stored: Stored, settings: Settings, sample: Sample) -> Fit:
    if settings.estimator == "auto":
        settings = replace(settings, estimator="cells" if stored["by_cells"] else "mpl")
    hypothesis = settings.hypothesis(name, sample.dim)
    require((stored["vine"] is not None) == (hypothesis.family == Vine()), f"the fit of {name}")
    if stored["vine"]:
        hypothesis = replace(hypothesis, family=Vine.fitted(stored["vine"]))
    copula, given = hypothesis.family.copula(stored["params"], sample.dim), hypothesis.given
    loglik, edges = float(stored["loglik"]), np.array(stored["at_edge"], bool)
    with np.errstate(all="ignore"):  # The likelihood ties the parameters to the data.
        actual = hypothesis.loglik(sample.ranks, copula.params[None])
    estimator = settings.estimator if hypothesis.n_estimated(sample.dim) else None
    require(
        math.isclose(loglik, actual, rel_tol=1e-3, abs_tol=0.01)
        and edges.shape == copula.params.shape
        and stored["estimator"] == estimator
        and stored["by_cells"] == (settings.estimator == "cells")
        and (given is None or str(given) == str(copula)),
        f"the fit of {name}",
    )
    return Fit(copula, estimator, loglik, sample.n, stored["warnings"], hypothesis, sample, edges)


def _result(
    stored: Stored, arrays: Arrays, settings: Settings, fit: Fit, may_stop: bool
) -> GofResult:
    fields, count = dict(stored), settings.n_resamples
    test = statistics.statistic(fields.pop("statistic_name"))
    of = f"of {test} for {fields.pop('family')}"
    null = fields["null_distribution"] = arrays(stored["null_distribution"])
    count = null.size if may_stop and null.size in (FIRST_DRAWS, SIDE_DRAWS) else count
    require(is_numbers(null) and null.shape == (count,), f"the null distribution {of}")
    value = np.array([stored["statistic"]], float)
    pvalue = test.pvalues(value, null)[0]
    require(is_numbers(value) and math.isclose(stored["pvalue"], pvalue), f"the p-value {of}")
    require(
        0 <= stored["pvalue_error"] <= 4 / math.sqrt(count)  # The most that combined can have.
        and (settings.method in ("auto", stored["method"]) or stored["parts"])  # Sharp has its own.
        and (fit.sample.dependent or stored["design_effect"] == 1)
        and stored["seed"] == settings.seed
        and stored["n_at_edge"] <= count,
        f"the result {of}",
    )
    if kendall := stored["kendall"]:
        curves, used = arrays(kendall["curves"]), kendall["n_resamples"]
        require(
            _is_kendall(curves) and 1 <= used <= max(count, _MOST_EXTRA_DRAWS),
            f"the Kendall curves {of}",
        )
        t, empirical, model, process = curves[:4]
        band = Band(curves[4:6], curves[6:])
        fields["kendall"] = KendallProcess(t, empirical, model, process, band, used)
    require((stored["parts"] is None) != isinstance(test, SelfCalibrated), f"the parts {of}")
    if stored["parts"]:
        fields["parts"] = pd.DataFrame(stored["parts"], dtype=object).astype({"pvalue": float})
    return GofResult(**fields, test=test, fit=fit, second_level=settings.second_level)


def _frame(stored: Stored, arrays: Arrays, columns: list[str], what: str) -> pd.DataFrame:
    texts, numbers = stored["texts"], arrays(stored["numbers"])
    require("family" in texts and list(texts) == columns[: len(texts)], what)
    shapes = {(len(cells), len(columns) - len(texts)) for cells in texts.values()}
    require(numbers.dtype.kind == "f" and shapes == {numbers.shape} and len(numbers), what)
    for family in set(texts["family"]) - {DATA}:
        canonical_model(family)
    return pd.DataFrame(texts).join(pd.DataFrame(numbers, columns=columns[len(texts) :]))


def _selection(stored: Stored, arrays: Arrays, sample: Sample) -> Selection:
    fields, what = dict(stored), "the search"
    table, tests = _frame(fields.pop("table"), arrays, SCORES, what), fields.pop("tests")
    require(tests["results"] and table["family"].is_unique, what)
    most = max(len(arrays(result["null_distribution"])) for result in tests["results"])
    counts = {"n_resamples": most, "seed": tests["results"][0]["seed"]}
    settings = Settings(tuple(tests["families"]), "auto", ("sharp",), **counts)
    comparison = _comparison(tests, arrays, settings, sample, may_stop=True)
    for key, result in comparison.results.items():
        comparison.results[key] = replace(result, level=stored["level"])
    pvalues = {family: result.pvalue for (family, _), result in comparison.results.items()}
    require(table.set_index("family")["pvalue"].dropna().to_dict() == pvalues, what)
    always = table[["n_params", "error", "error_low", "error_high"]].to_numpy()
    require(is_numbers(always) and (always >= 0).all() and table["heldout_loss"][0] == 0, what)
    holding_vines = {name: name for name in fields["asked"]}
    names = [holding_vines.get(name, name) for name in table["family"]]
    search = Selection(table.astype({"n_params": int}), comparison, **fields, names=names)
    require(search.recommended in pvalues, what)
    return search


def _answer(stored: Stored, arrays: Arrays, sample: Sample) -> AnswerTable:
    record, what = Record(**tuples(stored["question"])), "an answer"
    require(len(record.values) == len(record.columns), what)
    table = AnswerTable(_answer_table(stored, arrays, record.question.table_columns, what))
    question, families = record.question, set(map(canonical_model, record.families))
    margins = tuple(UsedMargin(**margin) for margin in stored["margins"])
    named = {*question.names, *record.lower, *dict(record.margins), *(m.column for m in margins)}
    require(
        named <= set(sample.names)
        and all(choice_from(text) is not None for _, text in record.margins)
        and set(table["family"]) <= {DATA, *families},
        what,
    )
    if "probability" in table:
        p = table[["low", "probability", "high"]].to_numpy()
        require((np.diff(p, prepend=0, append=1) >= 0).all(), what)
    if "role" in table:
        modelled = table[table["family"] != DATA]
        require(is_numbers(modelled[["first", "second"]].to_numpy()), what)
        require(
            set(table["kind"]) <= set(CURVES) and {"design", "curve"} <= set(table["role"]), what
        )
    table.attrs = {key: stored[key] for key in ("summary", "details", "warnings", "verdicts")}
    table.attrs["seed"] = record.seed
    table.attrs["labels"] = {str(name): model_label(name) for name in record.families}
    if "role" in table:
        table.attrs["columns"] = list(record.columns)
    if stored["range"]:
        is_far = stored["range"]["is_far"]
        table.attrs["range"] = _span(stored["range"], arrays, what)._asdict() | {"is_far": is_far}
    if stored["headline"]:
        require(stored["range"] and stored["headline"]["family"] in set(table["family"]), what)
        span = _span(stored["headline"], arrays, what)
        table.attrs["headline"] = vars(Headline.of(span, is_far, stored["headline"]["family"]))
    check = tests = None
    if stored["check"]:
        check = _tail_check(stored["check"]["table"], arrays, what)
        check.attrs["summary"] = stored["check"]["summary"]
    if stored["tests"]:
        settings = Settings(record.families, "auto", ("sharp",), "auto", RESAMPLES, record.seed)
        tests = _comparison(stored["tests"], arrays, settings, sample)
    return resting_on(table, Grounds(question, record.models, sample, check, tests, margins))


def _tail_check(stored: Stored, arrays: Arrays, what: str) -> SummarisedTable:
    check = SummarisedTable(_frame(stored, arrays, CHECKS, what))
    require(is_numbers(check[["level", "chance"]].to_numpy()), what)
    return check


def _as_said(kind: str, stored: Stored, arrays: Arrays, history: History) -> Result:
    """A result that was stored as its call, its words and its figures."""
    origin, what = Origin.of(kind, history, **stored["arguments"]), f"the result of {kind}"
    summary, warnings = stored["summary"], stored["warnings"]
    if kind == "plausible_range":
        span, is_far = _span(stored["range"], arrays, what), stored["range"]["is_far"]
        return PlausibleRange(*span, summary, is_far, warnings, origin["rng"], origin)
    if kind == "tail_check":
        table = _tail_check(stored["table"], arrays, what)
        table.attrs["labels"] = {str(name): model_label(name) for name in origin["families"]}
    else:
        texts, numbers = stored["table"]["texts"], arrays(stored["table"]["numbers"])
        shapes = {(len(cells), 2) for cells in texts.values()}
        require(numbers.dtype.kind == "f" and shapes == {numbers.shape}, what)
        require({*texts["margin"], *origin["margins"]} <= NAMED.keys(), what)
        columns = texts | {"aic": numbers[:, 0], "pvalue": numbers[:, 1]}
        table = SummarisedTable(columns, columns=MARGINS)
        table.attrs["seed"] = origin["rng"]
    table.attrs |= {"summary": summary, "warnings": warnings}
    return table.made_by(origin)


def _property(stored: Stored, arrays: Arrays, sample: Sample) -> PropertyResult:
    fields, what = dict(stored), f"the test of {stored['name']}"
    null = fields["null_distribution"] = arrays(stored["null_distribution"])
    require(is_numbers(null) and null.ndim == 1, what)
    pvalue = (reaching(np.array(stored["statistic"]), null) + 1) / (len(null) + 1)
    require(math.isclose(stored["pvalue"], pvalue), what)
    require((stored["path"] is not None) == (stored["name"] == "constant"), what)
    if stored["path"]:
        numbers = arrays(stored["path"])
        require(is_numbers(numbers) and numbers.ndim == 2 and numbers.shape[1] == 2, what)
        require(len(numbers) and 0 <= numbers[:, 0].min() <= numbers[:, 0].max() < sample.n, what)
        fields |= change_along(sample, numbers[:, 0].astype(int), numbers[:, 1])
    return PropertyResult(**fields, dim=sample.dim, serial=sample.dependent, history=sample.history)


def _answer_table(stored: Stored, arrays: Arrays, columns: list[str], what: str) -> pd.DataFrame:
    if stored["headline"] is None:
        return _frame(stored["table"], arrays, older_columns(columns, bool(stored["range"])), what)
    table = _frame(stored["table"], arrays, columns, what)
    require(set(stored["verdicts"]) == set(table["family"]) - {DATA}, what)
    return with_verdicts(table, stored["verdicts"])


def _span(stored: Stored, arrays: Arrays, what: str) -> Span:
    numbers = arrays(stored["numbers"])
    require(numbers.dtype.kind == "f" and numbers.shape == (3,), what)
    require(not numbers[1] > numbers[2], what)
    return Span(*numbers.tolist())


def _is_kendall(curves: np.ndarray) -> bool:
    return bool(
        is_numbers(curves)
        and curves.ndim == 2
        and len(curves) == 8
        and curves.size
        and (np.diff(curves[0]) > 0).all()
        and (np.abs(curves[:3] - 0.5) < 0.501).all()  # Probabilities, but for rounding.
        and (curves[[4, 6]] <= curves[[5, 7]]).all()
    )


_READERS: dict[str, Callable[[Stored, Arrays, Sample], Result]] = {
    "compare": _run,
    "gof_test": _one_test,
    "fit": _one_fit,
    "joint_model": _joint_model,
    "select": _selection,
    "answer": _answer,
    "property_test": _property,
}
