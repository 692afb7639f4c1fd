"""From the manifest and arrays of a saved analysis back to its objects, checking every value.

The schema in `manifest.py` checks the type of each field. The functions here check the fields
against each other and against the data, such as a p-value against its null distribution.

Each takes `stored`, its own piece of the manifest, and `arrays`, which fetches an array by the name
that stands there. `require(condition, what)` refuses the file, naming `what` as the faulty piece.
"""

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
from gofcore.estimation.bias import is_corrected
from gofcore.estimation.fit import Fit
from gofcore.families.text import ModelName, canonical_model, model_label
from gofcore.families.vine import Vine
from gofcore.inference.results import Comparison, GofResult
from gofcore.inference.settings import Settings
from gofcore.properties.results import PropertyResult, change_along
from gofcore.selection.results import COLUMNS as SCORE_COLUMNS
from gofcore.selection.results import Selection
from gofcore.selection.stopping import FIRST_DRAWS, SIDE_DRAWS
from gofcore.statistics.base import SelfCalibrated
from gofcore.storage.backtests import restored_backtest
from gofcore.storage.checking import Arrays, Stored, is_numbers, pvalue_of, require, tuples
from gofcore.storage.contents import Controls, Result, note_versions
from gofcore.storage.manifest import faulty_field
from gofcore.storage.parts import restored_part, restored_source
from gofcore.storage.several_tables import restored_same, restored_survey
from gofcore.storage.upgrades import older_columns
from gofcore.use.margins.choice import COLUMNS as MARGIN_COLUMNS
from gofcore.use.margins.named import NAMED
from gofcore.use.margins.texts import UsedMargin, choice_from
from gofcore.use.model import JointModel
from gofcore.use.questions.base import Grounds, resting_on
from gofcore.use.questions.candidates import RESAMPLES
from gofcore.use.questions.headline import AnswerTable, Headline, with_verdicts
from gofcore.use.questions.records import Record
from gofcore.use.questions.tails import COLUMNS as CHECK_COLUMNS
from gofcore.use.questions.tails import DATA
from gofcore.use.ranges.plausible import PlausibleRange, Span
from gofcore.use.rarity import CURVES
from gofcore.use.tables import SummarisedTable

_MOST_EXTRA_DRAWS = 10_000  # Bands take more draws than asked for if their regression needs them.
_ANSWER = "an answer"  # How a refusal names any fault in one.


def restore(
    manifest: Stored, arrays: Arrays, known: Mapping[History, Sample] | None = None
) -> tuple[list[Result], Controls | None]:
    """The results and controls in a manifest. Raise InputError for what no analysis can hold.

    `known` holds data that are ranked already, and so need not be ranked again.
    """
    field = faulty_field(manifest)
    require(field is None, f"{field}")
    manifest = _with_rich_texts(manifest, _rich_texts(manifest))
    sources = [restored_source(stored, arrays) for stored in manifest["sources"]]
    parts = [restored_part(stored, arrays, sources) for stored in manifest["parts"]]
    samples = dict(known or {})
    results = []
    for stored in manifest["results"]:
        result = _any_result(stored, arrays, parts, samples)
        note_versions(result, stored["written_by"])
        results.append(result)
    controls = _controls(manifest["controls"], parts) if manifest["controls"] else None
    return results, controls


def _any_result(
    stored: Stored, arrays: Arrays, parts: list[History], samples: dict[History, Sample]
) -> Result:
    """Read one entry of the list of results. Any data that it has to rank join `samples`."""
    kind = stored["kind"]
    body = stored["body"]
    n_tables = 2 if kind == "same_copula" else 1
    require(
        len(stored["parts"]) == n_tables and max(stored["parts"]) < len(parts), "the list of parts"
    )
    histories = [parts[number] for number in stored["parts"]]
    if kind == "same_copula":
        return restored_same(body, arrays, histories)
    history = histories[0]
    if kind in _READERS_WITH_HISTORY:
        return _READERS_WITH_HISTORY[kind](body, arrays, history)
    if history not in samples:
        require(history.prepared or not history.steps, "the prepared table")
        samples[history] = as_sample(history.stamped())
    sample = allowing(samples[history], stored["dependent"])
    return _READERS_WITH_SAMPLE[kind](body, arrays, sample)


