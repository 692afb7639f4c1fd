"""Results as CSV, workbooks and JSON."""

import csv
import io
import json
import math
import re
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from gofcore._helpers import specs
from gofcore.backtesting.results import Backtest
from gofcore.data.history import Source
from gofcore.data.observing import Observation
from gofcore.data.reading.protection import needs_no_quotes, protected
from gofcore.data.steps import Steps
from gofcore.data.table import Table
from gofcore.estimation.fit import Fit
from gofcore.inference.results import Comparison, GofResult, verdicts
from gofcore.inference.settings import Settings
from gofcore.properties.results import PropertyResult
from gofcore.reports import names
from gofcore.reports.outline import Outline
from gofcore.selection.results import Selection
from gofcore.several_tables.results import Survey
from gofcore.several_tables.same import SameCopula
from gofcore.storage.contents import Contents, Result, origin_of, versions_of
from gofcore.use.model import JointModel
from gofcore.use.questions.answers import Answer
from gofcore.use.ranges.plausible import PlausibleRange

JSON_VERSION = 1
# Options that the first release did not have. The JSON leaves them out while at their defaults.
_LATER_OPTIONS = (
    *("serial", "block_maxima", "peaks", "peaks_of", "peak_gap", "water_year_start"),
    *("drop_closed", "keep_dates", "keep_rows", "keep_group", "given", "given_beyond"),
    *("rows_per_year", "retention", "limit", "other_periods", "draws", "options"),
    *("at_least", "at_most", "detrend", "rank_within", "keep_months", "peaks_above"),
    *("peak_window", "spell_sizes"),
)
_CURVE_POINTS = ("curve", "inner", "outer")  # Values of `role` in the table of a design event.
_ILLEGAL_IN_XLSX = re.compile(r"[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def to_csv(table: pd.DataFrame) -> str:
    """CSV for programs, with commas and decimal points, in which a spreadsheet keeps text as text.

    No CSV file suits both programs and Excel in every locale; `to_xlsx` is for the latter.
    """
    safe = table.apply(_with_text_protected)
    header = [protected(str(name)) for name in table.columns]
    quoting = csv.QUOTE_MINIMAL if all(map(needs_no_quotes, header)) else csv.QUOTE_ALL
    text = pd.DataFrame(columns=header).to_csv(index=False, lineterminator="\n", quoting=quoting)
    text += safe.to_csv(index=False, header=False, lineterminator="\n")
    return text if text.isascii() else f"\ufeff{text}"  # Excel knows UTF-8 only by this mark.


def _with_text_protected(column: pd.Series) -> pd.Series:
    """Guard each text that a spreadsheet would take for a formula, a number or a date."""
    if column.dtype.kind in "fiM":  # Floats, integers and dates.
        return column
    return column.map(lambda cell: protected(cell) if isinstance(cell, str) else cell)


def to_xlsx(table: pd.DataFrame) -> bytes:
    """A workbook. Its cells have types, so no locale can misread a number or a name."""
    from openpyxl import Workbook  # Slow to import, and seldom needed.

    book = Workbook()
    sheet = book.worksheets[0]
    sheet.title = "Results"
    sheet.freeze_panes = "A2"  # The header stays in view.
    for i, row in enumerate([table.columns, *table.itertuples(index=False)], 1):
        for j, value in enumerate(row, 1):
            if isinstance(value, int | float) and math.isfinite(value):
                sheet.cell(i, j, value)
            elif isinstance(value, list | dict) or not (pd.isna(value) or value == ""):
                cell = sheet.cell(
                    i, j, _ILLEGAL_IN_XLSX.sub("\N{REPLACEMENT CHARACTER}", str(value))
                )
                cell.data_type = "s"  # Text, even if it looks like a formula.
                cell.quotePrefix = True  # It stays text after it is edited.
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def results_table(contents: Contents) -> pd.DataFrame:
    """The rows of every result, in one table."""
    outline = Outline(contents)
    tables = []
    for result in contents.results:
        table = _rows_of(result)
        if "role" in table:
            table = _design_rows(table, *origin_of(result)["columns"])
        tables.append(labelled(table, result, outline))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _design_rows(table: pd.DataFrame, first_column: str, second_column: str) -> pd.DataFrame:
    """A design event's rows without the many points of its curves, and with its columns' names."""
    table = table[~table["role"].isin(_CURVE_POINTS)]
    table = table.rename(columns={"first": "first_value", "second": "second_value"})
    return table.assign(first=first_column, second=second_column)


def labelled(table: pd.DataFrame, result: Result, outline: Outline) -> pd.DataFrame:
    """A result's table, with columns that say what made each row."""
    origin = origin_of(result)
    columns = origin.arguments.get("columns") if origin.function == "survey" else None
    table = pd.DataFrame(table).assign(
        file=origin.history.source.name,
        columns="; ".join(columns or origin.history.last_steps.columns),
    )
    if "params" in table:
        table["std_errors"] = table.pop("std_errors")  # Move it after `file` and `columns`.
    return table.assign(
        data=outline.part_of(result).name,
        result=origin.function,
        question=names.question(origin),
        settings=names.how(origin),
    )


def _rows_of(result: Result) -> pd.DataFrame:
    """Any kind of result as a plain table."""
    match result:
        case GofResult():
            return _rows_of(Comparison.of_one(result))
        case Comparison():
            return _with_estimates(result.table, result.fits)
        case Selection():
            return _with_estimates(result.table, result.comparison.fits)
        case Fit() | JointModel():
            fit = result if isinstance(result, Fit) else result.fit
            row = {"family": fit.model, "loglik": fit.loglik, "aic": fit.aic}
            return _with_estimates(pd.DataFrame([row]), {fit.model: fit})
        case Survey() | Backtest():
            return result.table
        case SameCopula():
            whole = {"part": "all", "pvalue": result.pvalue, "finding": result.summary}
            return pd.DataFrame([whole, *result.parts.to_dict("records")])
        case PropertyResult():
            row = {"statistic": result.name, "value": result.statistic, "pvalue": result.pvalue}
            return pd.DataFrame([row])
        case PlausibleRange():
            return pd.DataFrame([result.span._asdict()])
    table = pd.DataFrame(result).copy()
    table.attrs = {}
    return table


def _with_estimates(table: pd.DataFrame, fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Add each row's parameters and standard errors, as lists."""
    row_fits = [fits.get(name) for name in table["family"]]
    return table.assign(
        params=[fit.params.tolist() if fit else [] for fit in row_fits],
        std_errors=[fit.estimates["std_error"].tolist() if fit else [] for fit in row_fits],
    )


def prepared_csv(prepared: Table) -> str:
    """The rows, with the columns that are needed to mark their bounds or groups again."""
    frame = prepared.data.copy()
    for name, values in _how_observed(prepared.observation).items():
        frame.insert(frame.shape[1], name, values, allow_duplicates=True)
    if prepared.dates is not None:
        frame = frame.set_axis(prepared.dates).reset_index(names="date", allow_duplicates=True)
    return to_csv(frame)


def _how_observed(observation: Observation) -> dict[str, np.ndarray]:
    columns = {}
    for name, column in observation.censored.items():
        columns[f"{name} censored"] = column.is_bound.astype(int)
        if column.limits is not None:
            columns[f"{name} limit"] = column.limits
    if observation.groups is not None:
        columns[f"{observation.grouped_by} group"] = observation.groups + 1
    return columns


def filters_csv(prepared: Table) -> str:
    """Each column's filter, with the next period's mean and volatility where it can be undone."""
    table = pd.DataFrame.from_dict(prepared.filters, "index")
    # A scale is negative if the column's sign was reversed.
    forecasts = {name: (mean, abs(scale)) for name, (mean, scale) in prepared.undo.items() if mean}
    if forecasts:
        columns = ["next_mean", "next_scale"]
        table = table.join(pd.DataFrame.from_dict(forecasts, "index", columns=columns))
    return to_csv(table.reset_index(names="column"))


def forecasts_csv(backtest: Backtest) -> str:
    """Every forecast, with the data and the settings that made it."""
    origin = backtest.origin
    return to_csv(backtest.forecasts.assign(data=names.data_of(origin), settings=names.how(origin)))


def results_csv(contents: Contents) -> str:
    return to_csv(results_table(contents))


def results_xlsx(contents: Contents) -> bytes:
    return to_xlsx(results_table(contents))


def finite_or_none(value: Any) -> Any:
    """Replace NaN and infinity, which JSON lacks, by None, also within a list."""
    if isinstance(value, list):
        return [finite_or_none(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    rows = table.to_dict("records")
    return [{key: finite_or_none(value) for key, value in row.items()} for row in rows]


def _in_use(options: Any) -> dict[str, Any]:
    """A dataclass's fields, without the `_LATER_OPTIONS` that are at their defaults."""
    changed = specs.changed_options(options)
    return {
        key: value
        for key, value in asdict(options).items()
        if key in changed or key not in _LATER_OPTIONS
    }


def _preparation(steps: Steps) -> dict[str, Any]:
    """The steps as `prepare` takes them, so with each column's rule of censoring under its name."""
    return _in_use(steps) | steps.taken


def _answer(answer: Answer) -> dict[str, Any]:
    document: dict[str, Any] = {
        "question": _in_use(answer.question),
        "summary": answer.summary,
        "warnings": answer.warnings,
        "table": _records(answer.table),
    }
    if answer.range:
        document["range"] = {key: finite_or_none(value) for key, value in answer.range.items()}
    if headline := answer.headline:
        numbers = {
            key: finite_or_none(getattr(headline, key)) for key in ("estimate", "low", "high")
        }
        document["headline"] = asdict(headline) | numbers
        document["verdicts"] = answer.verdicts
    if answer.check is not None:
        document["tail_check"] = _records(answer.check)
    return document


def _test_rows(outline: Outline) -> list[dict[str, Any]]:
    """The rows of the main part's tests, each with the details of its result."""
    rows = _records(outline.comparison.table)
    results = {
        (family, result.statistic_name, result.method): result
        for (family, _), result in outline.comparison.results.items()
    }
    for row in rows:
        result = results.get((row["family"], row["statistic"], row["method"]))
        row.update(warnings=result.warnings if result else [], notes=result.notes if result else [])
        if result and result.parts is not None:
            row["parts"] = result.parts.to_dict("records")
        if result and result.fit.sample.dependent:
            row["effective_rows"] = result.effective_rows
        row.update(data=outline.main.name, seed=result.seed if result else None)
    return rows


def _with_origin(result: Result, outline: Outline) -> dict[str, Any]:
    """An entry of `every_result`: a result with the tables and the call that made it."""
    origin = origin_of(result)
    # Equal sources may differ in their reading options. Give the first, as a saved analysis does.
    first_read = {source: source for source in outline.titles}
    tables = [
        {
            "file": history.source.name,
            **_joined_files(history.source),
            "options": first_read[history.source].options,
            "steps": [{"columns": steps.columns, **steps.taken} for steps in history.steps],
        }
        for history in origin.histories
    ]
    return {
        "about": names.what(result),
        "data": outline.part_of(result).name,
        "tables": tables,
        "function": origin.function,
        "arguments": origin.arguments,
        "summary": result.summary,
        "warnings": result.warnings,
        "table": _records(_rows_of(result)),
    }


def _joined_files(source: Source) -> dict[str, Any]:
    """The list that `read_table` was given, if the table was joined from several files."""
    return {"files": source.location} if source.files else {}


def _members(result: Any, *keys: str) -> dict[str, Any]:
    return {key: getattr(result, key) for key in keys}


def results_json(contents: Contents) -> str:
    """The JSON results, as docs/formats.md describes them.

    `every_result` lists all results. `survey` and `same_copula` are the last of their kinds, and
    the other keys describe only the main part of the data.
    """
    outline = Outline(contents)
    prepared, sample = outline.data
    document = {
        "format_version": JSON_VERSION,
        "file": outline.main.history.source.name,
        "rows": sample.n,
        "columns": sample.names,
        "notes": prepared.notes,
        "preparation": _preparation((sample.history or outline.main.history).last_steps),
        "settings": _in_use(outline.settings),
        "summary": outline.conclusion,
        "verdicts": {verdict.family: verdict.status for verdict in verdicts(outline.comparison)},
        "results": _test_rows(outline),
        "estimates": {name: _records(fit.estimates) for name, fit in outline.fits.items()},
        "versions": versions_of(contents.results),
    }
    if censored := sample.observation.censored:
        document["censored"] = {
            name: {"are": column.words, "rows": int(column.is_bound.sum())}
            for name, column in censored.items()
        }
    if len(outline.runs) > 1:
        document["runs"] = [_in_use(Settings.of(run.origin)) for run in outline.runs]
    if search := outline.selection:
        keys = ("recommended", "pvalue", "passed", "alike", "warnings", "notes", "seed")
        document |= _members(search, "recommended", "pvalue")
        document["selection"] = _members(search, *keys) | {"table": _records(search.table)}
    if survey := outline.last(Survey):
        members = _members(survey, "family", "exceptions", "columns", "warnings", "seed")
        members |= {"steps": survey.origin["steps"] or {}, **asdict(survey.split)}
        tables = {key: _records(getattr(survey, key)) for key in ("table", "groups")}
        document["survey"] = members | tables
    if same := outline.last(SameCopula):
        members = _members(
            same, "pvalue", "findings", "titles", "sizes", "warnings", "notes", "seed"
        )
        document["same_copula"] = members | {"parts": _records(same.parts)}
    if outline.main.answers:
        document["answers"] = [_answer(answer) for answer in outline.main.answers]
    document["every_result"] = [_with_origin(result, outline) for result in contents.results]
    return json.dumps(document, indent=2, allow_nan=False)


def study_json(table: pd.DataFrame, seed: int) -> str:
    rows = _records(table)
    return json.dumps({"format_version": JSON_VERSION, "seed": seed, "results": rows}, indent=2)
