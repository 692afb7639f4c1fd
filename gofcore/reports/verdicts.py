"""The tests of named families, as tables of text and as messages.

A `Comparison` holds the tests of several families, and a `Verdict` sums up those of one family.
Tables print `verdict.shown`. That is the `verdict.status` on which logic acts, except that "Not
rejected" becomes "Too little evidence" where a warning says that the test tells little.

"sharp" is gofcore's own test, and the only one whose result has `parts`. Nothing here may call a
family correct: a test can only fail to reject it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from gofcore._helpers.words import amount, listing
from gofcore.estimation.fit import Fit
from gofcore.inference.results import (
    ALPHA,
    Comparison,
    GofResult,
    Verdict,
    is_unreliable,
    p_clause,
    show_pvalue,
    verdict_on,
    verdicts,
)

if TYPE_CHECKING:  # `gofcore test` starts more quickly without it.
    from gofcore.several_tables.same import SameCopula

FAILED = ("Rejected", "Mixed")  # The statuses of a family that a deciding test rejects.
DAGGER = "† The method is not reliable for these data."
_METHOD_TITLES = {"bootstrap": "Bootstrap", "multiplier": "Multiplier"}

# What to think when two p-values disagree.
_SHARP_SEES_MORE = (
    "Go by sharp: it looks for more kinds of misfit, and a test can pass a wrong family."
)
_SHARP_MAY_MISS = (
    "The verdict stands, with a doubt. Any test rejects a right family about one time in twenty, "
    "but sharp can also miss a misfit, so study the plots before you rely on the family."
)
_MULTIPLIER_UNSUITED = "Set the multiplier aside: it is not reliable here."
_MULTIPLIER_LENIENT = (
    "Of the two, trust the bootstrap. The multiplier can reject too seldom, above all with few "
    "rows and strong dependence."
)
_MULTIPLIER_APPROXIMATE = (
    "Of the two, trust the bootstrap. It refits every sample, which the multiplier only "
    "approximates."
)
_WITHIN_NOISE = "Both are near 0.05, and may differ only by chance. More resamples could settle it."


def dagger_for(result: GofResult) -> str:
    return "†" if is_unreliable(result) else ""


def side_by_side(comparison: Comparison, fits: Mapping[str, Fit]) -> pd.DataFrame:
    """A row for each fitted family, best AIC first, with a column of p-values for each method.

    "p-value" is the one that gives the verdict, or is empty. `fits` adds rows for families that
    the comparison has not fitted.
    """
    all_fits = {**fits, **comparison.fits}
    rows = []
    for family in sorted(all_fits, key=lambda name: all_fits[name].aic):
        verdict = verdict_on(comparison, family)
        rows.append({
            "Family": verdict.label,
            "Fit": all_fits[family].description,
            "Verdict": verdict.shown,
            "p-value": _deciding_pvalue(verdict),
            **by_method(comparison, family),
            "AIC": f"{all_fits[family].aic:,.1f}",
        })  # fmt: skip
    return pd.DataFrame(rows)


def _deciding_pvalue(verdict: Verdict) -> str:
    """The p-value that gives the verdict, and its statistic unless that is sharp."""
    test = verdict.deciding
    if test is None:
        return ""
    if test.parts is not None:
        return p_clause(test)
    return f"{p_clause(test)}{dagger_for(test)} by {test.statistic_name}"


def all_by_sharp(comparison: Comparison) -> bool:
    """Whether sharp gives every verdict. An analysis that a program saved may lack it."""
    deciding = (verdict.deciding for verdict in verdicts(comparison))
    return all(test.parts is not None for test in deciding if test)


def by_method(comparison: Comparison, family: str) -> dict[str, str]:
    """One family's cell under each method's title, with a line such as "p = 0.120 (Sn = 0.0315)".

    The comparison must be a merged one, since only that records the method of each statistic.
    """
    lines: dict[str, list[str]] = {method: [] for method in _METHOD_TITLES}
    for key in comparison.statistics:
        method = comparison.methods[key]
        if method == "sharp":  # It uses neither method.
            continue
        statistic = key.partition(" (")[0]  # A key may be "Sn (multiplier)".
        if result := comparison.results.get((family, key)):
            value = f"{statistic} = {amount(result.statistic)}"
            lines[result.method].append(f"{p_clause(result)}{dagger_for(result)} ({value})")
        elif (family, key) in comparison.reasons:
            column = method if method in lines else "bootstrap"  # The method may be "auto".
            lines[column].append(f"{statistic} does not apply")
    return {_METHOD_TITLES[method]: "\n".join(cell) or "–" for method, cell in lines.items()}


class Disagreement(NamedTuple):
    """Two tests of which only the first rejects a family, and what to think of that."""

    rejecting: str
    passing: str
    advice: str


def disagreements(comparison: Comparison) -> list[str]:
    """Say where a family's p-values fall on both sides of 5%, and what to think of that.

    Families with the same disagreement share a message.
    """
    labels: dict[Disagreement, list[str]] = {}
    for verdict in by_aic(comparison):
        for disagreement in [*_with_sharp(verdict), *_between_methods(verdict)]:
            labels.setdefault(disagreement, []).append(verdict.label)
    return [
        f"{rejecting} rejects {listing(families, '')}, but {passing} does not. {advice}"
        for (rejecting, passing, advice), families in labels.items()
    ]


def _rejects(result: GofResult) -> bool:
    return result.pvalue <= ALPHA


def _by_statistic(verdict: Verdict, method: str) -> dict[str, GofResult]:
    """The family's tests by this method, which leaves out sharp."""
    papers = (result for result in verdict.results if result.parts is None)
    return {result.statistic_name: result for result in papers if result.method == method}