def _rich_texts(manifest: Stored) -> dict[str, str]:
    """The texts that were more than plain strings before JSON, each under its own wording.

    They are the notices, which have a kind, and the names of given vines, which hold their vines.
    """
    texts: list[str] = [
        Notice(notice["problem"], notice["kind"], notice["columns"], notice["advice"])
        for notice in manifest["notices"]
    ]
    for key, stored in manifest["vines"].items():
        vine = Vine.given(stored["text"], key, stored["file"])
        require(vine.id == key, "the vines")
        texts.append(ModelName.of(vine))
    return {text: text for text in texts}


def _with_rich_texts(value: Any, rich: dict[str, str]) -> Any:
    """A copy of a JSON value, with each string that is in `rich` replaced by its rich form."""
    if isinstance(value, dict):
        return {rich.get(key, key): _with_rich_texts(item, rich) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_rich_texts(item, rich) for item in value]
    return rich.get(value, value)


def _controls(stored: Stored, parts: list[History]) -> Controls:
    require(stored["part"] < len(parts), "the list of parts")
    history = parts[stored["part"]]
    settings = Settings(**tuples(stored["settings"]))
    # Each of these calls raises InputError for a bad count or an unknown name.
    settings.procedure(kendall=False)
    settings.all_statistics()
    for family in settings.families:
        canonical_model(family)
    whole = stored["whole"] and Steps(**tuples(stored["whole"]))
    available = list(history.source.table.data)
    require(not whole or set(whole.columns_read(available)) <= set(available), "the steps")
    return Controls(history, settings, whole)


def _run(stored: Stored, arrays: Arrays, sample: Sample) -> Comparison:
    """A call of `compare`, with its origin."""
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
    stored: Stored, arrays: Arrays, settings: Settings, sample: Sample, may_stop: bool = False
) -> Comparison:
    """Every family by every statistic: either a test, or the reason why it was skipped.

    With `may_stop`, a test may have stopped before it had all its resamples, as in a search.
    """
    families = stored["families"]
    names = stored["statistics"]
    settings.procedure(kendall=False)  # It checks the counts.
    require(set(families) == set(map(canonical_model, settings.families)), "the families")
    with_members = set(map(str, settings.all_statistics()))
    require(set(names) in (set(settings.statistics), with_members), "the statistics")
    tested = [(test["family"], test["statistic_name"]) for test in stored["results"]]
    skipped = [(family, name) for family, name, _ in stored["reasons"]]
    require(sorted(tested + skipped) == sorted(product(families, names)), "the list of results")
    require({family for family, _ in tested} <= set(stored["fits"]) <= set(families), "the fits")
    fits = {family: _fit(family, fit, settings, sample) for family, fit in stored["fits"].items()}
    results = {
        (family, name): _test(test, arrays, settings, fits[family], may_stop)
        for (family, name), test in zip(tested, stored["results"], strict=True)
    }
    reasons = {(family, name): reason for family, name, reason in stored["reasons"]}
    return Comparison(families, names, settings.seed, fits, results, reasons)


def _fit(family: str, stored: Stored, settings: Settings, sample: Sample) -> Fit:
    """A fit whose parameters must give the stored log likelihood on these data."""
    what = f"the fit of {family}"
    if settings.estimator == "auto":
        settings = replace(settings, estimator="cells" if stored["by_cells"] else "mpl")
    elif settings.estimator == "mpl" and sample.observation.censored:
        settings = replace(settings, estimator="cells")
    hypothesis = settings.hypothesis(family, sample.dim)
    is_selected_vine = hypothesis.family == Vine()
    require((stored["vine"] is not None) == is_selected_vine, what)
    if stored["vine"]:
        hypothesis = replace(hypothesis, family=Vine.fitted(stored["vine"]))
    copula = hypothesis.family.copula(stored["params"], sample.dim)
    loglik = float(stored["loglik"])
    edges = np.array(stored["at_edge"], bool)
    estimator = settings.estimator if hypothesis.n_estimated(sample.dim) else None
    theta = copula.params[None]
    with np.errstate(all="ignore"):
        # The log likelihood of a corrected fit is that of its estimates before the correction.
        if estimator and not is_selected_vine and is_corrected(sample.ranks.ties):
            theta, *_ = hypothesis.estimate(sample.ranks, polish=True)
        actual_loglik = hypothesis.loglik(sample.ranks, theta)
    require(math.isclose(loglik, actual_loglik, rel_tol=1e-3, abs_tol=0.01), what)
    require(edges.shape == copula.params.shape, what)
    require(stored["estimator"] == estimator, what)
    require(stored["by_cells"] == (settings.estimator == "cells"), what)
    require(hypothesis.given is None or str(hypothesis.given) == str(copula), what)
    return Fit(copula, estimator, loglik, sample.n, stored["warnings"], hypothesis, sample, edges)


