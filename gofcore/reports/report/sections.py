"""The sections of a report on one part of the data."""

import contextlib
from html import escape

import pandas as pd

from gofcore._helpers.display import paragraphs
from gofcore._helpers.words import amount
from gofcore.data.checks import about_data, tie_table
from gofcore.data.sample import Sample
from gofcore.data.table import Table
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.estimation.hypothesis import ESTIMATORS
from gofcore.inference.results import Comparison
from gofcore.plot import matrices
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
from gofcore.reports import models, names, tables, verdicts
from gofcore.reports.outline import Item, Part, Tests, origin_of_item
from gofcore.reports.report import markup, one_model
from gofcore.reports.report.one_model import SHOWN
from gofcore.selection.results import Selection
from gofcore.several_tables.results import Survey
from gofcore.several_tables.same import SameCopula
from gofcore.use import margins
from gofcore.use.margins.choice import in_units
from gofcore.use.margins.named import NAMED
from gofcore.use.margins.texts import choice_from
from gofcore.use.model import JointModel
from gofcore.use.questions.answers import Answer
from gofcore.use.questions.headline import AnswerTable

_MOST_PARAMETERS, _MOST_MODELS, _MOST_GROUPS = 120, 12, 40


def about(part: Part, said: set[str]) -> str:
    """Warnings that have been `said` are not repeated."""
    blocks = [_models(part)]
    if sample := part.sample:
        blocks.append(_data(part.history.table, sample, said))
    blocks += [_item(item, part, said) for item in part.items]
    blocks += [_margins(part), _model_by_model(part, said)]
    return "".join(blocks)


def _item(item: Item, part: Part, said: set[str]) -> str:
    if isinstance(item, Fit | JointModel):  # The table of models has it.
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
        case _:
            body = paragraphs([item.summary]) + markup.cautions(item.warnings, said)
            body += _figures_of(item)
    return markup.heading(title) + body


def _figures_of(item: Item) -> str:
    """For a test of shape, a tail check or a comparison of margins."""
    if isinstance(item, PropertyResult) and item.path is not None:
        return markup.figure(change_plot(item), "The evidence of a change, along the rows.")
    if not isinstance(item, pd.DataFrame):
        return ""
    if origin_of_item(item).function == "tail_check":
        return _tail_check(item, "")
    blocks = (
        markup.heading(str(name), 4) + markup.table(tables.margins_text(rows), "prose")
        for name, rows in item.groupby("column", sort=False)
    )
    return "".join(blocks)


def _data(prepared: Table, sample: Sample, said: set[str]) -> str:
    shown = min(sample.dim, SHOWN)
    values = pd.DataFrame(sample.values.T, columns=list(sample.names))
    ranges = values.agg(["min", "median", "max"]).T.map(amount, digits=4)
    columns = tie_table(sample).set_index("column").map("{:,}".format).join(ranges).reset_index()
    lines = [f"{sample.n:,} rows and {sample.dim} columns were analysed."]
    lines += prepared.remarks or ["The values were used as they stand."]
    caption = "The ranks."
    if sample.dim == 2:
        caption += f" Kendall's tau is {sample.tau_matrix[0, 1]:.3f}."
    if shown < sample.dim:
        caption += f" The first {shown} columns are shown."
    caption += matrices.thinning_note(sample.n, shown)
    ranks = matrices.rank_matrix(sample, shown, markup.SQUARE.height)
    figures = [markup.figure(ranks, caption, markup.SQUARE if shown > 2 else markup.THIRD)]
    if sample.dim > 2:
        taus = matrices.tau_heat_map(sample.tau_matrix, sample.names)
        figures.append(
            markup.figure(taus, "Kendall's tau.", markup.WIDE if sample.dim > 12 else markup.SQUARE)
        )
    beside = f'<div class="beside">{figures.pop()}</div>' if sample.dim == 2 else ""
    blocks = [
        markup.heading("Data and preparation"),
        beside,
        paragraphs([" ".join(lines)]),
        markup.cautions(about_data(sample), said),
        markup.table(columns.rename(columns=lambda name: name.replace("_", " ").capitalize())),
        _filters(prepared, sample),
        markup.figures(figures),
    ]
    return "".join(blocks)


def _filters(prepared: Table, sample: Sample) -> str:
    if not prepared.filters:
        return ""
    return markup.table(tables.filters_text(prepared, sample), "prose") + markup.small_print(
        "The filters, with Ljung–Box tests at five lags on the ranks of the rows analysed. A small "
        "p-value shows dependence that a filter has left in the levels or in the spread."
    )


