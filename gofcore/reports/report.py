"""A report in one HTML file, which opens with no network and prints on A4."""

from html import escape
from importlib import resources
from string import Template

import pandas as pd
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from gofcore._helpers import display
from gofcore._helpers.display import paragraphs
from gofcore._helpers.notices import as_notice
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import amount, first_sentence, listing
from gofcore.comparing.results import Survey
from gofcore.comparing.same import SameCopula
from gofcore.data.checks import about_data, tie_table
from gofcore.diagnostics.cells import HERING_HOFERT, ROSENBLATT, CellCounts, View
from gofcore.diagnostics.departure import PairDeparture
from gofcore.diagnostics.kendall import KendallProcess
from gofcore.diagnostics.pairwise import PairwiseTests
from gofcore.estimation.fit import Fit
from gofcore.estimation.hypothesis import ESTIMATORS
from gofcore.families.base.family import rosenblatt_order
from gofcore.families.text import model_label
from gofcore.inference.results import Comparison
from gofcore.inference.timing import calibration_seconds
from gofcore.plot import matrices
from gofcore.plot.comparing import (
    difference_caption,
    difference_map,
    survey_caption,
    survey_plot,
    trees_plot,
)
from gofcore.plot.departures import gap_map, pairwise_map, tail_plot
from gofcore.plot.results import kendall_plot, process_plot
from gofcore.plot.selection import beside_plot, cluster_plot, scores_plot
from gofcore.plot.use import answer_plot, check_plot, margin_plot
from gofcore.reports import tables, verdicts
from gofcore.reports.code import python_code
from gofcore.selection.results import Selection
from gofcore.storage.contents import AnalysisData, Steps
from gofcore.use import margins
from gofcore.use.margins.choice import in_units, margins_table
from gofcore.use.margins.testing import RESAMPLES
from gofcore.use.questions.answers import Answer

_SHOWN = 4  # Columns in a scatterplot matrix.
_MOST_PARAMETERS, _MOST_MODELS, _MOST_GROUPS = 30, 12, 40
_WIDTH = 680  # Pixels of A4 between its margins.
_SQUARE = _WIDTH // 2 - 8
_PATIENCE = 5.0  # Seconds for the samples behind one figure's bands.


def html_report(analysis: AnalysisData) -> str:
    comparison, selection = analysis.comparison, analysis.selection
    said = set(_warnings(analysis))
    sections = {
        "Data and preparation": "" if analysis.is_only_survey else _data(analysis),
        "The survey": _survey(analysis.survey) if analysis.survey else "",
        "Two tables": _two_tables(analysis.same.result) if analysis.same else "",
        "The search for a model": _search(selection) if selection else "",
        "Your questions": "".join(_answer(answer, said) for answer in analysis.answers),
        "The margins behind those answers": _margins(analysis),
        "Tests of named families": _tests(comparison) if comparison else "",
        "Model by model": "".join(_model(*own) for own in _detailed(analysis)),
    }
    template = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    return Template(template).substitute(
        name=escape(analysis.source.title),
        plotly=get_plotlyjs(),
        conclusion=paragraphs(_conclusion(analysis)),
        warnings=_cautions(_warnings(analysis)),
        sections="".join(f"<h2>{title}</h2>{body}" for title, body in sections.items() if body),
        settings=_table(_settings(analysis), "prose"),
        code=escape(python_code(analysis)),
    )


def _conclusion(analysis: AnalysisData) -> list[str]:
    """Of an answer, only the figure: the rest is in its own section."""
    short = {own.summary: first_sentence(own.summary)[0] for own in analysis.answers}
    return [short.get(line, line) for line in verdicts.conclusion(analysis)]


def _cautions(warnings: list[str]) -> str:
    """A reader of the report has no use for the advice to programs."""
    return paragraphs([as_notice(text).problem for text in warnings], "warning")


def _warnings(analysis: AnalysisData) -> list[str]:
    if analysis.is_only_survey:
        return []
    common = verdicts.common_warnings(analysis.comparison) if analysis.comparison else []
    every = map(as_notice, dict.fromkeys([*about_data(analysis.sample), *common]))
    return sorted(every, key=lambda own: -as_notice(own).severity)


