"""Putting what a question found into words, by one rule for all kinds of question.

A question hands `concluded` a `Finding`. The answer then leads with the estimate of the *leading*
model, which is the first that the test does not reject, and with the *plausible range*, a 95% range
that assumes no copula family. Each model gets one of four verdicts:

- contradicted: one of its figures lies outside the plausible range, whatever the test says;
- not rejected: the test does not reject its copula;
- rejected, but agrees: the test rejects it, but the range bears out its figure on this question;
- rejected: the test rejects it, and there is no range that could bear it out.

A question is *far* if it lies so far beyond the data that no figure should be relied on.
"""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from gofcore._helpers.notices import Notice, as_notice
from gofcore._helpers.words import amount, listing
from gofcore.errors import InputError
from gofcore.families.text import model_label
from gofcore.use import units
from gofcore.use.model import JointModel
from gofcore.use.questions.candidates import Candidates, in_order
from gofcore.use.questions.tails import DATA
from gofcore.use.ranges.plausible import Span
from gofcore.use.tables import SummarisedTable

NOT_REJECTED = "not rejected"
AGREES = "rejected, but agrees"
REJECTED = "rejected"
CONTRADICTED = "contradicted"
VERDICTS = (NOT_REJECTED, AGREES, REJECTED, CONTRADICTED)
_MOST_TRIED_ALONE = 3  # With more chosen margins, `_blame` tries them only all together.


@dataclass(frozen=True)
class Headline:
    """An answer's first number: the `estimate` of the model `family`, and the plausible range.

    If `is_far`, the question lies so far beyond the data that neither should be relied on. If
    `is_contradicted`, the estimate lies outside the range. Where there is no range, it is NaN.
    """

    estimate: float
    low: float
    high: float
    is_far: bool
    is_contradicted: bool
    family: str

    @classmethod
    def of(cls, span: Span, is_far: bool, family: str) -> "Headline":
        is_contradicted = not is_far and lies_outside(span.estimate, span)
        estimate, low, high = map(float, span)
        return cls(
            estimate=estimate,
            low=low,
            high=high,
            is_far=is_far,
            is_contradicted=is_contradicted,
            family=str(family),
        )


class AnswerTable(SummarisedTable):
    """Each model's figures for one question."""

    @property
    def headline(self) -> Headline:
        return Headline(**self.attrs["headline"])


@dataclass(frozen=True, eq=False, kw_only=True)
class Finding:
    """What a question found, before it is put into words."""

    claim: str  # A clause with the leading model's figure, as in "the chance is 1 in 40 (…)".
    span: Span  # That figure, and its plausible range.
    outside: Sequence[str]  # The models that have a figure outside its range.
    columns: Sequence[int]  # The places of the columns whose margins the figure rests on.
    estimate_of: Callable[[JointModel], float]  # Computes the figure under another model.
    show: Callable[[float], str] = amount  # Writes a figure as text.
    range_has_margins: bool = True  # Whether the range changes with the chosen margins.
    range_checks_copula: bool = True  # Whether a wrong copula would leave the range.
    far: str = ""  # If the question lies far beyond the data, the sentences that say so.
    remarks: Sequence[str] = ()  # More about the leading model's answer.
    details: Sequence[str] = ()  # About the other models and the data's own count.
    warnings: Sequence[str] = ()  # All but those about rejected copulas.


def lies_outside(figure: float, span: Span) -> bool:
    """Whether a figure is outside a range, by more than the error of computing it."""
    slack = 1e-6 * abs(figure) if np.isfinite(figure) else 0
    return bool(figure + slack < span.low or figure - slack > span.high)


def models_outside(figures: Mapping[str, float], span: Span) -> list[str]:
    return [name for name, figure in figures.items() if lies_outside(figure, span)]


def concluded(
    rows: pd.DataFrame, candidates: Candidates, finding: Finding, data_range: Span, **attrs: Any
) -> AnswerTable:
    """Give a table its verdicts, its summary and its warnings.

    `data_range` is the estimate and range that assume no family, for `attrs["range"]`.
    """
    is_far = bool(finding.far)
    lead = candidates.lead_name
    headline = Headline.of(finding.span, is_far, lead)
    verdicts = {name: _verdict(candidates, finding, name) for name in candidates.models}
    details = "" if is_far else _joined(*finding.details, _about_others(verdicts, lead))
    summary = finding.far or _joined(*_about_lead(candidates, finding, headline, verdicts[lead]))

    table = AnswerTable(with_verdicts(rows, verdicts))
    table.attrs = {
        "summary": _joined(summary, details),
        "details": details,
        "warnings": in_order(finding.warnings, _rejections(candidates, verdicts)),
        "seed": candidates.first.seed,
        "labels": {str(name): model_label(name) for name in candidates.models},
        "range": {key: float(x) for key, x in data_range._asdict().items()} | {"is_far": is_far},
        "verdicts": {str(name): verdict for name, verdict in verdicts.items()},
        "headline": asdict(headline),
        **attrs,
    }
    return table


def with_verdicts(rows: pd.DataFrame, verdicts: Mapping[str, str]) -> pd.DataFrame:
    """Add a column of verdicts, if the table has one of p-values."""
    if "pvalue" not in rows:
        return rows
    return rows.assign(verdict=rows["family"].map({**verdicts, DATA: ""}))


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def _range_can_confirm(candidates: Candidates, finding: Finding) -> bool:
    """Whether a figure inside the range means that the data agree with its model."""
    has_range = not (finding.far or np.isnan(finding.span.low))
    if not (has_range and finding.range_checks_copula):
        return False
    rests_on_rejected_margin = finding.range_has_margins and bool(
        candidates.first.margin_checks.rejected(finding.columns)
    )
    return not rests_on_rejected_margin


