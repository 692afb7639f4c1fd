"""From the manifest and arrays of a saved analysis back to its objects, checking every value."""

import math
import zlib
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from gofcore import statistics
from gofcore._helpers.notices import Notice
from gofcore.data.sample import Sample, as_sample
from gofcore.data.serial import allowing
from gofcore.data.table import Table
from gofcore.diagnostics.bands import Band
from gofcore.diagnostics.kendall import KendallProcess
from gofcore.estimation.fit import Fit
from gofcore.families.text import canonical_model
from gofcore.families.vine import Vine
from gofcore.inference.results import Comparison, GofResult
from gofcore.selection.results import COLUMNS as SCORES
from gofcore.selection.results import Selection
from gofcore.selection.stopping import FIRST_DRAWS, SIDE_DRAWS
from gofcore.statistics.base import SelfCalibrated
from gofcore.storage.checking import Arrays, Stored, is_numbers, require, tuples
from gofcore.storage.comparisons import restored_pairing, restored_survey
from gofcore.storage.contents import AnalysisData, Run, Settings, Source, Steps
from gofcore.storage.manifest import faulty_field
from gofcore.storage.upgrades import older_columns
from gofcore.use import margins
from gofcore.use.questions.answers import Answer
from gofcore.use.questions.headline import Headline, with_verdicts
from gofcore.use.questions.records import Record
from gofcore.use.questions.tails import COLUMNS as CHECKS
from gofcore.use.questions.tails import DATA
from gofcore.use.ranges.plausible import Span
from gofcore.use.rarity import CURVES

_MOST_EXTRA_DRAWS = 10_000  # Bands take more draws than asked for if their regression needs them.


def chosen_rows(source: pd.DataFrame, steps: Steps, rows: Any) -> pd.DataFrame | None:
    """The prepared rows, if the steps do no more than choose columns and change their signs."""
    if not steps.only_chooses:
        return None
    signs = [-1.0 if name in steps.reverse else 1.0 for name in steps.columns]
    return source.reindex(index=rows, columns=list(steps.columns)) * signs


def stand_in(frame: pd.DataFrame) -> Stored:
    """What is stored in place of `chosen_rows`, to be sure of making the same one again."""
    return {"crc32": zlib.crc32(np.ascontiguousarray(frame, "<f8").data)}


def restore(manifest: Stored, arrays: Arrays, sample: Sample | None = None) -> AnalysisData:
    """Raise InputError for what no analysis can hold. A known `sample` saves ranking again."""
    field = faulty_field(manifest)
    require(field is None, f"{field}")
    notices = (
        Notice(n["problem"], n["kind"], n["columns"], n["advice"]) for n in manifest["notices"]
    )
    manifest = _with_notices(manifest, {notice: notice for notice in notices})
    vines = tuple(Vine.given(text, key) for key, text in manifest["vines"].items())
    require([own.id for own in vines] == list(manifest["vines"]), "the vines")
    steps, settings = Steps(**tuples(manifest["steps"])), Settings(**tuples(manifest["settings"]))
    table = _table(manifest["source"]["table"], arrays, None)
    table = replace(table, labels=_labels(manifest["labels"], arrays, len(table.data)))
    prepared = _prepared(manifest["prepared"], arrays, table.data, steps)
    require(settings.serial in ("auto", manifest["dependent"]), "the serial option")
    sample = allowing(sample or as_sample(prepared), manifest["dependent"])
    settings.procedure(kendall=False)  # It checks the counts, and the next line the names.
    [*settings.all_statistics(), *map(canonical_model, settings.families)]
    runs = tuple(_run(stored, arrays, sample) for stored in manifest["runs"])
    source = Source(**manifest["source"] | {"table": table})
    search = manifest["selection"] and _selection(manifest["selection"], arrays, sample)
    answers = tuple(_answer(stored, arrays, sample) for stored in manifest["answers"])
    versions = manifest["written_by"]
    survey = manifest["survey"] and restored_survey(manifest["survey"], arrays, table.data)
    same = manifest["same"] and restored_pairing(manifest["same"], arrays)
    results = runs, versions, search, answers, survey, same, vines
    return AnalysisData(source, steps, settings, prepared, sample, *results)


def _labels(stored: Stored | None, arrays: Arrays, n: int) -> pd.DataFrame | None:
    found = {}
    for name, own in (stored or {}).items():
        codes = arrays(own["codes"])
        require(codes.dtype.kind == "i" and codes.shape == (n,), "the labels")
        require(0 <= codes.min() <= codes.max() < len(own["values"]), "the labels")
        found[name] = pd.Categorical.from_codes(codes, own["values"])
    return None if stored is None else pd.DataFrame(found, range(n))


def _with_notices(value: Any, notices: dict[str, Notice]) -> Any:
    """A copy in which each text that was a notice is one again."""
    if isinstance(value, dict):
        return {notices.get(key, key): _with_notices(own, notices) for key, own in value.items()}
    if isinstance(value, list):
        return [_with_notices(own, notices) for own in value]
    return notices.get(value, value)