def _data(analysis: AnalysisData) -> str:
    sample, shown = analysis.sample, min(analysis.sample.dim, _SHOWN)
    ranges = analysis.prepared.data.agg(["min", "median", "max"]).T.map(amount, digits=4)
    columns = tie_table(sample).set_index("column").map("{:,}".format).join(ranges).reset_index()
    lines = [f"{sample.n:,} rows and {sample.dim} columns were analysed."]
    lines += analysis.prepared.remarks or ["The values were used as they stand in the file."]
    lines += ["Tests, bands and errors allow for dependent rows."] * sample.dependent
    first = f" The first {shown} columns are shown." * (shown < sample.dim)
    tau = f" Kendall's tau is {sample.tau_matrix[0, 1]:.3f}." * (sample.dim == 2)
    caption = f"The ranks.{tau}{first}{matrices.thinning_note(sample.n, shown)}"
    figures = [_figure(matrices.rank_matrix(sample, shown, _SQUARE), caption, tall=shown > 2)]
    if sample.dim > 2:
        taus = matrices.tau_heat_map(sample.tau_matrix, sample.names)
        figures.append(_figure(taus, "Kendall's tau.", wide=sample.dim > 6))
    table = _table(columns.rename(columns=lambda name: name.replace("_", " ").capitalize()))
    return paragraphs([" ".join(lines)]) + table + _filters(analysis) + _figures(figures)


def _filters(analysis: AnalysisData) -> str:
    if not analysis.prepared.filters:
        return ""
    about = (
        "The filters, with Ljung–Box tests at five lags on the ranks of the rows analysed. A small "
        "p-value shows dependence that a filter has left in the levels or in the spread."
    )
    table = _table(tables.filters_text(analysis.prepared, analysis.sample), "prose")
    return table + paragraphs([about], "small")


def _survey(survey: Survey) -> str:
    groups, steps = tables.groups_text(survey), Steps(**survey.steps).summary
    how = (
        listing(map(model_label, survey.asked), "", 12) + " tested by sharp"
        if survey.asked
        else "A search"
    )
    about = (
        f"{how} in each {survey.split.noun}, on {listing(survey.columns, most=12)}. Preparation: "
        f"{steps or 'none'}. Adjusted p-values allow for the number of tests, by Benjamini and "
        f"Hochberg's rule."
    )
    more = f" The table has {_MOST_GROUPS} of the {len(groups):,} rows." * (
        len(groups) > _MOST_GROUPS
    )
    figure = _figure(survey_plot(survey), survey_caption(survey), wide=True)
    table = _table(groups.head(_MOST_GROUPS), "prose")
    return _cautions(survey.warnings) + figure + table + paragraphs([about + more], "small")


def _two_tables(found: SameCopula) -> str:
    about = (
        f"On {listing(found.columns, most=12)}. The ranks of both were pooled and split at random "
        f"{found.n_resamples:,} times, and compared by the features of sharp."
    )
    parts = [paragraphs([found.summary], "lead"), _cautions(found.warnings)]
    parts += [_table(verdicts.parts_table(found), "prose")]
    parts += [_figure(difference_map(found), difference_caption(found), tall=True)]
    return "".join([*parts, paragraphs([" ".join([about, *found.notes])], "small")])


def _search(selection: Selection) -> str:
    scores = tables.scores_text(selection)
    shown = scores[(scores.index < _MOST_MODELS) | (scores["p-value"] != "–")]
    about = (
        f"{len(shown)} of the {len(scores)} models. The search tests only a few. The held-out loss "
        "is the log likelihood by which a model trails the best, ± its standard error. The largest "
        "error is that of a joint probability of two columns, with a 95% interval."
    )
    figure = _figure(scores_plot(selection), "Held-out scores, ± one standard error.", wide=True)
    return figure + _table(shown) + paragraphs([" ".join([about, *selection.notes])], "small")


def _answer(answer: Answer, said: set[str]) -> str:
    """Warnings that have been `said` are not repeated."""
    own, check = [text for text in answer.warnings if text not in said], answer.check
    parts = [f"<h3>{answer.asked.title}</h3>", paragraphs([answer.summary], "lead")]
    parts.append(_cautions(own))
    if not answer.is_far:
        parts.append(_figure(answer_plot(answer), answer.basis, wide=True))
        parts.append(_table(tables.answer_text(answer)))
    if check is not None and (caption := f"Tail check. {check.attrs['summary']}") not in said:
        figure = check_plot(check).update_layout(height=270)
        parts += [_figure(figure, caption, wide=True), _table(tables.check_text(check))]
        said.add(caption)
    said.update(own)
    return "".join(parts)


