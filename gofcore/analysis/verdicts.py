"""Results in words. Nothing here may call a family correct: a test can only fail to reject it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from gofcore.data.sample import listing
from gofcore.families.text import model_label
from gofcore.inference.results import ALPHA, Comparison, GofResult
from gofcore.statistics.combined import MEMBERS, Combined

Status = Literal["Rejected", "Not rejected", "Mixed", "Not tested"]


@dataclass(frozen=True)
class Verdict:
    family: str
    status: Status
    sentence: str
    results: list[GofResult]

    @property
    def label(self) -> str:
        return model_label(self.family)


def show_pvalue(result: GofResult, *, error: bool = True) -> str:
    """The p-value with its Monte Carlo error, or as a bound when no resample reached the data."""
    digits = max(3, int(np.ceil(np.log10(result.n_resamples))))
    if result.pvalue < 1.5 / (result.n_resamples + 1):
        return f"≤ {np.ceil(result.pvalue * 10**digits) / 10**digits:.{digits}f}"
    spread = f" ± {result.pvalue_error:.{digits}f}" if error else ""
    return f"{result.pvalue:.{digits}f}{spread}"


def p_clause(result: GofResult) -> str:
    shown = show_pvalue(result, error=False)
    return f"p {shown}" if shown[0] == "≤" else f"p = {shown}"


def show_duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * size:
            return f"about {seconds / size:,.0f} {unit}"
    return f"about {max(seconds, 2):.0f} seconds"


def verdicts(comparison: Comparison) -> list[Verdict]:
    return [_verdict(comparison, family) for family in comparison.families]


def _verdict(comparison: Comparison, family: str) -> Verdict:
    keys = [(family, name) for name in comparison.statistics]
    results = [comparison.results[key] for key in keys if key in comparison.results]
    if not results:
        return Verdict(family, "Not tested", comparison.reasons[keys[0]], [])
    deciding = [r for r in results if r.statistic_name == Combined.name] or results
    against = [r for r in deciding if r.pvalue <= ALPHA]
    lowest = min(deciding, key=lambda result: result.pvalue)
    figure = p_clause(lowest) + (f" for {lowest.statistic_name}" if len(deciding) > 1 else "")
    status: Status
    if not against:
        status = "Not rejected"
        sentence = (
            f"The test finds no clear misfit ({figure}), which does not prove the family right."
        )
    elif len(against) == len(deciding):
        status = "Rejected"
        sentence = f"Data from this family would rarely fit it so badly ({figure})."
        if lowest.statistic_name == Combined.name:
            members = [r for r in results if r.statistic_name in map(str, MEMBERS)]
            if seen := [r.statistic_name for r in members if r.pvalue <= ALPHA]:
                sentence += f" The misfit shows in {listing(seen, '')}."
    else:
        status = "Mixed"
        sentence = (
            f"Rejected by {listing([r.statistic_name for r in against], '')} but not by the "
            "others. Picking the smallest p-value overstates the evidence; combined corrects for "
            "that."
        )
    if status != "Mixed" and abs(lowest.pvalue - ALPHA) < 2 * lowest.pvalue_error:
        sentence += " It is a close call that more resamples could change."
    return Verdict(family, status, sentence, results)


def summary(comparison: Comparison) -> list[str]:
    """What passed, and separately what fits best: the best of a poor set may still be rejected."""
    tested = [verdict for verdict in verdicts(comparison) if verdict.results]
    if not tested:
        return ["None of the chosen families could be tested. Each gives its reason below."]
    names = {
        status: listing([v.label for v in tested if v.status == status], "", 12)
        for status in ("Not rejected", "Mixed")
    }
    lines = []
    if names["Not rejected"]:
        lines.append(f"Not rejected at the 5% level: {names['Not rejected']}.")
    if names["Mixed"]:
        lines.append(f"The statistics disagree about {names['Mixed']}.")
    if not lines:
        who = "Every family tested" if len(tested) > 1 else tested[0].label
        lines.append(f"{who} is rejected at the 5% level.")
    if len(tested) > 1:
        best = min(tested, key=lambda verdict: comparison.fits[verdict.family].aic)
        caveat = (
            ", but it is rejected: it is only the least bad" if best.status == "Rejected" else ""
        )
        lines.append(f"Best of these by AIC: {best.label}{caveat}.")
    return lines


def overview(comparison: Comparison) -> pd.DataFrame:
    """One row of text per family, best AIC first."""
    rows = []
    for verdict in by_aic(comparison):
        fit = comparison.fits.get(verdict.family)
        pvalues = {result.statistic_name: show_pvalue(result) for result in verdict.results}
        rows.append({
            "Family": verdict.label,
            "Verdict": verdict.status,
            **{f"p, {name}": pvalues.get(name, "–") for name in comparison.statistics},
            "Fit": fit.description if fit else "–",
            "AIC": f"{fit.aic:,.1f}" if fit else "–",
            "Tails": "{:.2f} / {:.2f}".format(*fit.copula.tail_dependence) if fit else "–",
        })  # fmt: skip
    return pd.DataFrame(rows)


def by_aic(comparison: Comparison) -> list[Verdict]:
    def aic(verdict: Verdict) -> float:
        return comparison.fits[verdict.family].aic if verdict.results else np.inf

    return sorted(verdicts(comparison), key=aic)


def common_warnings(comparison: Comparison) -> list[str]:
    """Those that every result has, such as a warning about the data. They belong at the top."""
    every = [result.warnings for result in comparison.results.values()]
    return [text for text in (every[0] if every else []) if all(text in own for own in every)]


def messages(verdict: Verdict, comparison: Comparison) -> tuple[list[str], list[str]]:
    """One family's notes and its warnings other than the common ones, each once."""
    combined = any(result.statistic_name == Combined.name for result in verdict.results)
    spoken = [
        r for r in verdict.results if not (combined and r.statistic_name in map(str, MEMBERS))
    ]
    skipped = [
        f"{name} was not run. {reason}"
        for (family, name), reason in comparison.reasons.items()
        if family == verdict.family and verdict.results
    ]
    common = common_warnings(comparison)
    warnings = [text for result in spoken for text in result.warnings if text not in common]
    notes = [note for result in verdict.results for note in result.notes]
    return list(dict.fromkeys(skipped + warnings)), list(dict.fromkeys(notes))
