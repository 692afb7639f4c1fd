"""Every figure of the dashboard, as a function of a fit or a result. Each is a Plotly figure.

Columns go by their names. `rng` seeds the samples behind bands and shading.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from gofcore import families
from gofcore.arrays import Seed
from gofcore.data.sample import as_sample
from gofcore.diagnostics.cells import HERING_HOFERT, ROSENBLATT, CellCounts, View
from gofcore.diagnostics.departure import PairDeparture
from gofcore.diagnostics.kendall import KendallProcess
from gofcore.diagnostics.lineup import line_up as _line_up
from gofcore.diagnostics.pairwise import PairwiseTests
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.families.base import Copula
from gofcore.families.text import model_label
from gofcore.inference import orders as _orders
from gofcore.inference.procedure import Procedure
from gofcore.inference.results import Comparison, GofResult
from gofcore.plots import change as _change
from gofcore.plots import clusters as _clusters
from gofcore.plots import departures, lessons, matrices, results, selection, use
from gofcore.plots import power as _power
from gofcore.plots.style import titled
from gofcore.properties.results import PropertyResult
from gofcore.resampling.runner import Runner
from gofcore.seeds import Seeds
from gofcore.selection.results import Selection
from gofcore.studies import calibration
from gofcore.studies.power import PowerStudy
from gofcore.studies.published import with_published
from gofcore.studies.subsets import SubsetStudy
from gofcore.use.candidates import Candidates
from gofcore.use.model import JointModel, Lower, known_columns
from gofcore.use.questions import Question

Fitted = Fit | GofResult | Selection | JointModel
Columns = Sequence[str] | None


def _fit(fitted: Fitted) -> Fit:
    if not isinstance(fit := getattr(fitted, "fit", fitted), Fit):
        raise InputError(f"Give a fit, or a result that has one; got {type(fitted).__name__}.")
    return fit


def _about(figure: go.Figure, title: str, fit: Fit) -> go.Figure:
    return titled(figure, f"{title}: {fit.copula.family.label}", fit.sample.names)


# The data


def ranks(data: Any) -> go.Figure:
    """The pseudo-observations of the first six columns."""
    own = as_sample(data)
    shown = min(own.dim, matrices.MOST_COLUMNS)
    u = own.in_given_order(own.ranks.average.u[:shown, 0])
    return titled(matrices.scatter_matrix(u, own.names[:shown]), "Pseudo-observations", own.names)


def taus(data: Any) -> go.Figure:
    """Kendall's tau of every pair."""
    own = as_sample(data)
    return titled(matrices.tau_heat_map(own.tau_matrix, own.names), "Kendall's taus", own.names)


def change(result: PropertyResult) -> go.Figure:
    """The path of `property_test(data, "constant")`."""
    return titled(_change.change_plot(result), "Did the dependence change?")


# Graphical tests


def rosenblatt(fit: Fitted, *, order: Columns = None, rng: Seed = 1) -> go.Figure:
    """The scatterplot matrix of up to six components. `order` names columns to condition on first.

    Orange cells have too many points, and blue ones too few.
    """
    return _transform(_fit(fit), ROSENBLATT, order, rng)


def hering_hofert(fit: Fitted, *, order: Columns = None, rng: Seed = 1) -> go.Figure:
    """As `rosenblatt`, for an Archimedean family."""
    return _transform(_fit(fit), HERING_HOFERT, order, rng)


def _transform(fit: Fit, name: str, order: Columns, rng: Seed) -> go.Figure:
    columns = tuple(
        dict.fromkeys([*known_columns(order or (), fit.sample), *range(fit.sample.dim)])
    )
    view = View(name, columns, tuple(range(min(len(columns), matrices.MOST_COLUMNS))))
    values, cells = view.of_data(fit), CellCounts.of(fit, view, Seeds.of(rng).seed, Runner())
    labels = view.labels(fit.sample.names)
    figure = matrices.scatter_matrix(values, labels, histograms=True, cells=cells)
    return _about(figure, f"{name} transform", fit)


def _process(fitted: Fitted) -> KendallProcess:
    own = getattr(fitted, "kendall", None)
    return own or KendallProcess.drawn(_fit(fitted), getattr(fitted, "seed", 1))