def _margins(analysis: AnalysisData) -> str:
    """Each margin that an answer rests on, with its parameters and its quantile plot."""
    frame, rows = in_units(analysis.sample), []
    figures: list[str] = []
    used = {
        (name, dict(answer.question.margins).get(name, "data")): answer.question.seed
        for answer in analysis.answers
        for name in answer.asked.names
    }
    for (name, choice), seed in used.items():
        x, test = frame[name].to_numpy(), "–"
        margin = margins.fitter(choice, name, x)(x)
        if (key := margins.parse(choice)[0]) == "data":
            parameters = tables.tails_text(margin)
        else:
            (row,) = margins_table(
                frame[[name]], [key], RESAMPLES, Seeds(seed), Runner()
            ).itertuples()
            parameters, test = tables.parameters_text(row.parameters), amount(row.pvalue, 2)
        rows.append((name, margins.title(choice), test, parameters))
        if len(figures) < _SHOWN:
            caption = f"{name} against its margin. The points should follow the line."
            figures.append(_figure(margin_plot(x, margin, name), caption))
    table = pd.DataFrame(rows, columns=["Column", "Margin", "p-value", "Parameters"])
    return _table(table, "prose") + _figures(figures) if rows else ""


def _tests(comparison: Comparison) -> str:
    about = "Best AIC first. A p-value is followed by its Monte Carlo error."
    parts = [_table(verdicts.overview(comparison), "prose"), paragraphs([about], "small")]
    if len(papers := verdicts.papers_table(comparison)):
        parts += ["<h3>The papers' statistics</h3>", _table(papers)]
        if any(map(verdicts.is_unreliable, comparison.results.values())):
            parts.append(paragraphs([verdicts.DAGGER], "small"))
    return "".join(parts)


def _detailed(analysis: AnalysisData) -> list[tuple[verdicts.Verdict, Comparison]]:
    """The recommended model, then each family that was tested by name."""
    comparison, selection = analysis.comparison, analysis.selection
    found = [(v, comparison) for v in verdicts.by_aic(comparison) if v.results]
    if selection and selection.recommended not in [v.family for v, _ in found]:
        own = selection.comparison
        found.insert(0, (verdicts.verdict_on(own, selection.recommended), own))
    return found


def _model(verdict: verdicts.Verdict, comparison: Comparison) -> str:
    parts = [
        f"<h3>{escape(verdict.label)}: {verdict.shown.lower()}</h3>",
        paragraphs([" ".join([verdict.sentence, *verdict.findings[:3]])]),
    ]
    result, fit = verdict.results[0], verdict.results[0].fit
    warnings, notes = verdicts.messages(verdict, comparison)
    facts = (
        f"Log likelihood {fit.loglik:,.1f}; AIC {fit.aic:,.1f}; lower and upper tail dependence "
        f"{tables.tails_of(fit.copula, ' and ')}."
    )
    parts += [paragraphs([" ".join([facts, *notes])], "small"), paragraphs(fit.explanation)]
    if len(fit.params) > _MOST_PARAMETERS:
        gist = f"{fit.description}. " * (not fit.explanation)
        parts.append(paragraphs([f"{gist}The JSON results list every estimate."]))
    elif len(fit.params):
        parts.append(_table(tables.estimates_text(fit)))
    if trees := fit.copula.family.ability("trees"):
        parts.append(_figure(trees_plot(trees(), fit.sample.names), f"{fit.description}.", True))
    figures, kendall = [], verdict.kendall
    if kendall is None and calibration_seconds(fit) < _PATIENCE:
        kendall = KendallProcess.drawn(fit, result.seed)
    if kendall is not None:
        figures += [
            _figure(kendall_plot({"Expected": kendall}), "The Kendall distribution."),
            _figure(process_plot(kendall), "The Kendall process should stay in its outer band."),
        ]
    figures += _graphical_tests(fit, result.seed)
    if (clusters := cluster_plot(fit, _SHOWN, height=_SQUARE)) is not None:
        figures.append(
            _figure(clusters, "The ranks, with each row in its likeliest cluster.", tall=True)
        )
    maps, words = _where_it_fails(fit, result.seed, verdict.status != "Not rejected")
    # In print, a figure may lie on another page than its heading.
    named = f"<figcaption><b>{escape(verdict.label)}.</b> "
    shown = _figures(figures + maps).replace("<figcaption>", named)
    return "".join([*parts, _cautions(warnings), shown, words])


