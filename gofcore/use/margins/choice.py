"""`compare_margins`: the usual distributions for each column, ranked by AIC and tested."""

import threading
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gofcore._helpers import limits, specs
from gofcore._helpers.arrays import Floats, Seed
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.notices import holding
from gofcore._helpers.runner import Progress, Runner, Workers
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import listing
from gofcore.data.checks import serial_findings
from gofcore.data.history import observation_of
from gofcore.data.labels import history_of
from gofcore.data.origin import Origin
from gofcore.data.sample import Sample, as_frame, as_sample
from gofcore.data.table import Table
from gofcore.errors import InputError
from gofcore.inference.results import ALPHA
from gofcore.use import units
from gofcore.use.margins.censored import CensoredColumn, censored_columns
from gofcore.use.margins.checks import TOO_SMALL, negative_values, passed_cap
from gofcore.use.margins.distributions import log_likelihood
from gofcore.use.margins.fitters import NamedFitter, filled_for, fitter
from gofcore.use.margins.named import NAMED
from gofcore.use.margins.testing import RESAMPLES, filled_at_random, margin_pvalue
from gofcore.use.tables import SummarisedTable


class _Row(NamedTuple):
    """One distribution fitted to one column."""

    column: str
    margin: str
    aic: float
    pvalue: float
    recommended: bool
    parameters: dict[str, float]
    reason: str  # Why the distribution cannot apply, if it cannot.


COLUMNS = list(_Row._fields)


