"""Results in words. Nothing here may call a family correct: a test can only fail to reject it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from gofcore._helpers.notices import as_notice
from gofcore._helpers.words import amount, listing
from gofcore.comparing.same import SameCopula
from gofcore.diagnostics.kendall import KendallProcess
from gofcore.estimation.fit import Fit
from gofcore.families.text import model_label
from gofcore.inference.results import ALPHA, UNCLEAR, Comparison, GofResult, p_clause, show_pvalue
from gofcore.storage.contents import AnalysisData

Status = Literal["Rejected", "Not rejected", "Mixed", "Not tested"]
FAILED = ("Rejected", "Mixed")
DAGGER = "† The method is not reliable for these data."
_METHODS = {"bootstrap": "Bootstrap", "multiplier": "Multiplier", "sharp": "sharp"}
_CLOSE = "It is a close call that more resamples could change."


@dataclass(frozen=True)
class Verdict:
    family: str
    status: Status
    results: list[GofResult]
    deciding: GofResult | None  # The result whose p-value is quoted.
    remark: str  # What stands in for findings where there are none.

    @property
    def label(self) -> str:
        return model_label(self.family)

    @property
    def is_weak(self) -> bool:
        """Whether it passes a test that could hardly have rejected it, or that is not reliable."""
        return self.status == "Not rejected" and any(result.is_weak for result in self.results)

    @property
    def shown(self) -> str:
        """The status, for people."""
        return UNCLEAR if self.is_weak else self.status

    @property
    def dissent(self) -> list[GofResult]:
        """The tests that reject it, although the deciding one does not."""
        low = [r for r in self.results if r.pvalue <= ALPHA and not is_unreliable(r)]
        return low if self.status == "Not rejected" else []

    @property
    def findings(self) -> list[str]:
        return [line for result in self.results for line in result.findings]

    @property
    def kendall(self) -> KendallProcess | None:
        return next((result.kendall for result in self.results if result.kendall), None)

    @property
    def favours(self) -> list[str]:
        return [line for line in self.findings if as_notice(line).kind == "rival"]

    @property
    def sentence(self) -> str:
        if self.deciding is None or self.status == "Mixed":
            return self.remark
        figure = p_clause(self.deciding)
        if self.status == "Rejected":
            text = f"Data from this family would rarely fit it so badly ({figure})."
        else:
            so = "means little with these data" if self.is_weak else "does not prove it right"
            text = f"The test finds no clear misfit ({figure}), which {so}."
        if names := dict.fromkeys(result.statistic_name for result in self.dissent):
            text += (
                f" The low p-value of {listing(names, '')} is worth a look, though among several "
                "tests one is often low by chance."
            )
        return text + f" {_CLOSE}" * _is_close(self.deciding)


def is_unreliable(result: GofResult) -> bool:
    return any(as_notice(text).kind == "unreliable_method" for text in result.warnings)


def _is_close(result: GofResult) -> bool:
    return abs(result.pvalue - ALPHA) < 2 * result.pvalue_error


def verdicts(comparison: Comparison) -> list[Verdict]:
    return [verdict_on(comparison, family) for family in comparison.families]


def verdict_on(comparison: Comparison, family: str) -> Verdict:
    keys = [(family, name) for name in comparison.statistics]
    results = [comparison.results[key] for key in keys if key in comparison.results]
    if not results:
        reasons = (comparison.reasons[key] for key in keys if key in comparison.reasons)
        return Verdict(family, "Not tested", [], None, next(reasons, ""))
    highest = max(result.test.precedence for result in results)
    deciding = [result for result in results if result.test.precedence == highest]
    against = [result.statistic_name for result in deciding if result.pvalue <= ALPHA]
    lowest = min(deciding, key=lambda result: result.pvalue)
    if 0 < len(against) < len(deciding):
        remark = (
            f"Rejected by {listing(against, '')} but not by the others. Picking the smallest "
            "p-value overstates the evidence; sharp corrects for that."
        )
        return Verdict(family, "Mixed", results, lowest, remark)
    remark = "A misfit beyond chance." if against else "No clear misfit."
    remark += f" {_CLOSE}" * _is_close(lowest)
    return Verdict(family, "Rejected" if against else "Not rejected", results, lowest, remark)


def summary(comparison: Comparison) -> list[str]:
    """What passed, and separately what fits best: the best of a poor set may still be rejected."""
    tested = [verdict for verdict in verdicts(comparison) if verdict.results]
    if not tested:
        return ["None of the chosen families could be tested. Each gives its reason below."]
    names = {
        status: listing([v.label for v in tested if v.shown == status], "", 12)
        for status in ("Not rejected", UNCLEAR, "Mixed")
    }
    lines = []
    if names["Not rejected"]:
        lines.append(f"Not rejected at the 5% level: {names['Not rejected']}.")
    if names[UNCLEAR]:
        lines.append(f"Not rejected, but with these data that means little: {names[UNCLEAR]}.")
    if names["Mixed"]:
        lines.append(f"The statistics disagree about {names['Mixed']}.")
    if not lines:
        who = f"Each of the {len(tested)} families tested" if len(tested) > 1 else tested[0].label
        lines.append(f"{who} is rejected at the 5% level.")
    fitted = [v for v in verdicts(comparison) if v.family in comparison.fits]
    if len(fitted) > 1:
        best = min(fitted, key=lambda verdict: comparison.fits[verdict.family].aic)
        caveat = {
            "Rejected": ", but it is rejected: it is only the least bad",
            "Not tested": ", but it could not be tested",
        }.get(best.status, "")
        lines.append(f"Best of these by AIC: {best.label}{caveat}.")
    return lines


def conclusion(record: AnalysisData) -> list[str]:
    found, lines = record.selection, summary(record.comparison) if record.comparison else []
    if found and record.comparison:
        count = len(record.comparison.families)
        who = "One family was" if count == 1 else f"{count} families were"
        lines = [f"{who} also tested by name. {' '.join(lines)}"]
    if found:
        lines = [*found.sentences, *found.failures, *lines]
    lines += [answer.summary for answer in record.answers]
    lines += [record.survey.summary] if record.survey else []
    lines += [record.same.result.summary] if record.same else []
    return lines or ["Nothing has been tested yet."]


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
            figures = f"{p_clause(result)}{'†' * is_unreliable(result)}"
            own = lines[method if method == "sharp" else result.method]
            label = "value" if method == "sharp" else f"{name} ="
            own.append(f"{figures} ({label} {amount(result.statistic)})")
        elif (family, key) in comparison.reasons:
            lines.get(method, lines["bootstrap"]).append(f"{name} does not apply")
    return {_METHODS[method]: "\n".join(own) or "–" for method, own in lines.items()}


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
            *(show_pvalue(r) + "†" * is_unreliable(r), r.method, f"{r.n_resamples:,}"),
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
    return [text for text in first if all(text in own for own in every.values())]


def messages(verdict: Verdict, comparison: Comparison) -> tuple[list[str], list[str]]:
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
    return list(dict.fromkeys(skipped + warnings)), list(dict.fromkeys(notes))
