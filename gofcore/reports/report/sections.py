"""The sections of a report on one part of the data. Every function returns HTML.

A part is a table after one preparation. Its items are its results, with the tests of named
families gathered into tables. The set `said` is passed along to collect the texts of the warnings
and tail checks that are printed, so that a part prints none twice.
"""

import math
from html import escape

import pandas as pd

from gofcore._helpers.display import paragraphs
from gofcore.backtesting.results import Backtest
from gofcore.data.sample import Sample
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.estimation.hypothesis import ESTIMATORS
from gofcore.inference.results import Comparison
from gofcore.plot.backtests import backtest_caption, backtest_plot
from gofcore.plot.comparing import (
    difference_caption,
    difference_map,
    survey_caption,
    survey_plot,
)
from gofcore.plot.results import change_plot
from gofcore.plot.selection import scores_plot
from gofcore.plot.use import answer_plot, check_plot, margin_plot
from gofcore.properties.results import PropertyResult
from gofcore.reports import backtests, models, names, tables, verdicts
from gofcore.reports.outline import Item, Part, Tests, origin_of_item
from gofcore.reports.report import data, markup, one_model
from gofcore.selection.results import Selection
from gofcore.several_tables.results import Survey
from gofcore.several_tables.same import SameCopula
from gofcore.use.margins.choice import censored_in, fitted_margin, in_units
from gofcore.use.margins.named import NAMED
from gofcore.use.margins.texts import UsedMargin, choice_from
from gofcore.use.model import JointModel
from gofcore.use.questions.answers import Answer
from gofcore.use.questions.headline import AnswerTable
from gofcore.use.units import are_levels

_MOST_PARAMETERS = 120  # A model with more has them listed only in the CSV.
_MOST_MODELS = 12  # Beyond so many rows, the table of a search keeps only tested models.
_MOST_GROUPS = 40  # The table of a survey ends after so many rows.
_MOST_MARGIN_PLOTS = 4
_MOST_EXCEEDANCES = 60
_MOST_WINDOWS = 10


def about(part: Part, said: set[str]) -> str:
    """All the sections on one part, in the order in which they are printed."""
    blocks = [_models(part)]
    if sample := part.sample:
        blocks.append(data.section(part.history.table, sample, said))
    blocks += [_item(item, part, said) for item in part.items]
    blocks += [_margins(part), _model_by_model(part, said)]
    return "".join(blocks)


def _item(item: Item, part: Part, said: set[str]) -> str:
    """The heading and body of the section on one item."""
    if isinstance(item, Fit | JointModel):  # Only its warnings are not in the table of models.
        return markup.cautions(item.warnings, said)
    title = "Tests of named families" if isinstance(item, Tests) else names.what(item)
    if settings := part.settings_to_name(item):
        title += f" ({settings})"
    match item:
        case Tests():
            body = _tests(item.comparison, said)
        case Selection():
            body = _search(item) + markup.cautions(item.warnings, said)
        case AnswerTable():
            body = _answer(Answer(item), said)
        case Survey():
            body = _survey(item, said)
        case SameCopula():
            body = _two_tables(item, said)
        case Backtest():
            body = _backtest(item, said)
        case _:
            body = paragraphs([item.summary]) + markup.cautions(item.warnings, said)
            body += _figures_of(item)
    return markup.heading(title) + body


def _figures_of(item: Item) -> str:
    """The figures and tables of a test of shape, a tail check or a comparison of margins."""
    if isinstance(item, PropertyResult) and item.path is not None:
        return markup.figure(change_plot(item), "The evidence of a change, along the rows.")
    if not isinstance(item, pd.DataFrame):
        return ""
    if origin_of_item(item).function == "tail_check":
        return _tail_check(item, summary="")
    blocks = (
        markup.heading(str(name), level=4) + markup.table(tables.margins_text(rows), "prose")
        for name, rows in item.groupby("column", sort=False)
    )
    return "".join(blocks)