def kendall(result: Fitted | Comparison, *, as_lambda: bool = False) -> go.Figure:
    """The data's Kendall distribution beside that of one family, or of all in a comparison."""
    every: Mapping[Any, Fitted] = result.results if isinstance(result, Comparison) else {0: result}
    if not (named := {_fit(own).copula.family.label: own for own in every.values()}):
        raise InputError("No family in the comparison was tested.")
    curves = {label: _process(own) for label, own in named.items()}
    title = "Kendall distribution" + f": {next(iter(named))}" * (len(named) == 1)
    names = _fit(next(iter(named.values()))).sample.names
    return titled(results.kendall_plot(curves, as_lambda=as_lambda), title, names)


def kendall_process(result: Fitted) -> go.Figure:
    """The gap between the two Kendall curves, with its bands."""
    return _about(results.process_plot(_process(result)), "Kendall process", _fit(result))


def null_distribution(result: GofResult) -> go.Figure:
    """The statistic in the resamples and in the data."""
    return _about(results.null_plot(result), "Null distribution", result.fit)


def orders(fit: Fitted, *, hering_hofert: bool = False, rng: Seed = 1) -> go.Figure:
    """The p-value of a test on the transform, in several orders of the columns."""
    own, seeds, procedure = _fit(fit), Seeds.of(rng), Procedure("bootstrap", 1000)
    wanted = _orders.in_several_orders(hering_hofert, own.sample.dim, seeds.seed)
    refused = procedure.sort_out(
        own.hypothesis, wanted, own.n, own.sample.dim, own.sample.dependent
    )
    for reason in refused[1].values():
        raise InputError(reason)
    found = procedure.run(own, wanted, seeds, Runner())
    return _about(results.order_plot(found, own.sample.names), "Does the order matter?", own)


# Where it fails


def _pair(fit: Fit, pair: Columns, rng: Seed) -> tuple[int, int]:
    if pair is None:
        wide = fit.sample.dim > 2
        return PairwiseTests.of(fit, Seeds.of(rng).seed, Runner()).worst if wide else (0, 1)
    if len(places := sorted(set(known_columns(pair, fit.sample)))) != 2:
        raise InputError(f"pair must name two columns; got {pair!r}.")
    return places[0], places[1]


def _departure(fit: Fit, pair: Columns, rng: Seed) -> PairDeparture:
    return PairDeparture.of(fit, _pair(fit, pair, rng), Seeds.of(rng).seed, Runner())


def departure(fit: Fitted, pair: Columns = None, *, rng: Seed = 1) -> go.Figure:
    """The map of C_n - C for a pair, by default the worst."""
    own = _fit(fit)
    return _about(departures.gap_map(_departure(own, pair, rng)), "Data minus model", own)


def tails(fit: Fitted, pair: Columns = None, *, rng: Seed = 1) -> go.Figure:
    """The tail concentration of a pair, by default the worst."""
    own = _fit(fit)
    found = _departure(own, pair, rng)
    title = f"Tail concentration: {own.copula.family.label}"
    return titled(departures.tail_plot(found), title, found.names)


def pairs(fit: Fitted, *, rng: Seed = 1) -> go.Figure:
    """The heat map of every pair's misfit."""
    own = _fit(fit)
    tests = PairwiseTests.of(own, Seeds.of(rng).seed, Runner())
    return _about(departures.pairwise_map(tests, own.sample.names), "Misfit by pair", own)


# Choosing and using a model


def scores(found: Selection) -> go.Figure:
    """The leaders' held-out scores, each with the standard error of its gap to the best."""
    return titled(selection.scores_plot(found), "Held-out scores", found.fit.sample.names)


def sample(fit: Fitted, pair: Columns = None, *, rng: Seed = 1) -> go.Figure:
    """The data beside a sample from the model, for a pair: by default the worst."""
    own = _fit(fit)
    figure = selection.beside_plot(own, _pair(own, pair, rng), Seeds.of(rng).seed)
    return _about(figure, "Data and model", own)


def clusters(fit: Fitted) -> go.Figure:
    """The ranks, marked by their likeliest cluster in a Gaussian mixture."""
    own = _fit(fit)
    if (figure := _clusters.cluster_plot(own, 4, 480)) is None:
        raise InputError(f"{own.copula.family.label} has no clusters. Fit a gaussian_mixture.")
    return _about(figure, "Clusters", own)


