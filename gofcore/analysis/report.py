"""A report in one HTML file, which opens with no network."""

from html import escape
from importlib import resources
from string import Template

import pandas as pd
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from gofcore.analysis import verdicts
from gofcore.analysis.exports import python_code
from gofcore.analysis.settings import Analysis
from gofcore.data.checks import tie_table
from gofcore.diagnostics.cells import ROSENBLATT, View
from gofcore.estimation.hypothesis import ESTIMATORS
from gofcore.plots import matrices
from gofcore.plots.clusters import cluster_plot
from gofcore.plots.results import kendall_plot, null_plot, process_plot

_SHOWN = 4  # Columns in a scatterplot matrix.


def html_report(analysis: Analysis) -> str:
    sample, settings, comparison = analysis.sample, analysis.settings, analysis.comparison
    shown = min(sample.dim, _SHOWN)
    u = sample.in_given_order(sample.ranks.average.u[:shown, 0])
    ranges = analysis.prepared.data.agg(["min", "median", "max"]).T.map("{:.5g}".format)
    columns = tie_table(sample).set_index("column").join(ranges).reset_index()
    choices = {
        "Estimator": f"{settings.estimator}: {ESTIMATORS[settings.estimator]}",
        "Method": settings.method,
        "Resamples": f"{settings.n_resamples:,}",
        "Seed": str(settings.seed),
        **{str(statistic): statistic.summary for statistic in settings.all_statistics()},
        "Versions": ", ".join(f"{name} {number}" for name, number in analysis.versions.items()),
    }
    first = f"The first {shown} columns are shown." if shown < sample.dim else ""
    template = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    return Template(template).substitute(
        name=escape(analysis.source.name.removeprefix("sample:")),
        plotly=get_plotlyjs(),
        summary=_paragraphs(verdicts.summary(comparison)),
        warnings=_paragraphs(verdicts.common_warnings(comparison), "warning"),
        overview=_table(verdicts.overview(comparison)),
        shape=f"{sample.n:,} rows and {sample.dim} columns were analysed.",
        notes=_paragraphs(
            analysis.prepared.remarks or ["The values were used as they stand in the file."]
        ),
        columns=_table(columns.rename(columns=lambda name: name.replace("_", " ").capitalize())),
        ranks=_figure(
            matrices.scatter_matrix(u, sample.names[:shown], height=420),
            f"Pseudo-observations. {first}{matrices.thinning_note(sample.n, shown)}",
        ),
        taus=_figure(matrices.tau_heat_map(sample.tau_matrix, sample.names), "Kendall's tau."),
        families="".join(_family(verdict, analysis) for verdict in verdicts.by_aic(comparison)),
        settings=_table(pd.DataFrame(choices.items(), columns=["Setting", "Value"])),
        code=escape(python_code(analysis)),
    )


def _family(verdict: verdicts.Verdict, analysis: Analysis) -> str:
    parts = [
        f"<h3>{escape(verdict.label)}: {verdict.status.lower()}</h3>",
        _paragraphs([verdict.sentence, *verdict.findings]),
    ]
    if not verdict.results:
        return "".join(parts)
    result, sample = verdict.results[0], analysis.sample
    warnings, notes = verdicts.messages(verdict, analysis.comparison)
    parts += [
        _paragraphs([f"{result.fit.description}. Method: {result.method}. {' '.join(notes)}"]),
        _paragraphs(result.fit.explanation),
        _paragraphs(warnings, "warning"),
    ]
    view = View(ROSENBLATT, tuple(range(sample.dim)), tuple(range(min(sample.dim, _SHOWN))))
    transformed = matrices.scatter_matrix(
        view.of_data(result.fit), view.labels(sample.names), height=330
    )
    figures = [
        _figure(null_plot(result), f"{result.statistic_name} in samples from the fitted family."),
        _figure(
            transformed,
            "The Rosenblatt transform, which should fill each panel evenly."
            + matrices.thinning_note(sample.n, len(view.shown)),
        ),
    ]
    if (clusters := cluster_plot(result.fit, _SHOWN, height=330)) is not None:
        figures.append(_figure(clusters, "The ranks, with each row in its likeliest cluster."))
    if result.kendall is not None:
        figures[:0] = [
            _figure(kendall_plot({"Expected": result.kendall}), "The Kendall distribution."),
            _figure(
                process_plot(result.kendall), "The Kendall process, which should stay in its band."
            ),
        ]
    return "".join([*parts, '<div class="figures">', *figures, "</div>"])


def _paragraphs(lines: list[str], kind: str = "") -> str:
    return "".join(f'<p class="{kind}">{escape(line)}</p>' for line in lines)


def _table(frame: pd.DataFrame) -> str:
    with pd.option_context("display.max_colwidth", None):
        return f'<div class="scroll">{frame.to_html(index=False, border=0, justify="left")}</div>'


def _figure(figure: go.Figure, caption: str) -> str:
    figure.update_layout(template="plotly_white", dragmode="zoom")
    plot = figure.to_html(include_plotlyjs=False, full_html=False, config={"displayModeBar": False})
    return f"<figure>{plot}<figcaption>{escape(caption)}</figcaption></figure>"