def _verdict(candidates: Candidates, finding: Finding, name: str) -> str:
    if name in finding.outside and not finding.far:
        return CONTRADICTED
    if not candidates.is_rejected(name):
        return NOT_REJECTED
    return AGREES if _range_can_confirm(candidates, finding) else REJECTED


def _about_lead(
    candidates: Candidates, finding: Finding, headline: Headline, verdict: str
) -> list[str]:
    """The sentences on the leading model: its figure, its margins, how it fares, and remarks.

    The first may be quoted alone, so it mentions a rejected margin or a contradiction by the data.
    """
    model = candidates.lead
    label = model_label(candidates.lead_name)
    rejected_margins = candidates.first.margin_checks.rejected(finding.columns)
    if rejected_margins:
        label += f" with a rejected margin for {listing(rejected_margins, quote='')}"
    if headline.is_contradicted:
        opening = f"The data contradict {label} on this question: under it, {finding.claim}."
    else:
        opening = f"Under {label}, {finding.claim}."
    if rejected_margins and finding.range_has_margins:
        standing = _without_rejected_margins(
            model, finding, rejected_margins, headline.is_contradicted
        )
    elif headline.is_contradicted:
        standing = _blame(model, finding)
    else:
        standing = _standing(candidates, finding, verdict)
    caveats = units.caveats(candidates.sample)
    return [opening, _about_margins(model, finding), standing, *caveats, *finding.remarks]


def _without_rejected_margins(
    model: JointModel, finding: Finding, rejected: list[str], is_contradicted: bool
) -> str:
    """Say that a rejected margin spoils the range too, and give the estimate without it."""
    text = "The range rests on the rejected margin too, so distrust both."
    with contextlib.suppress(InputError):  # The data's own margin may end short of the question.
        default = model.with_default_margins([model.names.index(name) for name in rejected])
        figure = finding.show(finding.estimate_of(default))
        text += f" With the data's own margin, the estimate would be {figure}."
    if is_contradicted:
        return f"The margin of {listing(rejected, quote='')} is probably to blame. {text}"
    return text


def _standing(candidates: Candidates, finding: Finding, verdict: str) -> str:
    """How the leading model fares, if the data do not contradict its first figure."""
    if verdict == CONTRADICTED:
        return "Its second figure lies outside its range, so the data contradict that one."
    agreement = "the data agree with it here"
    if any(as_notice(text).kind == "beyond_data" for text in finding.warnings):
        agreement = "its figure lies within the range"  # No row can bear it out.
    if verdict == AGREES:
        return f"The test rejects that copula as a whole, but {agreement}."
    if verdict == REJECTED:
        return "The test rejects that copula."
    said = "That copula is not rejected"
    if candidates.cautions:
        said = "The test says little about that copula"
    if _range_can_confirm(candidates, finding):
        return f"{said}, and {agreement}."
    return f"{said}."


def _about_margins(model: JointModel, finding: Finding) -> str:
    """Name the margins. If the user chose any, say whether the range rests on them."""
    text = model.margins_in_words(finding.columns)
    if not model.margin_checks.chosen(finding.columns):
        return text
    if finding.range_has_margins:
        return f"{text} The range takes them to be of the right kind."
    return f"{text} The range comes from the data alone, and ignores fitted margins."


def _blame(model: JointModel, finding: Finding) -> str:
    """Name the chosen margins that put the estimate outside its range, if any do.

    Margins are to blame if the data's own, in their place, bring the estimate inside.
    """
    chosen = model.margin_checks.chosen(finding.columns)
    suspects = [[j] for j in chosen] if len(chosen) <= _MOST_TRIED_ALONE else []
    if len(chosen) > 1:
        suspects.append(chosen)
    for columns in suspects:
        try:
            estimate = finding.estimate_of(model.with_default_margins(columns))
        except InputError:  # The data's own margin ends short of the question.
            continue
        if not lies_outside(estimate, finding.span):
            names = listing([model.names[j] for j in columns], quote="")
            who = f"margin of {names} is" if len(columns) == 1 else f"margins of {names} are"
            return f"The {who} to blame: with the data's own, it would be {finding.show(estimate)}."
    return ""


def _about_others(verdicts: Mapping[str, str], lead: str) -> str:
    """Name the models, other than the leading one, that the data contradict."""
    others = [name for name in verdicts if name != lead and verdicts[name] == CONTRADICTED]
    if not others:
        return ""
    labels = listing(map(model_label, others), quote="", most=12)
    return f"The data contradict {labels} on this question."


def _rejections(candidates: Candidates, verdicts: Mapping[str, str]) -> list[str]:
    """Warn of the copulas that the test rejects, in one warning for each verdict."""
    endings = {
        CONTRADICTED: ", and the data contradict {it} on this question.",
        REJECTED: ", so distrust {its} figures.",
        AGREES: ", but the data agree with {it} on this question.",
    }
    rejections: list[str] = []
    for verdict, ending in endings.items():
        names = [name for name in candidates.rejected if verdicts[name] == verdict]
        if names:
            verb, it, its = ("is", "it", "its") if len(names) == 1 else ("are", "them", "their")
            labels = listing(map(model_label, names), quote="", most=12)
            text = f"{labels} {verb} rejected by the test"
            rejections.append(Notice(text + ending.format(it=it, its=its), "rejected_model"))
    return rejections