def _graphical_tests(fit: Fit, seed: int) -> list[str]:
    figures, dim, quick = [], fit.sample.dim, calibration_seconds(fit, True) < _PATIENCE
    for name in [ROSENBLATT, HERING_HOFERT][: 1 + bool(fit.copula.family.ability("hering_hofert"))]:
        view = View(name, rosenblatt_order(fit.copula.family, dim), tuple(range(min(dim, _SHOWN))))
        cells = CellCounts.of(fit, view, seed, Runner()) if quick else None
        figure = matrices.transform_matrix(fit, view, cells, _SQUARE)
        shading = " Orange cells have too many points, and blue ones too few." * quick
        caption = f"The {name} transform should fill evenly.{shading}"
        figures.append(_figure(figure, caption, tall=dim > 2))
    return figures


def _where_it_fails(fit: Fit, seed: int, rejected: bool) -> tuple[list[str], str]:
    """The figures, and the words below them."""
    if calibration_seconds(fit) >= _PATIENCE:
        text = "At this size, the maps of misfit are left to the dashboard."
        return [], paragraphs([text], "small")
    tests = PairwiseTests.of(fit, seed, Runner()) if fit.sample.dim > 2 else None
    pair = (0, 1) if tests is None else tests.worst
    if not rejected:
        caption = "The data beside a sample from the model."
        return [_figure(beside_plot(fit, pair, seed), caption, wide=True)], ""
    figures = []
    if tests is not None:
        caption = "The misfit of each pair. A cross marks one beyond chance."
        figures.append(_figure(pairwise_map(tests, fit.sample.names), caption, fit.sample.dim > 6))
    departure = PairDeparture.of(fit, pair, seed, Runner())
    figures += [
        _figure(gap_map(departure), "Where it fails: the data's copula minus the model's."),
        _figure(tail_plot(departure), "Tail concentration, with its bands under the model."),
    ]
    return figures, paragraphs([departure.beside(rejected)])


def _settings(analysis: AnalysisData) -> pd.DataFrame:
    choices = {}
    for settings in (run.settings for run in analysis.runs):
        choices["Estimator"] = ESTIMATORS[settings.estimator]
        for test in settings.all_statistics():
            how = f"Seed {settings.seed}, {settings.n_resamples:,} resamples."
            by = f" by {settings.method}" * bool(settings.method != "auto" and test.parts())
            choices[f"{test}{by}"] = f"{test.summary} {how}"
    if found := analysis.selection:
        count = found.result.n_resamples
        choices["Search"] = f"Seed {found.seed}, {count:,} resamples, level {found.level:g}"
    choices["Versions"] = ", ".join(
        f"{name} {number}" for name, number in analysis.versions.items()
    )
    return pd.DataFrame(choices.items(), columns=["Setting", "Value"])


def _table(frame: pd.DataFrame, kind: str = "") -> str:
    """Only the last column of a `prose` table may wrap."""
    return f'<div class="scroll {kind}">{display.table(frame)}</div>'


def _figures(figures: list[str]) -> str:
    return f'<div class="figures">{"".join(figures)}</div>'


def _figure(figure: go.Figure, caption: str, wide: bool = False, tall: bool = False) -> str:
    size = {"width": _WIDTH} if wide else {"width": _SQUARE, "height": _SQUARE if tall else 265}
    figure.update_layout(template="plotly_white", dragmode=False, font_size=11, **size)
    plot = figure.to_html(include_plotlyjs=False, full_html=False, config={"displayModeBar": False})
    kind = "wide" * wide
    return f'<figure class="{kind}">{plot}<figcaption>{escape(caption)}</figcaption></figure>'
