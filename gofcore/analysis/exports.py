"""Results as CSV, workbooks and JSON, and as the Python lines that reproduce them."""

import inspect
import io
import json
import math
import re
from dataclasses import asdict
from typing import Any

import pandas as pd

from gofcore import specs
from gofcore.analysis.settings import Analysis
from gofcore.analysis.verdicts import summary, verdicts
from gofcore.data.reading import read_table
from gofcore.errors import InputError
from gofcore.families.text import split_model
from gofcore.inference.results import GofResult

JSON_VERSION = 1
READING_OPTIONS = [
    name
    for name, parameter in inspect.signature(read_table).parameters.items()
    if parameter.kind is parameter.KEYWORD_ONLY
]
_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?"
    "|(nov|dec)(ember)?"
)
# The places where a spreadsheet would begin to read something other than text.
_NOT_TEXT = re.compile(
    r"^(?=\s*[-=+@])"  # A formula,
    r"|(?<=;)(?=[-=+@])"  # also where the semicolon separates cells.
    rf"|^(?=.*\d)(?=(\de[-+]?\d|[-\d\s.,:/%$€£()]|[ap]m|{_MONTH})++$)"  # A number, date or time.
    r"|^(?=(true|false)$)",
    re.IGNORECASE,
)


def to_csv(table: pd.DataFrame) -> str:
    """CSV for programs, with commas and decimal points, in which a spreadsheet keeps text as text.

    No CSV file suits both programs and Excel in every locale; `to_xlsx` is for the latter.
    """

    def inert(cell: object) -> object:
        return _NOT_TEXT.sub("'", cell) if isinstance(cell, str) else cell

    text = table.map(inert).rename(columns=inert).to_csv(index=False, lineterminator="\n")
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


def results_table(analysis: Analysis) -> pd.DataFrame:
    columns = "; ".join(analysis.sample.names)
    return analysis.comparison.table.assign(file=analysis.source.name, columns=columns)


def results_csv(analysis: Analysis) -> str:
    return to_csv(results_table(analysis))


def results_xlsx(analysis: Analysis) -> bytes:
    return to_xlsx(results_table(analysis))


def finite_or_none(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def part_records(result: GofResult) -> list[dict[str, Any]] | None:
    return None if result.parts is None else result.parts.to_dict("records")


def results_json(analysis: Analysis) -> str:
    comparison, rows = analysis.comparison, []
    for row in comparison.table.to_dict("records"):
        result = comparison.results.get((row["family"], row["statistic"]))
        row.update(warnings=result.warnings if result else [], notes=result.notes if result else [])
        if result and result.parts is not None:
            row["parts"] = part_records(result)
        if result and result.fit.sample.dependent:
            row["effective_rows"] = result.effective_rows
        rows.append({key: finite_or_none(value) for key, value in row.items()})
    document = {
        "format_version": JSON_VERSION,
        "file": analysis.source.name,
        "rows": analysis.sample.n,
        "columns": analysis.sample.names,
        "notes": analysis.prepared.notes,
        "preparation": asdict(analysis.steps),
        "settings": asdict(analysis.settings),
        "summary": summary(comparison),
        "verdicts": {verdict.family: verdict.status for verdict in verdicts(comparison)},
        "results": rows,
        "versions": analysis.versions,
    }
    return json.dumps(document, indent=2, allow_nan=False)


def study_json(table: pd.DataFrame, seed: int) -> str:
    rows = [
        {key: finite_or_none(value) for key, value in row.items()}
        for row in table.to_dict("records")
    ]
    return json.dumps({"format_version": JSON_VERSION, "seed": seed, "results": rows}, indent=2)


def python_code(analysis: Analysis) -> str:
    source, settings = analysis.source, analysis.settings
    if unknown := [name for name in source.options if name not in READING_OPTIONS]:
        raise InputError(f"read_table has no option {unknown[0]!r}.")

    def keywords(options: dict[str, Any]) -> str:
        plain = ((key, list(v) if isinstance(v, tuple) else v) for key, v in options.items())
        return "".join(f", {key}={value!r}" for key, value in plain)

    def model(text: str) -> str:
        family, params = split_model(text)
        given = f"gc.family({str(family)!r}).copula({params}, dim={analysis.sample.dim})"
        return repr(str(family)) if params is None else given

    options = {
        "statistics": [str(statistic) for statistic in settings.all_statistics()],
        "method": settings.method,
        "estimator": settings.estimator,
        "n_resamples": settings.n_resamples,
        "rng": settings.seed,
        **({"second_level": settings.second_level} if settings.second_level else {}),
        **({"serial": True} if analysis.sample.dependent else {}),
    }
    return "\n".join([
        "import gofcore as gc",
        "",
        f"table = gc.read_table({source.name!r}{keywords(source.options)})",
        f"prepared = gc.prepare(table{keywords(specs.changed_options(analysis.steps))})",
        "comparison = gc.compare(",
        "    prepared.data,",
        f"    [{', '.join(map(model, settings.families))}],",
        *(f"    {key}={value!r}," for key, value in options.items()),
        ")",
        "print(comparison.table[['family', 'statistic', 'value', 'pvalue']])",
    ])  # fmt: skip