def consequences(table: pd.DataFrame) -> go.Figure:
    """The table from `gofcore.consequences`."""
    return titled(use.consequences_plot(table), "Chance of the joint event")


def tail_risk(table: pd.DataFrame) -> go.Figure:
    """The table from `gofcore.tail_risk`."""
    return titled(use.risk_plot(table), "Risk of the weighted sum")


def return_curves(
    model: JointModel,
    period: float,
    kind: str = "and",
    rows_per_year: float | None = None,
    *,
    columns: Columns = None,
    lower: Lower = False,
) -> go.Figure:
    """The three return curves over the data, with the design event of one `kind`."""
    names = tuple(model.design_event(period, kind, rows_per_year, columns=columns, lower=lower))
    upper = model.upper_sides(known_columns(names, model.fit.sample), lower)
    low = tuple(name for name, up in zip(names, upper, strict=True) if not up)
    family, rate = str(model.copula.family), rows_per_year or model.rows_per_year or 1.0
    question = Question("periods", (family,), names, (period, rate), low, kind.lower())
    answer = question.answer(Candidates({family: model}, {}, {}), Runner())
    return _about(use.curves_plot(answer), f"Return period {period:,g}", model.fit)


def margin(model: JointModel, column: str) -> go.Figure:
    """The quantile plot of one margin."""
    known_columns([column], model.fit.sample)
    return titled(use.margin_plot(model, column), "Quantile plot", [column])


# Studies and lessons


def _one_design(study: PowerStudy, varying: Sequence[str]) -> pd.DataFrame:
    table = study.table
    for name in {"statistic", "null", "n", "dim", "tau"} - set(varying):
        table = table[table[name] == table[name].iloc[0]]
    return table


def power(study: PowerStudy) -> go.Figure:
    """Hypothesis against truth, for the study's first statistic, size and tau."""
    given = study.table["true"].str.contains("(", regex=False).any()  # Each has its own tau.
    table = with_published(_one_design(study, ["null", "tau"] if given else ["null"]))
    title = f"How often {table['statistic'].iloc[0]} rejects, with {table['n'].iloc[0]:,} rows"
    return titled(_power.power_map(table.drop_duplicates(["null", "true"]), model_label), title)


def rows_needed(study: PowerStudy) -> go.Figure:
    """Power against the number of rows, for the study's first hypothesis, statistic and tau."""
    table = _one_design(study, ["n"])
    title = f"Power to reject {model_label(table['null'].iloc[0])}"
    return titled(_power.power_curves(table, model_label), title)


def subsets(study: SubsetStudy) -> go.Figure:
    """The share of subsets that are rejected, by their size."""
    return titled(_power.subset_bars(study.table), "Rejections in subsets of the columns")


def gallery(tau: float = 0.5, n: int = 500, *, rng: Seed = 1) -> go.Figure:
    """A sample from every family."""
    copulas = [families.family(name).near_tau(tau) for name in lessons.GALLERY]
    figure = lessons.gallery_plot(copulas, [own.sample(n, rng) for own in copulas], tau)
    return titled(figure, f"The families at tau {tau:g}")


def line_up(fit: Fitted, pair: Columns = None, *, reveal: bool = False, rng: Seed = 1) -> go.Figure:
    """The data's ranks hidden among 19 samples from the model."""
    own = _fit(fit)
    places = _pair(own, pair or own.sample.names[:2], rng)
    panels, place = _line_up(own, places, Seeds.of(rng).seed)
    return _about(lessons.line_up_plot(panels, place if reveal else None), "Line-up", own)


def pvalues(truth: Copula, n: int = 150, distinct: int = 10, *, rng: Seed = 1) -> go.Figure:
    """P-values of a true family by tables, bootstrap and multiplier, without ties and with."""
    found = calibration.pvalues_under_truth(truth, n, distinct, 200, Seeds.of(rng).seed, Runner())
    figure = lessons.pvalue_histograms(found, calibration.METHODS, distinct)
    return titled(figure, f"P-values when {truth.family.label} is true")
