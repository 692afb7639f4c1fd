"""Results in words. Nothing here may call a family correct: a test can only fail to reject it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gofcore._helpers.words import amount
from gofcore.estimation.fit import Fit
from gofcore.inference.results import (
    Comparison,
    GofResult,
    Verdict,
    is_unreliable,
    p_clause,
    show_pvalue,
    verdict_on,
    verdicts,
)
from gofcore.several_tables.same import SameCopula

FAILED = ("Rejected", "Mixed")
DAGGER = "† The method is not reliable for these data."
_METHODS = {"bootstrap": "Bootstrap", "multiplier": "Multiplier", "sharp": "sharp"}


def dagger_for(result: GofResult) -> str:
    return "†" if is_unreliable(result) else ""


def side_by_side(comparison: Comparison, fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Each family's p-values by each method, with the statistics' values. Best AIC first."""
    fits, rows = {**fits, **comparison.fits}, []
    for family in sorted(fits, key=lambda name: fits[name].aic):
        verdict = verdict_on(comparison, family)
        rows.append({
            "Family": verdict.label,
            "Verdict": verdict.shown,
            **by_method(comparison, family),
            "AIC": f"{fits[family].aic:,.1f}",
            "Fit": fits[family].description,
        })  # fmt: skip
    return pd.DataFrame(rows)


def by_method(comparison: Comparison, family: str) -> dict[str, str]:
    """A line for each statistic. A dagger marks a p-value that its method cannot be trusted for."""
    lines: dict[str, list[str]] = {method: [] for method in _METHODS}
    for key in comparison.statistics:
        method, name = comparison.methods[key], key.partition(" (")[0]
        if result := comparison.results.get((family, key)):
            label = "value" if method == "sharp" else f"{name} ="
            line = f"{p_clause(result)}{dagger_for(result)} ({label} {amount(result.statistic)})"
            lines[method if method == "sharp" else result.method].append(line)
        elif (family, key) in comparison.reasons:
            lines.get(method, lines["bootstrap"]).append(f"{name} does not apply")
    return {_METHODS[method]: "\n".join(cell) or "–" for method, cell in lines.items()}


def overview(comparison: Comparison) -> pd.DataFrame:
    """One row of text per family, best AIC first."""
    rows = []
    for verdict in by_aic(comparison):
        fit, lowest = comparison.fits.get(verdict.family), verdict.deciding
        seen = verdict.findings or [verdict.remark]
        rows.append({
            "Family": verdict.label,
            "Verdict": verdict.shown if verdict.results else "–",
            "p-value": show_pvalue(lowest) if lowest else "–",
            "AIC": f"{fit.aic:,.1f}" if fit else "–",
            "What the test saw": " ".join(dict.fromkeys([seen[0], *verdict.favours])),
        })  # fmt: skip
    return pd.DataFrame(rows)


def papers_table(comparison: Comparison) -> pd.DataFrame:
    """Every result other than those of sharp."""
    rows = [
        (
            *(verdict.label, r.statistic_name, amount(r.statistic, 4)),
            *(show_pvalue(r) + dagger_for(r), r.method, f"{r.n_resamples:,}"),
        )
        for verdict in by_aic(comparison)
        for r in verdict.results
        if r.parts is None
    ]
    columns = ["Family", "Statistic", "Value", "p-value", "Method", "Resamples"]
    return pd.DataFrame(rows, columns=columns)


def parts_table(result: GofResult | SameCopula) -> pd.DataFrame:
    assert result.parts is not None
    rows = [
        (part.capitalize(), show_pvalue(replace(result, pvalue=pvalue), error=False), finding)
        for part, pvalue, finding in result.parts[["part", "pvalue", "finding"]].to_numpy()
    ]
    return pd.DataFrame(rows, columns=["Part", "p-value", "Finding"])


def by_aic(comparison: Comparison) -> list[Verdict]:
    def aic(verdict: Verdict) -> float:
        fit = comparison.fits.get(verdict.family)
        return fit.aic if fit else np.inf

    return sorted(verdicts(comparison), key=aic)


def common_warnings(comparison: Comparison) -> list[str]:
    """Those that every family has, such as a warning about the data. They belong at the top."""
    every: dict[str, list[str]] = {}
    for (family, _), result in comparison.results.items():
        every.setdefault(family, []).extend(result.warnings)
    first = dict.fromkeys(next(iter(every.values()), []))
    return [text for text in first if all(text in warnings for warnings in every.values())]


class Messages(NamedTuple):
    warnings: list[str]
    notes: list[str]


def messages(verdict: Verdict, comparison: Comparison) -> Messages:
    """One family's notes and its warnings other than the common ones, each once."""
    within = {part for r in verdict.results if r.test.precedence for part in r.test.parts()}
    spoken = [result for result in verdict.results if result.test not in within]
    skipped = [
        f"{name} was not run for {verdict.label}. {reason}"
        for (family, name), reason in comparison.reasons.items()
        if family == verdict.family and verdict.results
    ]
    common = common_warnings(comparison)
    warnings = [text for result in spoken for text in result.warnings if text not in common]
    notes = [note for result in verdict.results for note in result.notes]
    return Messages(list(dict.fromkeys(skipped + warnings)), list(dict.fromkeys(notes)))
