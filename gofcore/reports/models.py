"""The copulas and margins that the results on one part of the data used, as tables of text."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import amount, listing
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.families.base.formulas import Trait
from gofcore.inference.results import GofResult, show_pvalue
from gofcore.reports.outline import Part, Tests
from gofcore.reports.verdicts import dagger_for
from gofcore.selection.results import Selection
from gofcore.use.margins.checks import MarginChecks
from gofcore.use.margins.fitters import fitters_of
from gofcore.use.margins.texts import UsedMargin
from gofcore.use.model import JointModel
from gofcore.use.questions.answers import Answer
from gofcore.use.units import are_levels

FEW_PARAMETERS = 4  # So many fit in a cell of the table.
_SYMBOLS = {"theta": "θ", "rho": "ρ", "delta": "δ"}


@dataclass(eq=False)
class UsedModel:
    """A fit, with its tests and the margins that answers and joint models gave it."""

    fit: Fit
    tests: list[GofResult] = field(default_factory=list)
    margins: dict[UsedMargin, None] = field(default_factory=dict)  # An ordered set.


class _Use(NamedTuple):
    """One appearance of a fit among the results."""

    fit: Fit
    test: GofResult | None = None
    margins: tuple[UsedMargin, ...] = ()


def models_used(part: Part) -> list[UsedModel]:
    """Each fit once, best AIC first. Of a search, only the model that it recommends."""
    models: dict[tuple[str, str | None, bool], UsedModel] = {}
    for fit, test, margins in _uses(part):
        key = fit.model, fit.estimator, fit.sample.dependent
        model = models.setdefault(key, UsedModel(fit))
        if test:
            model.tests.append(test)
        model.margins |= dict.fromkeys(margins)
    return sorted(models.values(), key=lambda model: model.fit.aic)


def _uses(part: Part) -> Iterator[_Use]:
    for item in part.items:
        if isinstance(item, Tests):
            yield from (_Use(test.fit, test) for test in item.comparison.results.values())
        elif isinstance(item, Selection):
            yield _Use(item.fit, item.result)
        elif isinstance(item, Fit):
            yield _Use(item)
        elif isinstance(item, JointModel):
            yield _Use(item.fit, margins=item.used_margins(item.names))
    for answer in part.answers:
        if answer.grounds.tests:
            answered_with = set(answer.table["family"])
            for test in answer.grounds.tests.results.values():
                if test.fit.model in answered_with:
                    yield _Use(test.fit, test, answer.grounds.margins)


def models_text(models: list[UsedModel]) -> pd.DataFrame:
    seeds_differ = len({test.seed for model in models for test in model.tests}) > 1
    rows = [
        {
            "Model": model.fit.label,
            "Fitted by": _estimator(model.fit),
            "Parameters (standard errors)": _parameters(model.fit),
            "AIC": f"{model.fit.aic:,.1f}",
            "p-values": _pvalues(model.tests, with_seeds=seeds_differ),
            "Margins": _margins(model),
        }
        for model in models
    ]
    return pd.DataFrame(rows)


def _estimator(fit: Fit) -> str:
    if fit.estimator and Trait.SIMULATED in fit.copula.family.traits:
        return "selection"
    return fit.estimator or "given"


def estimates_with_errors(fit: Fit) -> list[str]:
    """A text for each parameter, such as "θ = 1.442 (0.032)". A given one has no error."""
    texts = []
    for (name, value, error), is_at_edge in zip(fit.estimates.to_numpy(), fit.edges, strict=True):
        symbol = re.sub(r"^[a-z]+", lambda word: _SYMBOLS.get(word[0], word[0]), name)
        spread = "at an edge" if is_at_edge else amount(error, 2)
        texts.append(f"{symbol} = {amount(value, 4)}" + (f" ({spread})" if fit.estimator else ""))
    return texts


def _parameters(fit: Fit) -> str:
    if not 0 < len(fit.params) <= FEW_PARAMETERS:
        return fit.description
    return "; ".join(estimates_with_errors(fit))


def _pvalues(tests: list[GofResult], with_seeds: bool) -> str:
    """Such as "sharp 0.310; Sn by bootstrap 0.120"."""
    texts = []
    for test in tests:
        name = "sharp" if test.parts is not None else f"{test.statistic_name} by {test.method}"
        pvalue = show_pvalue(test, error=False).replace("≤ ", "≤\N{NO-BREAK SPACE}")
        seed = f" (seed {test.seed})" if with_seeds else ""
        texts.append(f"{name} {pvalue}{dagger_for(test)}{seed}")
    return "; ".join(dict.fromkeys(texts)) or "–"


def _margins(model: UsedModel) -> str:
    """Each kind of margin with its columns, or just the kind if every column has it."""
    columns_by_title: dict[str, dict[str, None]] = {}
    for margin in model.margins:
        title = margin.title
        if margin.choice == "data":
            title = "Uniform" if are_levels(model.fit.sample) else "The data's own"
        columns_by_title.setdefault(title, {})[margin.column] = None
    if len(columns_by_title) == 1 and len(model.margins) == model.fit.sample.dim:
        return next(iter(columns_by_title))
    each = (
        f"{title}: {listing(names, quote='', most=4)}" for title, names in columns_by_title.items()
    )
    return "; ".join(each) or "Ranks only"


def margins_used(part: Part) -> list[UsedMargin]:
    """The margins of the part's answers and joint models, each once."""
    margins = [margin for answer in part.answers for margin in _margins_of(answer)]
    for model in part.all_of(JointModel):
        margins += model.used_margins(model.names)
    return list({(margin.column, margin.choice): margin for margin in margins}.values())


def _margins_of(answer: Answer) -> tuple[UsedMargin, ...]:
    """An answer's margins. Formats 2 and 3 saved only their names, so those are fitted again."""
    is_from_an_old_file = answer.grounds.tests is None
    if is_from_an_old_file:
        sample = answer.sample
        choices = dict(answer.models.margins)
        with contextlib.suppress(InputError):
            checks = MarginChecks(sample, fitters_of(sample, choices), Seeds(answer.models.seed))
            return tuple(
                checks.used(sample.names.index(name), choices.get(name, "data"))
                for name in answer.asked.margin_columns(sample)
            )
    return answer.grounds.margins


def margins_text(margins: list[UsedMargin]) -> pd.DataFrame:
    rows = [
        (
            margin.column,
            margin.title,
            "–" if margin.pvalue is None else amount(margin.pvalue, 2),
            margin.parameters or "–",
        )
        for margin in margins
    ]
    return pd.DataFrame(rows, columns=["Column", "Margin", "p-value", "Parameters"])