def _models(part: Part) -> str:
    """The table of the models that were used, and lists of parameters too long for its cells."""
    used = models.models_used(part)
    notes = []
    if any(answer.grounds.tests is None for answer in part.answers):
        notes.append("An earlier release saved the answers, without the fits behind them.")
    if not used:
        return markup.small_print(*notes)
    if any(model.tests for model in used):
        notes.append("A p-value up to 0.05 rejects the model.")
    if any(verdicts.is_unreliable(test) for model in used for test in model.tests):
        notes.append(verdicts.DAGGER)
    estimators = dict.fromkeys(model.fit.estimator for model in used if model.fit.estimator)
    notes += [f"{key} is {ESTIMATORS[key]}." for key in estimators]
    large_fits = [model.fit for model in used if len(model.fit.params) > models.FEW_PARAMETERS]
    blocks = [
        markup.heading("Models used"),
        markup.table(models.models_text(used), "wrapped models"),
        markup.small_print("Best AIC first.", *notes),
        *map(_parameter_list, large_fits),
    ]
    return "".join(blocks)


def _parameter_list(fit: Fit) -> str:
    if len(fit.params) > _MOST_PARAMETERS:
        return markup.small_print(
            f"{fit.label} has {len(fit.params):,} parameters. The CSV of results lists them."
        )
    heading = markup.heading(f"The parameters of {fit.label}, with standard errors", level=4)
    estimates = "".join(f"<li>{escape(text)}</li>" for text in models.estimates_with_errors(fit))
    return f'{heading}<ul class="estimates">{estimates}</ul>'


def _survey(survey: Survey, said: set[str]) -> str:
    groups = tables.groups_text(survey)
    notes = ["Adjusted p-values allow for the number of tests."]
    if len(groups) > _MOST_GROUPS:
        notes.append(f"The table has {_MOST_GROUPS} of the {len(groups):,} rows.")
    blocks = [
        markup.cautions(survey.warnings, said),
        markup.figure(survey_plot(survey), survey_caption(survey), markup.WIDE),
        markup.table(groups.head(_MOST_GROUPS), "prose"),
        markup.small_print(*notes),
    ]
    return "".join(blocks)


def _two_tables(result: SameCopula, said: set[str]) -> str:
    blocks = [
        paragraphs([result.summary]),
        markup.cautions(result.warnings, said),
        markup.table(verdicts.parts_table(result), "prose"),
        markup.figure(difference_map(result), difference_caption(result), markup.SQUARE),
        markup.small_print(*result.notes),
    ]
    return "".join(blocks)


def _backtest(found: Backtest, said: set[str]) -> str:
    rows = f"There are {found.series.n:,} complete rows."
    blocks = [
        paragraphs([found.basis]),
        markup.small_print(rows, *found.series.table.remarks),
        markup.cautions(found.warnings, said),
        markup.figure(backtest_plot(found), backtest_caption(found), markup.WIDE),
        markup.table(backtests.checks_text(found)),
        markup.table(backtests.scores_text(found)),
        markup.small_print(backtests.READING),
    ]
    if len(every := backtests.exceedances_text(found)):
        is_large = (
            every.index.to_series().rank(method="first", ascending=False) <= _MOST_EXCEEDANCES
        )
        part = (
            "" if is_large.all() else f"These are the {is_large.sum()} largest of {len(every):,}."
        )
        blocks += [
            markup.heading("The exceedances", level=4),
            markup.table(every[is_large.to_numpy()]),
            markup.small_print("A star marks each value at risk that the loss passed.", part),
        ]
    windows = backtests.windows_text(found)
    step = math.ceil(len(windows) / _MOST_WINDOWS)
    blocks += [
        markup.heading("The copulas, window by window", level=4),
        markup.table(windows[::step], "wrapped"),
        markup.small_print(f"One window in {step} is shown." if step > 1 else ""),
    ]
    return "".join(blocks)


def _search(selection: Selection) -> str:
    scores = tables.scores_text(selection)
    was_tested = scores["p-value"] != "–"
    shown = scores[(scores.index < _MOST_MODELS) | was_tested]
    explanation = (
        f"{len(shown)} of the {len(scores)} models. The search tests only a few. The held-out loss "
        "is the log likelihood by which a model trails the best, ± its standard error."
    )
    if "Largest error" in scores:
        explanation += (
            " The largest error is that of a joint probability of two columns, with a 95% interval."
        )
    figure = markup.figure(
        scores_plot(selection), "Held-out scores, ± one standard error.", markup.WIDE
    )
    return figure + markup.table(shown) + markup.small_print(explanation, *selection.notes)