def _with_sharp(verdict: Verdict) -> Iterator[Disagreement]:
    """Set sharp against each other statistic: by the bootstrap, or else by the multiplier."""
    sharp = verdict.deciding
    if sharp is None or sharp.parts is None:
        return
    papers = _by_statistic(verdict, "multiplier") | _by_statistic(verdict, "bootstrap")
    differing = [result for result in papers.values() if _rejects(result) != _rejects(sharp)]
    if not differing:
        return
    if reliable := [result for result in differing if not is_unreliable(result)]:
        # Members of "combined" are named only if it agrees with sharp itself.
        highest = max(result.test.precedence for result in reliable)
        names = [result.statistic_name for result in reliable if result.test.precedence == highest]
        other = names[0] if len(names) == 1 else f"each of {listing(names, '')}"
        advice = _SHARP_SEES_MORE if _rejects(sharp) else _SHARP_MAY_MISS
    else:
        other, advice = "the multiplier", _MULTIPLIER_UNSUITED
    if _rejects(sharp):
        yield Disagreement("sharp", other, advice)
    else:
        yield Disagreement(other[0].upper() + other[1:], "sharp", advice)


def _between_methods(verdict: Verdict) -> Iterator[Disagreement]:
    """Set the bootstrap against the multiplier, for each statistic that has run by both."""
    by_multiplier = _by_statistic(verdict, "multiplier")
    for name, bootstrap in _by_statistic(verdict, "bootstrap").items():
        multiplier = by_multiplier.get(name)
        if multiplier is None or _rejects(multiplier) == _rejects(bootstrap):
            continue
        noise = 2 * np.hypot(bootstrap.pvalue_error, multiplier.pvalue_error)
        if is_unreliable(multiplier):
            advice = _MULTIPLIER_UNSUITED
        elif abs(bootstrap.pvalue - multiplier.pvalue) < noise:
            advice = _WITHIN_NOISE
        else:
            advice = _MULTIPLIER_LENIENT if _rejects(bootstrap) else _MULTIPLIER_APPROXIMATE
        if _rejects(bootstrap):
            yield Disagreement(f"{name} by the bootstrap", "the multiplier", advice)
        else:
            yield Disagreement(f"{name} by the multiplier", "the bootstrap", advice)


def overview(comparison: Comparison) -> pd.DataFrame:
    """One row of text per family, best AIC first."""
    rows = []
    for verdict in by_aic(comparison):
        fit = comparison.fits.get(verdict.family)
        main_finding = verdict.findings[0] if verdict.findings else verdict.remark
        rows.append({
            "Family": verdict.label,
            "Verdict": verdict.shown if verdict.results else "–",
            "p-value": show_pvalue(verdict.deciding) if verdict.deciding else "–",
            "AIC": f"{fit.aic:,.1f}" if fit else "–",
            "What the test saw": " ".join(dict.fromkeys([main_finding, *verdict.favours])),
        })  # fmt: skip
    return pd.DataFrame(rows)


def papers_table(comparison: Comparison) -> pd.DataFrame:
    """A row for each test by a statistic other than sharp, best AIC first."""
    rows = [
        (
            verdict.label,
            result.statistic_name,
            amount(result.statistic, 4),
            show_pvalue(result) + dagger_for(result),
            result.method,
            f"{result.n_resamples:,}",
        )
        for verdict in by_aic(comparison)
        for result in verdict.results
        if result.parts is None
    ]
    columns = ["Family", "Statistic", "Value", "p-value", "Method", "Resamples"]
    return pd.DataFrame(rows, columns=columns)


def parts_table(result: "GofResult | SameCopula") -> pd.DataFrame:
    """A row for each part of sharp or of the test of two tables, such as the tails."""
    assert result.parts is not None
    rows = [
        (part.capitalize(), show_pvalue(replace(result, pvalue=pvalue), error=False), finding)
        for part, pvalue, finding in result.parts[["part", "pvalue", "finding"]].to_numpy()
    ]
    return pd.DataFrame(rows, columns=["Part", "p-value", "Finding"])


def by_aic(comparison: Comparison) -> list[Verdict]:
    """Each family's verdict, best AIC first. Families with no fit come last."""

    def aic(verdict: Verdict) -> float:
        fit = comparison.fits.get(verdict.family)
        return fit.aic if fit else np.inf

    return sorted(verdicts(comparison), key=aic)


def common_warnings(comparison: Comparison) -> list[str]:
    """The warnings that every tested family has, such as one about the data."""
    by_family: dict[str, list[str]] = {}
    for (family, _), result in comparison.results.items():
        by_family.setdefault(family, []).extend(result.warnings)
    distinct = dict.fromkeys(text for warnings in by_family.values() for text in warnings)
    return [text for text in distinct if all(text in warnings for warnings in by_family.values())]


class Messages(NamedTuple):
    warnings: list[str]
    notes: list[str]


def messages(verdict: Verdict, comparison: Comparison) -> Messages:
    """One family's warnings and notes, each once.

    The warnings start with the tests that were skipped. They leave out the `common_warnings`, and
    those of a statistic that is a member of another one here, as Sn is of "combined".
    """
    summing_up = [result.test for result in verdict.results if result.test.precedence]
    members = {member for test in summing_up for member in test.parts()}
    standalone = [result for result in verdict.results if result.test not in members]
    skipped = [
        f"{statistic} was not run for {verdict.label}. {reason}"
        for (family, statistic), reason in comparison.reasons.items()
        if family == verdict.family and verdict.results
    ]
    common = common_warnings(comparison)
    warnings = [text for result in standalone for text in result.warnings if text not in common]
    notes = [note for result in verdict.results for note in result.notes]
    return Messages(
        warnings=list(dict.fromkeys(skipped + warnings)), notes=list(dict.fromkeys(notes))
    )
