"""Every figure of the dashboard, as a function of a fit or a result. Each is a Plotly figure.

Columns go by their names. `rng` seeds the samples behind bands and shading.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gofcore import families
from gofcore._helpers import specs
from gofcore._helpers.arrays import Seed
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import listing
from gofcore.comparing.results import Survey
from gofcore.comparing.same import SameCopula
from gofcore.data.sample import as_sample
from gofcore.diagnostics.cells import HERING_HOFERT, ROSENBLATT, CellCounts, View
from gofcore.diagnostics.departure import PairDeparture
from gofcore.diagnostics.kendall import KendallProcess
from gofcore.diagnostics.lineup import line_up as _line_up
from gofcore.diagnostics.pairwise import PairwiseTests
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.families.base.family import Copula, rosenblatt_order
from gofcore.families.text import ModelName, model_label
from gofcore.inference import orders as _orders
from gofcore.inference.procedure import Procedure
from gofcore.inference.results import Comparison, GofResult
from gofcore.plot import departures, lessons, matrices, results, selection, studies, use
from gofcore.plot.comparing import difference_map, survey_plot, trees_plot
from gofcore.plot.style import titled
from gofcore.properties.results import PropertyResult
from gofcore.selection.results import Selection
from gofcore.studies import calibration
from gofcore.studies.power import PowerStudy
from gofcore.studies.published import with_published
from gofcore.studies.subsets import SubsetStudy
from gofcore.use.events import Lower, known_columns
from gofcore.use.margins.choice import in_units
from gofcore.use.model import JointModel
from gofcore.use.questions.base import low_names
from gofcore.use.questions.candidates import Candidates
from gofcore.use.questions.design_event import DesignEvent
from gofcore.use.rarity import CURVES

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
    """The scatterplot matrix of the pseudo-observations, for the first eight columns.

    Parameters
    ----------
    data : Table, DataFrame or array-like
        Raw measurements, with one row per observation. They are ranked here, and rows with a
        missing value are dropped.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> figure = gc.plot.ranks(data)
    >>> figure.layout.title.text
    'Pseudo-observations'
    """
    own = as_sample(data)
    return titled(matrices.rank_matrix(own), "Pseudo-observations", own.names)


def taus(data: Any) -> go.Figure:
    """The heat map of Kendall's tau for every pair of columns.

    Parameters
    ----------
    data : Table, DataFrame or array-like
        Raw measurements, with one row per observation. They are ranked here, and rows with a
        missing value are dropped.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("normal").from_tau(0.4, dim=3).sample(100, rng=1)
    >>> figure = gc.plot.taus(data)
    >>> figure.layout.title.text
    "Kendall's taus"
    """
    own = as_sample(data)
    return titled(matrices.tau_heat_map(own.tau_matrix, own.names), "Kendall's taus", own.names)


def change(result: PropertyResult) -> go.Figure:
    """How much the dependence before each row differs from that after it.

    Parameters
    ----------
    result : PropertyResult
        From `property_test(data, "constant")`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> figure = gc.plot.change(gc.property_test(data, "constant", rng=1))
    >>> figure.layout.title.text
    'Did the dependence change?'
    """
    return titled(results.change_plot(result), "Did the dependence change?")


# Graphical tests


def rosenblatt(fit: Fitted, *, order: Columns = None, rng: Seed = 1) -> go.Figure:
    """The scatterplot matrix of the Rosenblatt transform, for up to eight components.

    With the right family every panel fills evenly. Orange cells have too many points, and blue ones
    too few.

    Parameters
    ----------
    fit : Fit, GofResult, Selection or JointModel
        A fit, or a result that has one.
    order : list of str, optional
        The names of the columns to take first.
    rng : int or numpy.random.Generator
        The seed of the samples that the figure draws.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> fit = gc.fit(data, "gumbel")
    >>> figure = gc.plot.rosenblatt(fit, order=["V2"])
    >>> figure.layout.title.text
    'Rosenblatt transform: Gumbel'
    """
    return _transform(_fit(fit), ROSENBLATT, order, rng)


def hering_hofert(fit: Fitted, *, order: Columns = None, rng: Seed = 1) -> go.Figure:
    """As `rosenblatt`, for the Hering-Hofert transform of an Archimedean family.

    Parameters
    ----------
    fit : Fit, GofResult, Selection or JointModel
        A fit, or a result that has one.
    order : list of str, optional
        The names of the columns to take first.
    rng : int or numpy.random.Generator
        The seed of the samples that the figure draws.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> fit = gc.fit(data, "gumbel")
    >>> figure = gc.plot.hering_hofert(fit)
    >>> figure.layout.title.text
    'Hering–Hofert transform: Gumbel'
    """
    return _transform(_fit(fit), HERING_HOFERT, order, rng)


def _transform(fit: Fit, name: str, order: Columns, rng: Seed) -> go.Figure:
    first = known_columns(order or (), fit.sample)
    columns = rosenblatt_order(fit.copula.family, fit.sample.dim, first)
    view = View(name, columns, tuple(range(min(len(columns), matrices.MOST_COLUMNS))))
    cells = CellCounts.of(fit, view, Seeds.of(rng).seed, Runner())
    return _about(matrices.transform_matrix(fit, view, cells), f"{name} transform", fit)


def _process(fitted: Fitted) -> KendallProcess:
    own = getattr(fitted, "kendall", None)
    return own or KendallProcess.drawn(_fit(fitted), getattr(fitted, "seed", 1))


def kendall(result: Fitted | Comparison, *, as_lambda: bool = False) -> go.Figure:
    """The data's Kendall distribution beside the one that each family expects.

    Parameters
    ----------
    result : GofResult, Fit or Comparison
        One family, or all those of a comparison.
    as_lambda : bool
        Show t - K(t), which spreads the curves apart.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> fit = gc.fit(data, "gumbel")
    >>> figure = gc.plot.kendall(fit)
    >>> figure.layout.title.text
    'Kendall distribution: Gumbel'
    """
    every: Mapping[Any, Fitted] = result.results if isinstance(result, Comparison) else {0: result}
    if not (named := {_fit(own).copula.family.label: own for own in every.values()}):
        raise InputError("No family in the comparison was tested.")
    curves = {label: _process(own) for label, own in named.items()}
    title = "Kendall distribution" + f": {next(iter(named))}" * (len(named) == 1)
    names = _fit(next(iter(named.values()))).sample.names
    return titled(results.kendall_plot(curves, as_lambda=as_lambda), title, names)


def kendall_process(result: Fitted) -> go.Figure:
    """The gap between the two Kendall curves, with the band that it should stay in.

    Parameters
    ----------
    result : GofResult or Fit
        One that has a Kendall process shows that; otherwise one is drawn.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> fit = gc.fit(data, "gumbel")
    >>> figure = gc.plot.kendall_process(fit)
    >>> figure.layout.title.text
    'Kendall process: Gumbel'
    """
    return _about(results.process_plot(_process(result)), "Kendall process", _fit(result))


def null_distribution(result: GofResult) -> go.Figure:
    """The statistic in the resamples, with the data's value marked.

    Parameters
    ----------
    result : GofResult
        From `gof_test`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> figure = gc.plot.null_distribution(gc.gof_test(data, "gumbel", rng=1))
    >>> figure.layout.title.text
    'Null distribution: Gumbel'
    """
    return _about(results.null_plot(result), "Null distribution", result.fit)


def orders(fit: Fitted, *, hering_hofert: bool = False, rng: Seed = 1) -> go.Figure:
    """The p-value of a test on the transform, in several orders of the columns.

    Parameters
    ----------
    fit : Fit, GofResult, Selection or JointModel
        A fit, or a result that has one.
    hering_hofert : bool
        Whether to use that transform, rather than Rosenblatt's.
    rng : int or numpy.random.Generator
        The seed of the samples that the figure draws.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> fit = gc.fit(data, "gumbel")
    >>> figure = gc.plot.orders(fit)
    >>> figure.layout.title.text
    'P-value by order: Gumbel'
    """
    own, seeds, procedure = _fit(fit), Seeds.of(rng), Procedure("bootstrap", 1000)
    wanted = _orders.in_several_orders(hering_hofert, own.sample.dim, seeds.seed)
    refused = procedure.sort_out(
        own.hypothesis, wanted, own.n, own.sample.dim, own.sample.dependent
    )
    for reason in refused[1].values():
        raise InputError(reason)
    found = procedure.run(own, wanted, seeds, Runner())
    return _about(results.order_plot(found, own.sample.names), "P-value by order", own)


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
    """The map of the data's copula minus the model's, for one pair of columns.

    Parameters
    ----------
    fit : Fit, GofResult, Selection or JointModel
        A fit, or a result that has one.
    pair : list of str, optional
        The names of two columns. By default the pair that fits worst.
    rng : int or numpy.random.Generator
        The seed of the samples that the figure draws.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> fit = gc.fit(data, "gumbel")
    >>> figure = gc.plot.departure(fit)
    >>> figure.layout.title.text
    'Data minus model: Gumbel'
    """
    own = _fit(fit)
    return _about(departures.gap_map(_departure(own, pair, rng)), "Data minus model", own)


def tails(fit: Fitted, pair: Columns = None, *, rng: Seed = 1) -> go.Figure:
    """How often two columns are extreme together, in the data and under the model.

    Parameters
    ----------
    fit : Fit, GofResult, Selection or JointModel
        A fit, or a result that has one.
    pair : list of str, optional
        The names of two columns. By default the pair that fits worst.
    rng : int or numpy.random.Generator
        The seed of the samples that the figure draws.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> fit = gc.fit(data, "gumbel")
    >>> figure = gc.plot.tails(fit)
    >>> figure.layout.title.text
    'Tail concentration: Gumbel'
    """
    own = _fit(fit)
    found = _departure(own, pair, rng)
    title = f"Tail concentration: {own.copula.family.label}"
    return titled(departures.tail_plot(found), title, found.names)


def pairs(fit: Fitted, *, rng: Seed = 1) -> go.Figure:
    """The heat map of every pair's misfit.

    Parameters
    ----------
    fit : Fit, GofResult, Selection or JointModel
        A fit, or a result that has one.
    rng : int or numpy.random.Generator
        The seed of the samples that the figure draws.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("normal").from_tau(0.4, dim=3).sample(100, rng=1)
    >>> figure = gc.plot.pairs(gc.fit(data, "normal"))
    >>> figure.layout.title.text
    'Misfit by pair: Normal'
    """
    own = _fit(fit)
    tests = PairwiseTests.of(own, Seeds.of(rng).seed, Runner())
    return _about(departures.pairwise_map(tests, own.sample.names), "Misfit by pair", own)


# Choosing and using a model


def scores(found: Selection) -> go.Figure:
    """How well the leading models predict held-out rows.

    Parameters
    ----------
    found : Selection
        From `select`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> figure = gc.plot.scores(gc.select(data, families=["gumbel", "frank"], rng=1))
    >>> figure.layout.title.text
    'Held-out scores'
    """
    return titled(selection.scores_plot(found), "Held-out scores", found.fit.sample.names)


def sample(fit: Fitted, pair: Columns = None, *, rng: Seed = 1) -> go.Figure:
    """The data beside a sample from the model, for one pair of columns.

    Parameters
    ----------
    fit : Fit, GofResult, Selection or JointModel
        A fit, or a result that has one.
    pair : list of str, optional
        The names of two columns. By default the pair that fits worst.
    rng : int or numpy.random.Generator
        The seed of the samples that the figure draws.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> fit = gc.fit(data, "gumbel")
    >>> figure = gc.plot.sample(fit)
    >>> figure.layout.title.text
    'Data and model: Gumbel'
    """
    own = _fit(fit)
    figure = selection.beside_plot(own, _pair(own, pair, rng), Seeds.of(rng).seed)
    return _about(figure, "Data and model", own)


def clusters(fit: Fitted) -> go.Figure:
    """The ranks, marked by their likeliest cluster in a Gaussian mixture.

    Parameters
    ----------
    fit : Fit, GofResult, Selection or JointModel
        A fit, or a result that has one.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> figure = gc.plot.clusters(gc.fit(data, "gaussian_mixture"))
    >>> figure.layout.title.text
    'Clusters: Gaussian mixture (2 clusters)'
    """
    own = _fit(fit)
    if (figure := selection.cluster_plot(own, 4, 480)) is None:
        raise InputError(f"{own.copula.family.label} has no clusters. Fit a gaussian_mixture.")
    return _about(figure, "Clusters", own)


def consequences(table: pd.DataFrame) -> go.Figure:
    """Each model's chance of a joint event, over the range that assumes no family.

    Parameters
    ----------
    table : DataFrame
        From `gofcore.consequences`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> table = gc.consequences(data, "gumbel", {"V1": 0.9, "V2": 0.9}, n_resamples=20, rng=1)
    >>> figure = gc.plot.consequences(table)
    >>> figure.layout.title.text
    'Chance of the joint event'
    """
    return titled(
        use.consequences_plot(table, table.attrs.get("range")), "Chance of the joint event"
    )


def conditional_quantile(table: pd.DataFrame) -> go.Figure:
    """Each model's quantile, over the range that assumes no family.

    Parameters
    ----------
    table : DataFrame
        From `gofcore.conditional_quantile`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> table = gc.conditional_quantile(data, "gumbel", "V1", 0.9, given={"V2": 0.5}, rng=1)
    >>> gc.plot.conditional_quantile(table).layout.title.text
    'Quantile'
    """
    return titled(use.quantile_plot(table, table.attrs.get("range")), "Quantile")


def tail_risk(table: pd.DataFrame) -> go.Figure:
    """Each model's expected shortfall, over the range that assumes no family.

    Parameters
    ----------
    table : DataFrame
        From `gofcore.tail_risk`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> table = gc.tail_risk(data, "gumbel", {"V1": 1, "V2": 1}, n_scenarios=10_000, rng=1)
    >>> figure = gc.plot.tail_risk(table)
    >>> figure.layout.title.text
    'Risk of the weighted sum'
    """
    return titled(use.risk_plot(table, table.attrs.get("range")), "Risk of the weighted sum")


def layer_cost(table: pd.DataFrame) -> go.Figure:
    """Each model's cost of a layer, over the range that assumes no family.

    Parameters
    ----------
    table : DataFrame
        From `gofcore.layer_cost`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> table = gc.layer_cost(data, "gumbel", {"V1": 1, "V2": 1}, 1.5, n_scenarios=10_000, rng=1)
    >>> gc.plot.layer_cost(table).layout.title.text
    'Cost of the layer'
    """
    return titled(use.layer_plot(table, table.attrs.get("range")), "Cost of the layer")


def stress_test(table: pd.DataFrame) -> go.Figure:
    """Each model's scenarios for the first quantity of a stress test.

    Parameters
    ----------
    table : DataFrame
        From `gofcore.stress_test`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> table = gc.stress_test(data, "gumbel", {"V1": 0.9}, rng=1)
    >>> gc.plot.stress_test(table).layout.title.text
    'Stress scenario'
    """
    return titled(use.stress_plot(table, table.attrs.get("range")), "Stress scenario")


def tail_check(table: pd.DataFrame) -> go.Figure:
    """How often the columns are extreme together, in the data and under each model.

    Parameters
    ----------
    table : DataFrame
        From `gofcore.tail_check`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> table = gc.tail_check(data, ["gumbel", "frank"])
    >>> gc.plot.tail_check(table).layout.title.text
    'Tail check'
    """
    return titled(use.check_plot(table), "Tail check")


def return_curves(
    model: JointModel,
    period: float | Sequence[float],
    kind: str = "and",
    rows_per_year: float | None = None,
    *,
    columns: Columns = None,
    lower: Lower = False,
) -> go.Figure:
    """The return curves over the data, with one design event and a 95% band around its curve.

    Parameters
    ----------
    model : JointModel
        From `joint_model`.
    period : float or list of float
        The return period in years, or several.
    kind : {"and", "or", "kendall", "iform"}
        The curve whose design event is marked.
    rows_per_year : float, optional
        By default it comes from the dates, and without dates it is 1.
    columns : list of str, optional
        The two columns, if the model has more.
    lower : bool or list of str
        The columns in which the event is a value at or below the threshold, rather than above it.
        True means all of them.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> model = gc.joint_model(gc.read_table("sample:wave_surge"), "gumbel")
    >>> figure = gc.plot.return_curves(model, 100, rows_per_year=10)
    >>> figure.layout.title.text
    'Return period 100: Gumbel'
    """
    names = list(model.names if columns is None else columns)
    rate = (model.rows_per_year or 1.0) if rows_per_year is None else rows_per_year
    found = Candidates({ModelName.of(model.copula.family): model}, {}, {})
    periods = tuple(np.ravel(period).tolist())
    kind, low = specs.choose("kind", kind, CURVES), low_names(lower, found.sample)
    question = DesignEvent(tuple(map(str, names)), periods, rate, kind, low)
    table = question.answer(found, Seeds(1), Runner())
    figure = use.curves_plot(table, found.sample, table.attrs["columns"])
    return _about(
        figure, f"Return period {listing([f'{years:,g}' for years in periods], '')}", model.fit
    )


def margin(model: JointModel, column: str) -> go.Figure:
    """One column's values against the quantiles of its margin. They should follow the line.

    Parameters
    ----------
    model : JointModel
        From `joint_model`.
    column : str
        Its name.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> model = gc.joint_model(gc.read_table("sample:wave_surge"), "gumbel")
    >>> figure = gc.plot.margin(model, "wave")
    >>> figure.layout.title.text
    'Quantile plot'
    """
    known_columns([column], model.fit.sample)
    figure = use.margin_plot(model.data[column].to_numpy(), model.margins[column], column)
    return titled(figure, "Quantile plot", [column])


def margins(data: Any, column: str) -> go.Figure:
    """One column's quantile plots under the distributions that `compare_margins` tries.

    Parameters
    ----------
    data : Table, DataFrame or array-like
        Raw measurements, with one row per observation.
    column : str
        Its name.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> gc.plot.margins(gc.read_table("sample:wave_surge"), "wave").layout.title.text
    'Quantile plots'
    """
    if column not in (frame := in_units(data)):
        raise InputError(f"There is no column '{column}'. Choose from {listing(frame)}.")
    return titled(use.margins_plot(frame[column].to_numpy(), column), "Quantile plots", [column])


# Studies and lessons


def _one_design(study: PowerStudy, varying: Sequence[str]) -> pd.DataFrame:
    table = study.table
    for name in {"statistic", "null", "n", "dim", "tau"} - set(varying):
        table = table[table[name] == table[name].iloc[0]]
    return table


def power(study: PowerStudy) -> go.Figure:
    """Hypothesis against truth, for the study's first statistic, size and tau.

    Parameters
    ----------
    study : PowerStudy
        From `power_study`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> study = gc.power_study("clayton", "gumbel", n=[30, 60], repetitions=20, rng=1)
    >>> figure = gc.plot.power(study)
    >>> figure.layout.title.text
    'How often Sn rejects, with 30 rows'
    """
    given = study.table["true"].str.contains("(", regex=False).any()  # Each has its own tau.
    table = with_published(_one_design(study, ["null", "tau"] if given else ["null"]))
    title = f"How often {table['statistic'].iloc[0]} rejects, with {table['n'].iloc[0]:,} rows"
    return titled(studies.power_map(table.drop_duplicates(["null", "true"])), title)


def rows_needed(study: PowerStudy) -> go.Figure:
    """Power against the number of rows, for the study's first hypothesis, statistic and tau.

    Parameters
    ----------
    study : PowerStudy
        From `power_study`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> study = gc.power_study("clayton", "gumbel", n=[30, 60], repetitions=20, rng=1)
    >>> figure = gc.plot.rows_needed(study)
    >>> figure.layout.title.text
    'Power to reject Gumbel'
    """
    table = _one_design(study, ["n"])
    title = f"Power to reject {model_label(table['null'].iloc[0])}"
    return titled(studies.power_curves(table), title)


def subsets(study: SubsetStudy) -> go.Figure:
    """The share of subsets that are rejected, by their size.

    Parameters
    ----------
    study : SubsetStudy
        From `subset_study`.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("normal").from_tau(0.4, dim=3).sample(100, rng=1)
    >>> study = gc.subset_study(data, sizes=2, n_resamples=19, garch=False, rng=1)
    >>> figure = gc.plot.subsets(study)
    >>> figure.layout.title.text
    'Rejections in subsets of the columns'
    """
    return titled(studies.subset_bars(study.table), "Rejections in subsets of the columns")


def gallery(tau: float = 0.5, n: int = 500, *, rng: Seed = 1) -> go.Figure:
    """A sample from every family.

    Parameters
    ----------
    tau : float
        Kendall's tau, as far as each family reaches it.
    n : int
        The rows in each sample.
    rng : int or numpy.random.Generator
        The seed of the samples that the figure draws.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> figure = gc.plot.gallery(0.5, n=100)
    >>> figure.layout.title.text
    'The families at tau 0.5'
    """
    copulas = [families.family(name).near_tau(tau) for name in lessons.GALLERY]
    figure = lessons.gallery_plot(copulas, [own.sample(n, rng) for own in copulas], tau)
    return titled(figure, f"The families at tau {tau:g}")


def line_up(fit: Fitted, pair: Columns = None, *, reveal: bool = False, rng: Seed = 1) -> go.Figure:
    """The data's ranks hidden among 19 samples from the model.

    Parameters
    ----------
    fit : Fit, GofResult, Selection or JointModel
        A fit, or a result that has one.
    pair : list of str, optional
        The names of two columns. By default the first two.
    reveal : bool
        Whether to mark the real panel.
    rng : int or numpy.random.Generator
        The seed of the samples that the figure draws.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> fit = gc.fit(data, "gumbel")
    >>> figure = gc.plot.line_up(fit)
    >>> figure.layout.title.text
    'Line-up: Gumbel'
    """
    own = _fit(fit)
    places = _pair(own, pair or own.sample.names[:2], rng)
    panels, place = _line_up(own, places, Seeds.of(rng).seed)
    return _about(lessons.line_up_plot(panels, place if reveal else None), "Line-up", own)


def pvalues(truth: Copula, n: int = 150, distinct: int = 10, *, rng: Seed = 1) -> go.Figure:
    """The p-values of a true family by printed tables, bootstrap and multiplier.

    Those of a sound method are spread evenly. One row of panels has ties, and one has none.

    Parameters
    ----------
    truth : Copula
        200 samples are drawn from it.
    n : int
        The rows in each sample.
    distinct : int
        The tied samples are rounded to this many values per column.
    rng : int or numpy.random.Generator
        The seed of the samples that the figure draws.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> figure = gc.plot.pvalues(gc.family("clayton").from_tau(0.5), n=30)
    >>> figure.layout.title.text
    'P-values when Clayton is true'
    """
    found = calibration.pvalues_under_truth(truth, n, distinct, 200, Seeds.of(rng).seed, Runner())
    figure = lessons.pvalue_histograms(found, calibration.METHODS, distinct)
    return titled(figure, f"P-values when {truth.family.label} is true")


# Several tables, and vines


def survey(found: Survey) -> go.Figure:
    """Tau by group, the p-value of each pair, or the path of tau and the tails over the windows.

    Parameters
    ----------
    found : Survey
        What `gofcore.survey` returned.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> air = gc.read_table("sample:air_pollution")
    >>> gc.plot.survey(gc.survey(air, families="normal", window=250)).layout.title.text
    'Survey: Normal'
    """
    return titled(survey_plot(found), f"Survey: {model_label(found.family)}", found.columns)


def difference(found: SameCopula) -> go.Figure:
    """The first table's copula less the second's, in the pair of columns that differs most.

    Parameters
    ----------
    found : SameCopula
        What `gofcore.same_copula` returned.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> air = gc.read_table("sample:air_pollution")
    >>> gc.plot.difference(gc.same_copula(air.data[:250], air.data[250:])).layout.title.text
    'The difference between two tables'
    """
    return titled(difference_map(found), "The difference between two tables", found.columns)


def trees(fit: Fitted) -> go.Figure:
    """A vine's first two trees, with the family and tau of each pair copula.

    Parameters
    ----------
    fit : Fit, or a result that has one
        Of a vine.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import gofcore as gc
    >>> air = gc.read_table("sample:air_pollution")
    >>> gc.plot.trees(gc.fit(air, "vine")).layout.title.text
    'Trees: Vine'
    """
    if not (own := (fit := _fit(fit)).copula.family.ability("trees")):
        raise InputError(f"{fit.copula.family.label} has no trees. Fit a vine.")
    return _about(trees_plot(own(), fit.sample.names), "Trees", fit)