def _test(
    stored: Stored, arrays: Arrays, settings: Settings, fit: Fit, may_stop: bool
) -> GofResult:
    """One statistic on one family. Its p-value must follow from its null distribution."""
    fields = dict(stored)
    test = statistics.statistic(fields.pop("statistic_name"))
    of_test = f"of {test} for {fields.pop('family')}"

    null = fields["null_distribution"] = arrays(stored["null_distribution"])
    stopped_early = may_stop and null.size in (FIRST_DRAWS, SIDE_DRAWS)
    n_resamples = null.size if stopped_early else settings.n_resamples
    require(is_numbers(null) and null.shape == (n_resamples,), f"the null distribution {of_test}")
    value = np.array([stored["statistic"]], float)
    pvalue = test.pvalues(value, null)[0]
    require(is_numbers(value) and math.isclose(stored["pvalue"], pvalue), f"the p-value {of_test}")

    what = f"the result {of_test}"
    largest_error = 4 / math.sqrt(n_resamples)  # The most that "combined" can have.
    is_sharp = bool(stored["parts"])
    require(0 <= stored["pvalue_error"] <= largest_error, what)
    require(is_sharp or settings.method in ("auto", stored["method"]), what)
    require(fit.sample.dependent or stored["design_effect"] == 1, what)
    require(stored["seed"] == settings.seed and stored["n_at_edge"] <= n_resamples, what)

    if stored["kendall"]:
        fields["kendall"] = _kendall(
            stored["kendall"], arrays, n_resamples, f"the Kendall curves {of_test}"
        )
    require(is_sharp == isinstance(test, SelfCalibrated), f"the parts {of_test}")
    if is_sharp:
        fields["parts"] = pd.DataFrame(stored["parts"], dtype=object).astype({"pvalue": float})
    return GofResult(**fields, test=test, fit=fit, second_level=settings.second_level)


def _kendall(stored: Stored, arrays: Arrays, test_resamples: int, what: str) -> KendallProcess:
    """From one array of eight rows: four curves, then the lower and upper limits of two bands."""
    curves = arrays(stored["curves"])
    require(is_numbers(curves) and curves.ndim == 2 and len(curves) == 8 and curves.size, what)
    t, empirical, model, process = curves[:4]
    band = Band(pointwise=curves[4:6], simultaneous=curves[6:])
    require((np.diff(t) > 0).all(), what)
    probabilities = np.array([t, empirical, model])
    require((np.abs(probabilities - 0.5) < 0.501).all(), what)  # From 0 to 1, but for rounding.
    for lower, upper in (band.pointwise, band.simultaneous):
        require((lower <= upper).all(), what)
    require(1 <= stored["n_resamples"] <= max(test_resamples, _MOST_EXTRA_DRAWS), what)
    return KendallProcess(t, empirical, model, process, band, stored["n_resamples"])


def _frame(stored: Stored, arrays: Arrays, columns: list[str], what: str) -> pd.DataFrame:
    """A table with these `columns`: first those of text, "family" among them, and then numbers."""
    texts = stored["texts"]
    numbers = arrays(stored["numbers"])
    require("family" in texts and list(texts) == columns[: len(texts)], what)
    number_columns = columns[len(texts) :]
    expected_shapes = {(len(cells), len(number_columns)) for cells in texts.values()}
    require(numbers.dtype.kind == "f" and expected_shapes == {numbers.shape} and len(numbers), what)
    for family in set(texts["family"]) - {DATA}:
        canonical_model(family)  # It raises InputError for an unknown name.
    return pd.DataFrame(texts).join(pd.DataFrame(numbers, columns=number_columns))


def _selection(stored: Stored, arrays: Arrays, sample: Sample) -> Selection:
    """A search. The p-values in its table must be those of its tests."""
    what = "the search"
    fields = dict(stored)
    table = _frame(fields.pop("table"), arrays, SCORE_COLUMNS, what)
    tests = fields.pop("tests")
    require(tests["results"] and table["family"].is_unique, what)
    comparison = _tests_of_search(tests, arrays, sample, stored["level"])
    pvalues = {family: result.pvalue for (family, _), result in comparison.results.items()}
    require(table.set_index("family")["pvalue"].dropna().to_dict() == pvalues, what)
    errors = ["error", "error_low", "error_high"]
    if sample.observation.censored:  # The errors in probability cannot be measured.
        require(table[errors].isna().all(axis=None), what)
        errors = []
    never_missing = table[["n_params", *errors]].to_numpy(float)
    require(is_numbers(never_missing) and (never_missing >= 0).all(), what)
    require(table["heldout_loss"][0] == 0, what)  # The best model comes first.
    # A given vine's name in `asked` holds its vine, so it is preferred to the table's equal text.
    asked = {name: name for name in fields["asked"]}
    names = [asked.get(name, name) for name in table["family"]]
    search = Selection(table.astype({"n_params": int}), comparison, **fields, names=names)
    require(search.recommended in pvalues, what)
    return search