def _table(stored: Stored, arrays: Arrays, implied: pd.DataFrame | None) -> Table:
    fields = dict(stored)
    columns, name, index = fields.pop("columns"), fields.pop("values"), arrays(fields.pop("index"))
    is_stored = isinstance(name, str)
    require(is_stored or (implied is not None and name == stand_in(implied)), "the steps")
    values = arrays(name) if is_stored else np.asarray(implied)
    require(index.dtype.kind == "i" and pd.Index(index).is_unique, "the row numbers")
    require(values.dtype.kind == "f" and values.shape == (len(index), len(columns)), "a table")
    if fields["dates"] is not None:
        dates = arrays(fields["dates"])
        require(dates.dtype.kind == "M" and dates.shape == index.shape, "the dates")
        fields["dates"] = pd.DatetimeIndex(dates)
    return Table(pd.DataFrame(values, index, columns, dtype=float), **fields)


def _prepared(stored: Stored, arrays: Arrays, source: pd.DataFrame, steps: Steps) -> Table:
    require(
        set(steps.reverse) <= set(steps.columns) <= set(source.columns)
        and list(steps.columns) == stored["columns"]
        and not (steps.log_returns and steps.differences),
        "the steps",
    )
    implied = chosen_rows(source, steps, arrays(stored["index"]))
    table = _table(stored, arrays, implied)
    require(
        np.isfinite(table.data.to_numpy()).all()
        and table.data.index.isin(source.index).all()
        and (implied is None or np.array_equal(implied, table.data))
        and {name for name, (_, scale) in table.undo.items() if scale < 0} == set(steps.reverse)
        and all(scale for _, scale in table.undo.values()),
        "the prepared table",
    )
    return table


def _run(stored: Stored, arrays: Arrays, sample: Sample) -> Run:
    settings = Settings(**tuples(stored["settings"]))
    require(settings.serial in ("auto", sample.dependent), "the serial option")
    return Run(settings, _comparison(stored, arrays, settings, sample))


def _comparison(
    manifest: Stored, arrays: Arrays, settings: Settings, sample: Sample, may_stop: bool = False
) -> Comparison:
    families, names = manifest["families"], manifest["statistics"]
    settings.procedure(kendall=False)  # It checks the counts.
    require(set(families) == set(map(canonical_model, settings.families)), "the families")
    require(set(names) == set(map(str, settings.all_statistics())), "the statistics")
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
    return GofResult(**fields, test=test, fit=fit)


def _frame(stored: Stored, arrays: Arrays, columns: list[str], what: str) -> pd.DataFrame:
    texts, numbers = stored["texts"], arrays(stored["numbers"])
    require("family" in texts and list(texts) == columns[: len(texts)], what)
    shapes = {(len(own), len(columns) - len(texts)) for own in texts.values()}
    require(numbers.dtype.kind == "f" and shapes == {numbers.shape} and len(numbers), what)
    for family in set(texts["family"]) - {DATA}:
        canonical_model(family)
    return pd.DataFrame(texts).join(pd.DataFrame(numbers, columns=columns[len(texts) :]))


def _selection(stored: Stored, arrays: Arrays, sample: Sample) -> Selection:
    fields, what = dict(stored), "the search"
    table, tests = _frame(fields.pop("table"), arrays, SCORES, what), fields.pop("tests")
    require(tests["results"] and table["family"].is_unique, what)
    most = max(len(arrays(own["null_distribution"])) for own in tests["results"])
    counts = {"n_resamples": most, "seed": tests["results"][0]["seed"]}
    settings = Settings(tuple(tests["families"]), "auto", ("sharp",), **counts)
    comparison = _comparison(tests, arrays, settings, sample, may_stop=True)
    for key, result in comparison.results.items():
        comparison.results[key] = replace(result, level=stored["level"])
    pvalues = {family: result.pvalue for (family, _), result in comparison.results.items()}
    require(table.set_index("family")["pvalue"].dropna().to_dict() == pvalues, what)
    always = table[["n_params", "error", "error_low", "error_high"]].to_numpy()
    require(is_numbers(always) and (always >= 0).all() and table["heldout_loss"][0] == 0, what)
    names = list(table["family"])
    found = Selection(table.astype({"n_params": int}), comparison, **fields, names=names)
    require(found.recommended in pvalues, what)
    return found


def _answer(stored: Stored, arrays: Arrays, sample: Sample) -> Answer:
    record, what = Record(**tuples(stored["question"])), "an answer"
    require(len(record.values) == len(record.columns), what)
    table = _answer_table(stored, arrays, record.question.table_columns, what)
    question, families = record.question, set(map(canonical_model, record.families))
    require(
        {*question.names, *record.lower, *dict(record.margins)} <= set(sample.names)
        and all(margins.parse(text) for _, text in record.margins)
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
    data_range, headline, check = None, None, None
    if stored["range"]:
        is_far = stored["range"]["is_far"]
        data_range = _span(stored["range"], arrays, what)._asdict() | {"is_far": is_far}
    if stored["headline"]:
        require(data_range and stored["headline"]["family"] in set(table["family"]), what)
        span = _span(stored["headline"], arrays, what)
        headline = Headline.of(span, is_far, stored["headline"]["family"])
    if stored["check"]:
        check = _frame(stored["check"]["table"], arrays, CHECKS, what)
        require(is_numbers(check[["level", "chance"]].to_numpy()), what)
        check.attrs["summary"] = stored["check"]["summary"]
    said = stored["summary"], stored["warnings"]
    return Answer(
        record,
        table,
        *said,
        sample,
        data_range,
        check,
        headline=headline,
        verdicts=stored["verdicts"],
        details=stored["details"],
    )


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