def _answer(answer: Answer, said: set[str]) -> str:
    blocks = [paragraphs([answer.summary]), markup.cautions(answer.warnings, said)]
    if not answer.is_far:  # Far beyond the data, the figures should not be relied on.
        blocks.append(markup.table(tables.answer_text(answer)))
        blocks.append(markup.figure(answer_plot(answer), answer.basis, markup.WIDE))
    if answer.check is not None and (summary := answer.check.attrs["summary"]) not in said:
        said.add(summary)
        blocks.append(_tail_check(answer.check, summary))
    return "".join(blocks)


def _tail_check(check: pd.DataFrame, summary: str) -> str:
    figure = check_plot(check).update_layout(height=270)
    table = markup.table(tables.check_text(check))
    return markup.figure(figure, f"Tail check. {summary}", markup.WIDE) + table


def _margins(part: Part) -> str:
    """The section on the margins of the answers and joint models, with a few quantile plots."""
    used = models.margins_used(part)
    if not used:
        return ""
    table = markup.table(models.margins_text(used), "prose")
    choices = {margin.choice for margin in used}
    if choices & NAMED.keys():
        gev = "A GEV's c is minus the usual shape ξ." if "gev" in choices else ""
        table += markup.small_print("The parameters of fitted margins have SciPy's names.", gev)
    default_last = sorted(used, key=lambda margin: margin.choice == "data")
    assert part.sample is not None
    if are_levels(part.sample):  # They are uniform by construction.
        default_last = []
    figures = [_margin_figure(margin, part.sample) for margin in default_last[:_MOST_MARGIN_PLOTS]]
    return markup.heading("Margins") + table + markup.side_by_side(figures)


def _margin_figure(margin: UsedMargin, sample: Sample) -> str:
    """Fit the margin again for its quantile plot. If that cannot be done, there is no figure."""
    name = margin.column
    values = in_units(sample)[name].to_numpy()
    censored = censored_in(sample).get(name)
    caption = f"{name} against its margin: the points should follow the line."
    if censored:
        caption += " Only the exact values are shown, at their Kaplan–Meier levels."
    if margin.choice != "data":
        caption = f"{margin.title}. {caption}"
    try:
        fitted = fitted_margin(choice_from(margin.choice), name, values, censored)
        return markup.figure(margin_plot(values, fitted, name, censored), caption)
    except InputError:  # A program's own object cannot be made again from its text.
        return ""


def _tests(comparison: Comparison, said: set[str]) -> str:
    blocks = [
        markup.cautions(verdicts.common_warnings(comparison), said),
        markup.table(verdicts.overview(comparison), "prose"),
        markup.small_print("Best AIC first. A p-value is followed by its Monte Carlo error."),
    ]
    if len(papers := verdicts.papers_table(comparison)):
        blocks += [markup.heading("The papers' statistics", level=4), markup.table(papers)]
        if any(map(verdicts.is_unreliable, comparison.results.values())):
            blocks.append(markup.small_print(verdicts.DAGGER))
        blocks.append(paragraphs(verdicts.disagreements(comparison)))
    return "".join(blocks)


def _model_by_model(part: Part, said: set[str]) -> str:
    """A section for each model that a search chose, an answer leads with, or the user named."""
    blocks = [
        one_model.section(verdicts.verdict_on(comparison, family), comparison, said)
        for family, comparison in _tests_by_family(part).items()
    ]
    if not blocks:
        return ""
    note = ""
    if len(part.all_of(Tests)) > 1:
        note = "Where a family was tested with several settings, the first are shown."
    return markup.heading("Model by model") + markup.small_print(note) + "".join(blocks)


def _tests_by_family(part: Part) -> dict[str, Comparison]:
    """The tests that each model's section shows. The models of searches and answers come first.

    For a family that was also tested by name, the first such tests are taken.
    """
    leading = {search.recommended: search.comparison for search in part.all_of(Selection)}
    for answer in part.answers:
        if answer.headline and answer.grounds.tests:
            leading[answer.headline.family] = answer.grounds.tests
    named: dict[str, Comparison] = {}
    for tests in part.all_of(Tests):
        for verdict in verdicts.by_aic(tests.comparison):
            if verdict.results:
                named.setdefault(verdict.family, tests.comparison)
    return leading | named