def _tests_of_search(stored: Stored, arrays: Arrays, sample: Sample, level: float) -> Comparison:
    """A search stores no settings, so they are taken from its tests."""
    settings = Settings(
        families=tuple(stored["families"]),
        estimator="auto",
        statistics=("sharp",),
        n_resamples=max(len(arrays(test["null_distribution"])) for test in stored["results"]),
        seed=stored["results"][0]["seed"],
    )
    comparison = _comparison(stored, arrays, settings, sample, may_stop=True)
    for key, result in comparison.results.items():
        comparison.results[key] = replace(result, level=level)
    return comparison


def _answer(stored: Stored, arrays: Arrays, sample: Sample) -> AnswerTable:
    """An answer's table, with the question, tests, margins and tail check that it rests on."""
    record = Record(**tuples(stored["question"]))
    require(len(record.values) == len(record.columns), _ANSWER)
    table = AnswerTable(_answer_table(stored, arrays, record.question.table_columns))
    margins = tuple(UsedMargin(**margin) for margin in stored["margins"])
    _check_names(record, margins, table, sample)
    _check_figures(table)
    table.attrs = _answer_attrs(stored, arrays, record, table)
    check = None
    if stored["check"]:
        check = _tail_check_table(stored["check"]["table"], arrays, _ANSWER)
        check.attrs["summary"] = stored["check"]["summary"]
    tests = None
    if stored["tests"]:
        settings = Settings(
            families=record.families,
            estimator="auto",
            statistics=("sharp",),
            n_resamples=RESAMPLES,
            seed=record.seed,
        )
        tests = _comparison(stored["tests"], arrays, settings, sample)
    return resting_on(table, Grounds(record.question, record.models, sample, check, tests, margins))


def _answer_table(stored: Stored, arrays: Arrays, columns: list[str]) -> pd.DataFrame:
    if stored["headline"] is None:  # It was saved in format 2 or 3.
        columns = older_columns(columns, has_range=bool(stored["range"]))
        return _frame(stored["table"], arrays, columns, _ANSWER)
    table = _frame(stored["table"], arrays, columns, _ANSWER)
    require(set(stored["verdicts"]) == set(table["family"]) - {DATA}, _ANSWER)
    return with_verdicts(table, stored["verdicts"])


def _check_names(
    record: Record, margins: tuple[UsedMargin, ...], table: pd.DataFrame, sample: Sample
) -> None:
    """An answer may name only columns of the data, known margins, and families that were asked."""
    families = set(map(canonical_model, record.families))
    columns = {*record.question.names, *record.lower, *dict(record.margins)}
    columns |= {margin.column for margin in margins}
    require(columns <= set(sample.names), _ANSWER)
    require(all(choice_from(text) is not None for _, text in record.margins), _ANSWER)
    require(set(table["family"]) <= {DATA, *families}, _ANSWER)


def _check_figures(table: pd.DataFrame) -> None:
    """Check the numbers in the table of a joint event or of a design event."""
    if "probability" in table:  # In each row, 0 <= low <= probability <= high <= 1.
        ascending = table[["low", "probability", "high"]].to_numpy()
        require((np.diff(ascending, prepend=0, append=1) >= 0).all(), _ANSWER)
    if "role" in table:  # A design event.
        modelled = table[table["family"] != DATA]
        require(is_numbers(modelled[["first", "second"]].to_numpy()), _ANSWER)
        require(set(table["kind"]) <= set(CURVES), _ANSWER)
        require({"design", "curve"} <= set(table["role"]), _ANSWER)


def _answer_attrs(stored: Stored, arrays: Arrays, record: Record, table: pd.DataFrame) -> Stored:
    """The `attrs` of an answer's table: its words, its plausible range and its headline."""
    attrs = {key: stored[key] for key in ("summary", "details", "warnings", "verdicts")}
    attrs["seed"] = record.seed
    attrs["labels"] = {str(name): model_label(name) for name in record.families}
    if "role" in table:
        attrs["columns"] = list(record.columns)
    plausible = stored["range"]
    if plausible:
        ends = _span(plausible, arrays, _ANSWER)._asdict()
        attrs["range"] = ends | {"is_far": plausible["is_far"]}
    if headline := stored["headline"]:
        require(plausible and headline["family"] in set(table["family"]), _ANSWER)
        span = _span(headline, arrays, _ANSWER)
        attrs["headline"] = vars(Headline.of(span, plausible["is_far"], headline["family"]))
    return attrs