def _models(part: Part) -> str:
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
    for key in dict.fromkeys(model.fit.estimator for model in used):
        notes += [f"{key} is {ESTIMATORS[key]}."] if key else []
    blocks = [
        markup.heading("Models used"),
        markup.table(models.models_text(used), "wrapped models"),
    ]
    blocks.append(markup.small_print("Best AIC first.", *notes))
    for fit in (model.fit for model in used if len(model.fit.params) > models.FEW_PARAMETERS):
        if len(fit.params) > _MOST_PARAMETERS:
            text = f"{fit.label} has {len(fit.params):,} parameters. The CSV of results lists them."
            blocks.append(markup.small_print(text))
            continue
        estimates = "".join(
            f"<li>{escape(text)}</li>" for text in models.estimates_with_errors(fit)
        )
        title = f"The parameters of {fit.label}, with standard errors"
        blocks += [markup.heading(title, 4), f'<ul class="estimates">{estimates}</ul>']
    return "".join(blocks)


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


def _search(selection: Selection) -> str:
    scores = tables.scores_text(selection)
    shown = scores[(scores.index < _MOST_MODELS) | (scores["p-value"] != "–")]
    about = (
        f"{len(shown)} of the {len(scores)} models. The search tests only a few. The held-out loss "
        "is the log likelihood by which a model trails the best, ± its standard error. The largest "
        "error is that of a joint probability of two columns, with a 95% interval."
    )
    figure = markup.figure(
        scores_plot(selection), "Held-out scores, ± one standard error.", markup.WIDE
    )
    return figure + markup.table(shown) + paragraphs([" ".join([about, *selection.notes])], "small")


def _answer(answer: Answer, said: set[str]) -> str:
    blocks = [paragraphs([answer.summary]), markup.cautions(answer.warnings, said)]
    if not answer.is_far:
        blocks.append(markup.table(tables.answer_text(answer)))
        blocks.append(markup.figure(answer_plot(answer), answer.basis, markup.WIDE))
    if answer.check is not None and (words := answer.check.attrs["summary"]) not in said:
        said.add(words)
        blocks.append(_tail_check(answer.check, words))
    return "".join(blocks)


def _tail_check(check: pd.DataFrame, words: str) -> str:
    figure = check_plot(check).update_layout(height=270)
    table = markup.table(tables.check_text(check))
    return markup.figure(figure, f"Tail check. {words}", markup.WIDE) + table


def _margins(part: Part) -> str:
    """Each margin that an answer rests on, with its parameters and its quantile plot."""
    used = models.margins_used(part)
    if not used:
        return ""
    frame, figures = in_units(part.sample), []
    for margin in sorted(used, key=lambda margin: margin.choice == "data")[:SHOWN]:
        name, x = margin.column, frame[margin.column].to_numpy()
        with contextlib.suppress(InputError):  # A program's own object cannot be made again.
            fitted = margins.fitter(choice_from(margin.choice), name, x)(x)
            caption = f"{name} against its margin: the points should follow the line."
            if margin.choice != "data":
                caption = f"{margin.title}. {caption}"
            figures.append(markup.figure(margin_plot(x, fitted, name), caption))
    table = markup.table(models.margins_text(used), "prose")
    choices = {margin.choice for margin in used}
    if choices & NAMED.keys():
        gev = "A GEV's c is minus the usual shape ξ." if "gev" in choices else ""
        table += markup.small_print("The parameters of fitted margins have SciPy's names.", gev)
    return markup.heading("Margins") + table + markup.figures(figures)


def _tests(comparison: Comparison, said: set[str]) -> str:
    blocks = [
        markup.cautions(verdicts.common_warnings(comparison), said),
        markup.table(verdicts.overview(comparison), "prose"),
        markup.small_print("Best AIC first. A p-value is followed by its Monte Carlo error."),
    ]
    if len(papers := verdicts.papers_table(comparison)):
        blocks += [markup.heading("The papers' statistics", 4), markup.table(papers)]
        if any(map(verdicts.is_unreliable, comparison.results.values())):
            blocks.append(markup.small_print(verdicts.DAGGER))
    return "".join(blocks)


def _model_by_model(part: Part, said: set[str]) -> str:
    """Each model once: those that a search chose or an answer leads with, then those named."""
    leading = [(search.recommended, search.comparison) for search in part.all_of(Selection)]
    for answer in part.answers:
        if answer.headline and answer.grounds.tests:
            leading.append((answer.headline.family, answer.grounds.tests))
    named = [
        (verdict.family, tests.comparison)
        for tests in part.all_of(Tests)
        for verdict in verdicts.by_aic(tests.comparison)
        if verdict.results
    ]
    tests_by_family = dict(leading) | dict(named[::-1])  # The first tests by name speak for it.
    blocks = []
    for family in dict.fromkeys(family for family, _ in leading + named):
        tests = tests_by_family[family]
        blocks.append(one_model.section(verdicts.verdict_on(tests, family), tests, said))
    if not blocks:
        return ""
    note = ""
    if len(part.all_of(Tests)) > 1:
        note = "Where a family was tested with several settings, the first are shown."
    return markup.heading("Model by model") + markup.small_print(note) + "".join(blocks)
