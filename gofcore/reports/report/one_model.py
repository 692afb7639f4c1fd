"""A report's figures and words on one tested model."""

from html import escape

from gofcore._helpers.display import paragraphs
from gofcore._helpers.runner import Runner
from gofcore.diagnostics.departure import PairDeparture
from gofcore.diagnostics.kendall import KendallProcess
from gofcore.diagnostics.pairwise import PairwiseTests
from gofcore.diagnostics.shading import HERING_HOFERT, ROSENBLATT, CellCounts, View
from gofcore.estimation.fit import Fit
from gofcore.families.base.family import rosenblatt_order
from gofcore.inference.results import Comparison
from gofcore.inference.timing import calibration_seconds
from gofcore.plot import matrices
from gofcore.plot.comparing import (
    trees_plot,
)
from gofcore.plot.departures import gap_map, pairwise_map, tail_plot
from gofcore.plot.results import kendall_plot, process_plot
from gofcore.plot.selection import beside_plot, cluster_plot
from gofcore.reports import tables, verdicts
from gofcore.reports.report import markup

SHOWN = 4  # Columns in a scatterplot matrix.
_TWO_THIRDS = markup.Size(444, markup.THIRD.height)
_PATIENCE = 5.0  # Seconds for the samples behind one figure's bands.


def section(verdict: verdicts.Verdict, comparison: Comparison, said: set[str]) -> str:
    """Warnings that have been `said` are not repeated."""
    result, fit = verdict.results[0], verdict.results[0].fit
    warnings, notes = verdicts.messages(verdict, comparison)
    facts = (
        f"{fit.description}. Log likelihood {fit.loglik:,.1f}; lower and upper tail dependence "
        f"{tables.tails_of(fit.copula, ' and ')}."
    )
    parts = [
        markup.heading(f"{verdict.label}: {verdict.shown.lower()}", 4),
        paragraphs([" ".join([verdict.sentence, *verdict.findings[:3]])]),
        markup.small_print(facts, *notes),
        paragraphs(fit.explanation),
        markup.cautions(warnings, said),
    ]
    if trees := fit.copula.family.ability("trees"):
        parts.append(
            markup.figure(trees_plot(trees(), fit.sample.names), f"{fit.description}.", markup.WIDE)
        )
    figures, kendall = [], verdict.kendall
    if kendall is None and calibration_seconds(fit) < _PATIENCE:
        kendall = KendallProcess.drawn(fit, result.seed)
    if kendall is not None:
        figures += [
            markup.figure(
                kendall_plot({"Expected": kendall}), "The Kendall distribution.", _size(fit)
            ),
            markup.figure(
                process_plot(kendall).update_layout(showlegend=False),
                "The Kendall process should stay in its outer 95% band.",
                _size(fit),
            ),
        ]
    figures += _graphical_tests(fit, result.seed)
    if (clusters := cluster_plot(fit, SHOWN, height=markup.SQUARE.height)) is not None:
        figures.append(
            markup.figure(
                clusters, "The ranks, with each row in its likeliest cluster.", markup.SQUARE
            )
        )
    maps, words = _where_it_fails(fit, result.seed, verdict.status != "Not rejected")
    # In print, a figure may lie on another page than its heading.
    named = f"<figcaption><b>{escape(verdict.label)}.</b> "
    shown = markup.figures(figures + maps).replace("<figcaption>", named)
    return "".join([*parts, shown, words])


def _size(fit: Fit) -> markup.Size:
    """With two columns the matrices are small too, so three figures fit in a row."""
    return markup.THIRD if fit.sample.dim == 2 else markup.HALF


def _graphical_tests(fit: Fit, seed: int) -> list[str]:
    figures, dim, quick = [], fit.sample.dim, calibration_seconds(fit, True) < _PATIENCE
    for name in [ROSENBLATT, HERING_HOFERT][: 1 + bool(fit.copula.family.ability("hering_hofert"))]:
        view = View(name, rosenblatt_order(fit.copula.family, dim), tuple(range(min(dim, SHOWN))))
        cells = CellCounts.of(fit, view, seed, Runner()) if quick else None
        figure = matrices.transform_matrix(fit, view, cells, markup.SQUARE.height)
        shading = " Orange: too many points. Blue: too few." if quick else ""
        caption = f"The {name} transform should fill evenly.{shading}"
        figures.append(markup.figure(figure, caption, markup.SQUARE if dim > 2 else markup.THIRD))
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
        return [markup.figure(beside_plot(fit, pair, seed), caption, _TWO_THIRDS)], ""
    figures = []
    if tests is not None:
        caption = "The misfit of each pair. A cross marks one beyond chance."
        figures.append(markup.figure(pairwise_map(tests, fit.sample.names), caption, markup.SQUARE))
    departure = PairDeparture.of(fit, pair, seed, Runner())
    figures += [
        markup.figure(
            gap_map(departure), "Where it fails: the data's copula minus the model's.", _size(fit)
        ),
        markup.figure(
            tail_plot(departure).update_layout(showlegend=False),
            "Tail concentration of the data, and of the model (dashed) with its bands.",
            _size(fit),
        ),
    ]
    return figures, paragraphs([departure.beside(rejected)])
