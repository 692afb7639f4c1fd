"""Results as CSV and JSON, and as the Python lines that reproduce them."""

import json
import math
from dataclasses import asdict
from typing import Any

import pandas as pd

from gofcore import specs
from gofcore.analysis.settings import Analysis
from gofcore.analysis.verdicts import summary, verdicts
from gofcore.families.text import split_model

JSON_VERSION = 1


def to_csv(table: pd.DataFrame) -> str:
    """CSV in which no text can be taken for a formula by a spreadsheet."""

    def inert(cell: object) -> object:
        risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if risky else cell

    return table.map(inert).rename(columns=inert).to_csv(index=False, lineterminator="\n")


def results_csv(analysis: Analysis) -> str:
    columns = "; ".join(analysis.sample.names)
    return to_csv(analysis.comparison.table.assign(file=analysis.source.name, columns=columns))


def finite_or_none(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def results_json(analysis: Analysis) -> str:
    comparison, rows = analysis.comparison, []
    for row in comparison.table.to_dict("records"):
        result = comparison.results.get((row["family"], row["statistic"]))
        row.update(warnings=result.warnings if result else [], notes=result.notes if result else [])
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
