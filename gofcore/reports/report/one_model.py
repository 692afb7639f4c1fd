"""A report's section on one tested model: its verdict, its fit and its diagnostic figures.

Bands and shading are simulated while the report is written. A figure goes without them, or is left
out, if they are expected to take `_MOST_SECONDS` or longer.
"""

from html import escape
from typing import NamedTuple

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
from gofcore.plot.comparing import trees_plot
from gofcore.plot.departures import gap_map, pairwise_map, tail_plot
from gofcore.plot.fitted import filling_note
from gofcore.plot.results import kendall_plot, process_plot
from gofcore.plot.selection import beside_plot, cluster_plot
from gofcore.reports import tables, verdicts
from gofcore.reports.report import markup
from gofcore.resampling.spreading import Spreader

MOST_COLUMNS = 4  # A scatterplot matrix shows only the first columns.
_MOST_FINDINGS = 3
_MOST_SECONDS = 5.0
_TWO_THIRDS = markup.Size(444, markup.THIRD.height)


class _Misfit(NamedTuple):
    """The HTML that sets the data against the model."""

    figures: list[str]
    text_below: str = ""


def section(verdict: verdicts.Verdict, comparison: Comparison, said: set[str]) -> str:
    """The HTML of the section. `said` holds the warnings that the report has printed already."""
    fit = verdict.results[0].fit
    seed = verdict.results[0].seed
    words = _words(verdict, comparison, said)
    trees = _vine_trees(fit)
    figures = [
        *_kendall_figures(fit, seed, verdict.kendall),
        *_transform_figures(fit, seed),
        *_cluster_figures(fit),
    ]
    misfit = _misfit(fit, seed, is_rejected=verdict.status != "Not rejected")
    # In print, a figure may lie on another page than its heading, so each caption names the model.
    named_caption = f"<figcaption><b>{escape(verdict.label)}.</b> "
    gallery = markup.side_by_side(figures + misfit.figures).replace("<figcaption>", named_caption)
    return "".join([words, trees, gallery, misfit.text_below])


def _words(verdict: verdicts.Verdict, comparison: Comparison, said: set[str]) -> str:
    fit = verdict.results[0].fit
    messages = verdicts.messages(verdict, comparison)
    facts = (
        f"{fit.description}. Log likelihood {fit.loglik:,.1f}; lower and upper tail dependence "
        f"{tables.tails_of(fit.copula, ' and ')}."
    )
    blocks = [
        markup.heading(f"{verdict.label}: {verdict.shown.lower()}", level=4),
        paragraphs([" ".join([verdict.sentence, *verdict.findings[:_MOST_FINDINGS]])]),
        markup.small_print(facts, *messages.notes),
        paragraphs(fit.explanation),
        markup.cautions(messages.warnings, said),
    ]
    return "".join(blocks)


def _vine_trees(fit: Fit) -> str:
    """The figure of a vine's trees. It is empty for other models."""
    trees = fit.copula.family.ability("trees")
    if not trees:
        return ""
    return markup.figure(trees_plot(trees(), fit.sample.names), f"{fit.description}.", markup.WIDE)


def _size(fit: Fit) -> markup.Size:
    """The size of a plain figure. Two columns have small matrices too, so three fit in a row."""
    return markup.THIRD if fit.sample.dim == 2 else markup.HALF


def _noted(caption: str, fit: Fit) -> str:
    """The caption of a figure that is made of whole rows, in which censored ones were filled in."""
    return f"{caption} {filling_note(fit)}".strip()


def _is_quick(fit: Fit, transformed: bool = False) -> bool:
    """Whether there is time to simulate a figure's bands, perhaps from transformed samples."""
    return calibration_seconds(fit, transformed) < _MOST_SECONDS


def _kendall_figures(fit: Fit, seed: int, kendall: KendallProcess | None) -> list[str]:
    """The Kendall distribution and process. `kendall` is the test's own, if it kept one."""
    if kendall is None:
        if not _is_quick(fit):
            return []
        kendall = KendallProcess.drawn(fit, seed)
    distribution = kendall_plot({"Expected": kendall})
    process = process_plot(kendall).update_layout(showlegend=False)
    return [
        markup.figure(distribution, _noted("The Kendall distribution.", fit), _size(fit)),
        markup.figure(
            process,
            _noted("The Kendall process should stay in its outer 95% band.", fit),
            _size(fit),
        ),
    ]


def _transform_figures(fit: Fit, seed: int) -> list[str]:
    """A scatterplot matrix for each transform that makes the model's own samples uniform."""
    family = fit.copula.family
    dim = fit.sample.dim
    transforms = [ROSENBLATT, HERING_HOFERT] if family.ability("hering_hofert") else [ROSENBLATT]
    columns = tuple(range(min(dim, MOST_COLUMNS)))
    is_shaded = _is_quick(fit, transformed=True)
    legend = " Orange: too many points. Blue: too few." if is_shaded else ""
    size = markup.SQUARE if dim > 2 else markup.THIRD
    spreader = Spreader(fit, seed, Runner())
    figures = []
    for transform in transforms:
        view = View(transform, rosenblatt_order(family, dim), columns)
        cells = CellCounts.of(fit, view, seed, Runner()) if is_shaded else None
        plot = matrices.transform_matrix(fit, view, view.of_data(spreader), cells, size.height)
        caption = f"The {transform} transform should fill evenly.{legend}"
        caption = f"{caption} {matrices.spreading_note(fit)}".strip()
        figures.append(markup.figure(plot, caption, size))
    return figures


def _cluster_figures(fit: Fit) -> list[str]:
    """One figure if the model has clusters, and otherwise none."""
    plot = cluster_plot(fit, MOST_COLUMNS, height=markup.SQUARE.height)
    if plot is None:
        return []
    caption = "The ranks, with each row in its likeliest cluster."
    return [markup.figure(plot, caption, markup.SQUARE)]


def _misfit(fit: Fit, seed: int, is_rejected: bool) -> _Misfit:
    """Show the pair of columns that fits worst.

    A rejected model gets maps of where it fails. Any other gets a sample beside the data.
    """
    if not _is_quick(fit):
        note = "At this size, the maps of misfit are left to the dashboard."
        return _Misfit([], markup.small_print(note))
    pairwise = PairwiseTests.of(fit, seed, Runner()) if fit.sample.dim > 2 else None
    pair = (0, 1) if pairwise is None else pairwise.worst
    if not is_rejected:
        caption = "The data beside a sample from the model."
        return _Misfit([markup.figure(beside_plot(fit, pair, seed), caption, _TWO_THIRDS)])
    figures = []
    if pairwise is not None:
        plot = pairwise_map(pairwise, fit.sample.names)
        caption = "The misfit of each pair. A cross marks one beyond chance."
        figures.append(markup.figure(plot, caption, markup.SQUARE))
    departure = PairDeparture.of(fit, pair, seed, Runner())
    figures += [
        markup.figure(
            gap_map(departure),
            _noted("Where it fails: the data's copula minus the model's.", fit),
            _size(fit),
        ),
        markup.figure(
            tail_plot(departure).update_layout(showlegend=False),
            _noted(
                "Tail concentration of the data, and of the model (dashed) with its bands.", fit
            ),
            _size(fit),
        ),
    ]
    return _Misfit(figures, paragraphs([departure.beside(is_rejected)]))