def _span(stored: Stored, arrays: Arrays, what: str) -> Span:
    """An estimate and its range. Any of the three numbers may be NaN or infinite."""
    numbers = arrays(stored["numbers"])
    require(numbers.dtype.kind == "f" and numbers.shape == (3,), what)
    span = Span(*numbers.tolist())
    require(not span.low > span.high, what)
    return span


def _tail_check_table(stored: Stored, arrays: Arrays, what: str) -> SummarisedTable:
    """The table of a tail check."""
    check = SummarisedTable(_frame(stored, arrays, CHECK_COLUMNS, what))
    require(is_numbers(check[["level", "chance"]].to_numpy()), what)
    return check


def _tail_check(stored: Stored, arrays: Arrays, history: History) -> SummarisedTable:
    origin = Origin.of("tail_check", history, **stored["arguments"])
    table = _tail_check_table(stored["table"], arrays, "the result of tail_check")
    table.attrs["labels"] = {str(name): model_label(name) for name in origin["families"]}
    table.attrs |= {"summary": stored["summary"], "warnings": stored["warnings"]}
    return table.made_by(origin)


def _plausible_range(stored: Stored, arrays: Arrays, history: History) -> PlausibleRange:
    origin = Origin.of("plausible_range", history, **stored["arguments"])
    span = _span(stored["range"], arrays, "the result of plausible_range")
    is_far = stored["range"]["is_far"]
    return PlausibleRange(
        *span, stored["summary"], is_far, stored["warnings"], origin["rng"], origin
    )


def _compared_margins(stored: Stored, arrays: Arrays, history: History) -> SummarisedTable:
    what = "the result of compare_margins"
    origin = Origin.of("compare_margins", history, **stored["arguments"])
    texts = stored["table"]["texts"]
    numbers = arrays(stored["table"]["numbers"])
    expected_shapes = {(len(cells), 2) for cells in texts.values()}
    require(numbers.dtype.kind == "f" and expected_shapes == {numbers.shape}, what)
    require({*texts["margin"], *origin["margins"]} <= NAMED.keys(), what)
    aic, pvalue = numbers.T
    table = SummarisedTable(texts | {"aic": aic, "pvalue": pvalue}, columns=MARGIN_COLUMNS)
    table.attrs["seed"] = origin["rng"]
    table.attrs |= {"summary": stored["summary"], "warnings": stored["warnings"]}
    return table.made_by(origin)


def _property(stored: Stored, arrays: Arrays, sample: Sample) -> PropertyResult:
    """A test of shape. Only that of constancy has a `path`: its evidence along the rows."""
    what = f"the test of {stored['name']}"
    fields = dict(stored)
    null = fields["null_distribution"] = arrays(stored["null_distribution"])
    require(is_numbers(null) and null.ndim == 1, what)
    require(math.isclose(stored["pvalue"], pvalue_of(stored["statistic"], null)), what)
    require((stored["path"] is not None) == (stored["name"] == "constant"), what)
    if stored["path"]:
        path = arrays(stored["path"])
        require(is_numbers(path) and path.ndim == 2 and path.shape[1] == 2, what)
        rows, values = path.T
        require(len(rows) and 0 <= rows.min() <= rows.max() < sample.n, what)
        fields |= change_along(sample, rows.astype(int), values)
    return PropertyResult(**fields, dim=sample.dim, serial=sample.dependent, history=sample.history)


# The reader of each kind of result. Some need the ranked data, and others only their history.
_READERS_WITH_SAMPLE: dict[str, Callable[[Stored, Arrays, Sample], Result]] = {
    "compare": _run,
    "gof_test": _one_test,
    "fit": _one_fit,
    "joint_model": _joint_model,
    "select": _selection,
    "answer": _answer,
    "property_test": _property,
}
_READERS_WITH_HISTORY: dict[str, Callable[[Stored, Arrays, History], Result]] = {
    "survey": restored_survey,
    "backtest": restored_backtest,
    "plausible_range": _plausible_range,
    "tail_check": _tail_check,
    "compare_margins": _compared_margins,
}
