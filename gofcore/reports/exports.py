"""Results as CSV, workbooks and JSON."""

import csv
import io
import json
import math
import re
from dataclasses import asdict
from typing import Any

import pandas as pd

from gofcore._helpers import specs
from gofcore.data.reading.protection import needs_no_quotes, protected
from gofcore.data.table import Table
from gofcore.reports.verdicts import conclusion, verdicts
from gofcore.storage.contents import AnalysisData
from gofcore.use.questions.answers import Answer

JSON_VERSION = 1
_LATER: tuple[str, ...] = ("serial", "block_maxima", "peaks", "peaks_of", "peak_gap")
_LATER += ("water_year_start", "drop_closed", "keep_dates", "keep_rows", "keep_group")
_LATER += ("given", "given_beyond", "rows_per_year", "retention", "limit", "other_periods")


def to_csv(table: pd.DataFrame) -> str:
    """CSV for programs, with commas and decimal points, in which a spreadsheet keeps text as text.

    No CSV file suits both programs and Excel in every locale; `to_xlsx` is for the latter.
    """

    def inert(cell: object) -> object:
        return protected(cell) if isinstance(cell, str) else cell

    safe = table.apply(lambda column: column if column.dtype.kind in "fiM" else column.map(inert))
    names = [protected(str(name)) for name in table.columns]
    quoting = csv.QUOTE_MINIMAL if all(map(needs_no_quotes, names)) else csv.QUOTE_ALL
    text = pd.DataFrame(columns=names).to_csv(index=False, lineterminator="\n", quoting=quoting)
    text += safe.to_csv(index=False, header=False, lineterminator="\n")
    return text if text.isascii() else f"\ufeff{text}"  # Excel knows UTF-8 only by this mark.


def to_xlsx(table: pd.DataFrame) -> bytes:
    """A workbook. Its cells have types, so no locale can misread a number or a name."""
    from openpyxl import Workbook  # Slow to import, and seldom needed.

    book = Workbook()
    sheet = book.worksheets[0]
    sheet.title, sheet.freeze_panes = "Results", "A2"
    for i, row in enumerate([table.columns, *table.itertuples(index=False)], 1):
        for j, value in enumerate(row, 1):
            if isinstance(value, int | float) and math.isfinite(value):
                sheet.cell(i, j, value)
            elif isinstance(value, list) or not (pd.isna(value) or value == ""):
                legal = re.sub(r"[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", str(value))
                cell = sheet.cell(i, j, legal)
                cell.data_type, cell.quotePrefix = "s", True  # Text, even after it is edited.
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def results_table(analysis: AnalysisData) -> pd.DataFrame:
    """The tests of named families, or else the search, or else the survey."""
    comparison, selection = analysis.comparison, analysis.selection
    if analysis.survey and not analysis.fits:
        return analysis.survey.table
    table = selection.table if selection and not comparison else comparison.table
    fits = [analysis.fits.get(name) for name in table.get("family", ())]
    return table.assign(
        params=[fit.params.tolist() if fit else [] for fit in fits],
        file=analysis.source.name,
        columns="; ".join(analysis.sample.names),
        std_errors=[fit.estimates["std_error"].tolist() if fit else [] for fit in fits],
    )


def prepared_csv(prepared: Table) -> str:
    frame = prepared.data
    if prepared.dates is not None:
        frame = frame.set_axis(prepared.dates).reset_index(names="date", allow_duplicates=True)
    return to_csv(frame)


def filters_csv(prepared: Table) -> str:
    """With the next period's mean and volatility, where the filters can be undone."""
    table = pd.DataFrame.from_dict(prepared.filters, "index")
    if ahead := {name: (a, abs(b)) for name, (a, b) in prepared.undo.items() if a}:
        table = table.join(
            pd.DataFrame.from_dict(ahead, "index", columns=["next_mean", "next_scale"])
        )
    return to_csv(table.reset_index(names="column"))


def results_csv(analysis: AnalysisData) -> str:
    return to_csv(results_table(analysis))


def results_xlsx(analysis: AnalysisData) -> bytes:
    return to_xlsx(results_table(analysis))


def finite_or_none(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    rows = table.to_dict("records")
    return [{key: finite_or_none(value) for key, value in row.items()} for row in rows]


def _in_use(options: Any) -> dict[str, Any]:
    """An option that came after the first release is written only if it is in use."""
    changed = specs.changed_options(options)
    return {
        key: value for key, value in asdict(options).items() if key in changed or key not in _LATER
    }


def _answer(answer: Answer) -> dict[str, Any]:
    found: dict[str, Any] = {"question": _in_use(answer.question), "summary": answer.summary}
    found |= {"warnings": answer.warnings, "table": _records(answer.table)}
    if answer.range:
        found["range"] = {key: finite_or_none(value) for key, value in answer.range.items()}
    if headline := answer.headline:
        numbers = {
            key: finite_or_none(getattr(headline, key)) for key in ("estimate", "low", "high")
        }
        found["headline"] = asdict(headline) | numbers
        found["verdicts"] = answer.verdicts
    if answer.check is not None:
        found["tail_check"] = _records(answer.check)
    return found


def results_json(analysis: AnalysisData) -> str:
    comparison, rows = analysis.comparison, _records(analysis.comparison.table)
    results = {(f, r.statistic_name, r.method): r for (f, _), r in comparison.results.items()}
    for row in rows:
        result = results.get((row["family"], row["statistic"], row["method"]))
        row.update(warnings=result.warnings if result else [], notes=result.notes if result else [])
        if result and result.parts is not None:
            row["parts"] = result.parts.to_dict("records")
        if result and result.fit.sample.dependent:
            row["effective_rows"] = result.effective_rows
    document = {
        "format_version": JSON_VERSION,
        "file": analysis.source.name,
        "rows": analysis.sample.n,
        "columns": analysis.sample.names,
        "notes": analysis.prepared.notes,
        "preparation": _in_use(analysis.steps),
        "settings": _in_use(analysis.settings),
        "summary": conclusion(analysis),
        "verdicts": {verdict.family: verdict.status for verdict in verdicts(comparison)},
        "results": rows,
        "estimates": {name: _records(fit.estimates) for name, fit in analysis.fits.items()},
        "versions": analysis.versions,
    }
    if len(analysis.runs) > 1:
        document["runs"] = [_in_use(run.settings) for run in analysis.runs]
    if found := analysis.selection:
        names: tuple[str, ...] = (
            "recommended",
            "pvalue",
            "passed",
            "alike",
            "warnings",
            "notes",
            "seed",
        )
        document |= {"recommended": found.recommended, "pvalue": found.pvalue}
        own = {name: getattr(found, name) for name in names}
        document["selection"] = own | {"table": _records(found.table)}
    if survey := analysis.survey:
        names = ("family", "exceptions", "columns", "steps", "warnings", "seed")
        own = {name: getattr(survey, name) for name in names} | asdict(survey.split)
        document["survey"] = own | {
            key: _records(getattr(survey, key)) for key in ("table", "groups")
        }
    if analysis.same:
        names = ("pvalue", "findings", "titles", "sizes", "warnings", "notes", "seed")
        own = {name: getattr(analysis.same.result, name) for name in names}
        document["same_copula"] = own | {"parts": _records(analysis.same.result.parts)}
    if analysis.answers:
        document["answers"] = [_answer(answer) for answer in analysis.answers]
    return json.dumps(document, indent=2, allow_nan=False)


def study_json(table: pd.DataFrame, seed: int) -> str:
    rows = _records(table)
    return json.dumps({"format_version": JSON_VERSION, "seed": seed, "results": rows}, indent=2)