@shared_parameters
def compare_margins(
    data: Any,
    margins: str | Iterable[str] | None = None,
    *,
    n_resamples: int = RESAMPLES,
    rng: Seed = None,
    workers: Workers = -1,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> pd.DataFrame:
    """Fit the usual distributions to each column, rank them by AIC, and test each.

    The test is Anderson and Darling's. Its p-value comes from samples of the fitted distribution,
    each fitted again, so it allows for the fitting. If a column's least value is zero, the zeros
    get a probability of their own, and each distribution describes the other values. A censored
    value counts with its chance of lying beyond its bound.

    Parameters
    ----------
    data : Table, DataFrame or array-like
        Raw measurements, with one row per observation. One column is enough.
    margins : list of str, optional
        By default all of "gev", "gumbel", "weibull", "gamma", "lognormal", "pearson3", "t",
        "normal", "pareto" and "logpearson3".
    n_resamples : int
        The most samples behind a p-value. Fewer are drawn when the verdict is clear.
    {rng}
    {workers}
    {progress}
    {cancel}

    Returns
    -------
    DataFrame
        A row for each `column` and `margin`, with its `aic`, `pvalue` and `parameters` under
        SciPy's names, or a `reason` why it cannot apply. `recommended` marks the best AIC among
        those that are not rejected, or among all if every one is. Its `attrs` have a `summary` and
        `warnings`.

    Examples
    --------
    >>> import gofcore as gc
    >>> from scipy import stats
    >>> flows = stats.lognorm(1).rvs(200, random_state=1)
    >>> table = gc.compare_margins(flows, ["lognormal", "normal"], rng=1)
    >>> table.margin[table.recommended].tolist()
    ['lognormal']
    """
    n_resamples = limits.whole_number("n_resamples", n_resamples, 19, limits.MAX_RESAMPLES)
    asked = NAMED if margins is None else limits.as_list("margins", margins)
    keys = list(dict.fromkeys(specs.choose("margin", key, NAMED) for key in asked))
    frame = in_units(data)
    seeds = Seeds.of(rng)
    runner = Runner(workers, progress, cancel)
    table = margins_table(frame, keys, n_resamples, seeds, runner, censored_in(data))
    sample = as_sample(data) if frame.shape[1] > 1 else None
    dependent = bool(sample and serial_findings(sample))
    table.attrs["warnings"] += holding("unreliable_method", {TOO_SMALL: dependent})
    history = sample.history if sample else history_of(frame)
    call = {"margins": keys, "n_resamples": n_resamples, "rng": seeds.seed}
    return table.made_by(Origin.of("compare_margins", history, **call))


def in_units(data: Any) -> pd.DataFrame:
    """The data as a joint model sees them. A single column, which has no copula, stays as it is."""
    frame = data.data if isinstance(data, Table) else data
    is_array = isinstance(frame, pd.Series | pd.DataFrame | np.ndarray | list)
    is_one_column = is_array and np.shape(frame)[1:] in ((), (1,))
    if is_one_column:
        frame = pd.DataFrame(frame).rename(columns={0: "V1"})
        x = pd.to_numeric(frame.iloc[:, 0], errors="coerce").astype(float)
        x = x[np.isfinite(x)]
        if x.nunique() < 10:
            raise InputError("A margin needs at least 10 different numbers.")
        return x.to_frame(str(frame.columns[0]))
    sample = as_sample(data)
    return pd.DataFrame(units.original(sample).T, columns=list(sample.names))


def censored_in(data: Any) -> dict[str, CensoredColumn]:
    """The columns of `in_units` that are censored. There they hold their bounds."""
    observation = data.observation if isinstance(data, Sample) else observation_of(data)
    if not observation.censored:
        return {}
    if not isinstance(data, Sample) and (frame := as_frame(data)).shape[1] == 1:
        ((name, censoring),) = observation.censored.items()
        is_known = np.isfinite(frame[name].to_numpy())
        return {
            name: CensoredColumn(name, frame[name].to_numpy()[is_known], censoring.rows(is_known))
        }
    return {column.name: column for column in censored_columns(as_sample(data)).values()}


def fitted_margin(choice: Any, name: str, x: Floats, censored: CensoredColumn | None) -> Any:
    """Fit the chosen margin to one column, which may be censored."""
    fit = fitter(choice, name, x)
    return fit(x if censored is None else filled_for(fit, censored))


def margins_table(
    frame: pd.DataFrame,
    keys: list[str],
    n_resamples: int,
    seeds: Seeds,
    runner: Runner,
    censored: Mapping[str, CensoredColumn],
) -> SummarisedTable:
    """Fit and test the distributions `keys` on each column, and recommend one for each."""
    jobs = [(name, frame[name].to_numpy(), key) for name in frame for key in keys]
    rows = runner.map(partial(_row, n_resamples, seeds, censored), jobs)
    table = SummarisedTable(rows, columns=COLUMNS)
    sentences = []
    warnings = []
    hopeless = []  # The columns for which every distribution is rejected.
    for name, fitted in table.dropna(subset="aic").groupby("column", sort=False):
        passing = fitted[fitted["pvalue"] > ALPHA]
        best = (passing if len(passing) else fitted)["aic"].idxmin()
        table.loc[best, "recommended"] = True
        if len(passing):
            key = table["margin"][best]
            x = frame[name].to_numpy()
            fit = NamedFitter.of(key, name, x)
            sentences.append(f"For {name}, take the {NAMED[key].title} margin.")
            if name in censored:
                x = filled_for(fit, censored[name])
                sentences.append("It describes the true values, before censoring.")
            if fit.has_zeros:
                sentences.append("Its zeros get a probability of their own.")
            warnings += passed_cap(fit, name, x) + negative_values(fit, name, x)
        else:
            hopeless.append(name)
    if sentences:
        sentences.append("A recommended margin has the best AIC of those that are not rejected.")
    if hopeless:
        sentences.append(
            f"Every one of these margins is rejected for {listing(hopeless, '')}, so the default, "
            "the data's own with Pareto tails, is safer there."
        )
    table.attrs = {"summary": " ".join(sentences), "warnings": warnings, "seed": seeds.seed}
    return table


def _row(
    n_resamples: int,
    seeds: Seeds,
    censored: Mapping[str, CensoredColumn],
    job: tuple[str, Floats, str],
) -> _Row:
    name, x, key = job
    try:
        fit = NamedFitter.of(key, name, x)
    except InputError as error:
        return _Row(
            name,
            key,
            aic=np.nan,
            pvalue=np.nan,
            recommended=False,
            parameters={},
            reason=str(error),
        )
    if column := censored.get(name):
        margin = fit(filled_for(fit, column))
        loglik = column.log_likelihood(margin)
        x = filled_at_random(column, margin, seeds)
    else:
        margin = fit(x)
        loglik = log_likelihood(margin, x)
    parameters = margin.parameters
    if NAMED[key].is_positive and parameters["loc"] == 0:  # It starts at zero, which is not fitted.
        del parameters["loc"]
    aic = 2 * len(parameters) - 2 * loglik
    pvalue = margin_pvalue(fit, x, seeds, n_resamples)
    return _Row(name, key, aic, pvalue, recommended=False, parameters=parameters, reason="")
