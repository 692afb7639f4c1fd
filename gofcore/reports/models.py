"""The models that the results on one part of the data used, as tables of text."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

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

FEW_PARAMETERS = 4  # So many fit in a cell of the table.
_SYMBOLS = {"theta": "θ", "rho": "ρ", "delta": "δ"}


@dataclass(eq=False)
class UsedModel:
    fit: Fit
    tests: list[GofResult] = field(default_factory=list)
    margins: dict[UsedMargin, None] = field(default_factory=dict)  # Of the answers that used it.


def models_used(part: Part) -> list[UsedModel]:
    """Each fit once, best AIC first. Of a search, only the model that it recommends."""
    models: dict[tuple[str, str | None, bool], UsedModel] = {}
    for fit, test, margins in _uses(part):
        key = fit.model, fit.estimator, fit.sample.dependent
        model = models.setdefault(key, UsedModel(fit))
        model.tests += [test] if test else []
        model.margins |= dict.fromkeys(margins)
    return sorted(models.values(), key=lambda model: model.fit.aic)


def _uses(part: Part) -> Iterator[tuple[Fit, GofResult | None, tuple[UsedMargin, ...]]]:
    for item in part.items:
        if isinstance(item, Tests):
            yield from ((test.fit, test, ()) for test in item.comparison.results.values())
        elif isinstance(item, Selection):
            yield item.fit, item.result, ()
        elif isinstance(item, Fit):
            yield item, None, ()
        elif isinstance(item, JointModel):
            yield item.fit, None, item.used_margins(item.names)
    for answer in part.answers:
        tests = answer.grounds.tests
        for test in tests.results.values() if tests else ():
            if test.fit.model in set(answer.table["family"]):
                yield test.fit, test, answer.grounds.margins


def models_text(models: list[UsedModel]) -> pd.DataFrame:
    has_seeds = len({test.seed for model in models for test in model.tests}) > 1
    rows = [
        {
            "Model": model.fit.label,
            "Fitted by": _estimator(model.fit),
            "Parameters (standard errors)": _parameters(model.fit),
            "AIC": f"{model.fit.aic:,.1f}",
            "p-values": "; ".join(dict.fromkeys(_test(t, has_seeds) for t in model.tests)) or "–",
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
    """Such as "θ = 1.442 (0.032)"."""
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


def _test(result: GofResult, has_seeds: bool) -> str:
    name = "sharp" if result.parts is not None else f"{result.statistic_name} by {result.method}"
    seed = f" (seed {result.seed})" if has_seeds else ""
    return f"{name} {show_pvalue(result, error=False)}{dagger_for(result)}{seed}".replace(
        "≤ ", "≤\xa0"
    )


def _margins(model: UsedModel) -> str:
    columns_by_title: dict[str, dict[str, None]] = {}
    for margin in model.margins:
        title = "The data's own" if margin.choice == "data" else margin.title
        columns_by_title.setdefault(title, {})[margin.column] = None
    if len(columns_by_title) == 1 and len(model.margins) == model.fit.sample.dim:
        return next(iter(columns_by_title))
    each = (f"{title}: {listing(names, '', 4)}" for title, names in columns_by_title.items())
    return "; ".join(each) or "Ranks only"


def margins_used(part: Part) -> list[UsedMargin]:
    margins = [margin for answer in part.answers for margin in _margins_of(answer)]
    for model in part.all_of(JointModel):
        margins += model.used_margins(model.names)
    return list({(margin.column, margin.choice): margin for margin in margins}.values())


def _margins_of(answer: Answer) -> tuple[UsedMargin, ...]:
    """Formats 2 and 3 stored only the choice of each margin, so those are fitted again."""
    sample, choices = answer.sample, dict(answer.models.margins)
    if answer.grounds.tests is None:
        with contextlib.suppress(InputError):
            checks = MarginChecks(sample, fitters_of(sample, choices), Seeds(answer.models.seed))
            return tuple(
                checks.used(sample.names.index(name), choices.get(name, "data"))
                for name in answer.asked.margin_columns(sample)
            )
    return answer.grounds.margins


def margins_text(margins: list[UsedMargin]) -> pd.DataFrame:
    rows = [
        (m.column, m.title, "–" if m.pvalue is None else amount(m.pvalue, 2), m.parameters or "–")
        for m in margins
    ]
    return pd.DataFrame(rows, columns=["Column", "Margin", "p-value", "Parameters"])
