"""`compare_margins`: the usual distributions for each column, ranked by AIC and tested."""

import threading
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from gofcore._helpers import limits, specs
from gofcore._helpers.arrays import Floats, Seed
from gofcore._helpers.notices import holding
from gofcore._helpers.runner import Progress, Runner, Workers
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import listing
from gofcore.data.checks import serial_findings
from gofcore.data.sample import as_sample
from gofcore.data.table import Table
from gofcore.errors import InputError
from gofcore.inference.results import ALPHA
from gofcore.use import units
from gofcore.use.margins import fitter
from gofcore.use.named_margins import NAMED, Fitted

COLUMNS = ["column", "margin", "aic", "pvalue", "recommended", "parameters", "reason"]
TOO_SMALL = "Neighbouring rows resemble each other, which makes these p-values too small."
_CLEAR = 25  # Resampling stops once so many fit as badly as the data (Besag and Clifford 1991).
_LONGEST = 500  # Rows in a resample. Beyond that, the statistic's distribution hardly changes.


def compare_margins(
    data: Any,
    margins: str | Iterable[str] | None = None,
    *,
    n_resamples: int = 199,
    rng: Seed = None,
    workers: Workers = -1,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> pd.DataFrame:
    """Fit the usual distributions to each column, rank them by AIC, and test each.

    The test is Anderson and Darling's. Its p-value comes from samples of the fitted distribution,
    each fitted again, so it allows for the fitting.

    Parameters
    ----------
    data : Table, DataFrame or array-like
        Raw measurements, with one row per observation. One column is enough.
    margins : list of str, optional
        By default all of "gev", "gumbel", "weibull", "gamma", "lognormal", "pearson3", "t" and
        "normal".
    n_resamples : int
        The most samples behind a p-value. Fewer are drawn when it is clearly large.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same result. By default a new one is drawn.
    workers : int or callable
        The number of threads, -1 for one per core, or a function like `map`.
    progress : callable, optional
        Called now and then with the share of the work that is done.
    cancel : threading.Event, optional
        Setting it stops the work, and raises `Cancelled`.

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
    frame, seeds = in_units(data), Seeds.of(rng)
    table = margins_table(frame, keys, n_resamples, seeds, Runner(workers, progress, cancel))
    dependent = frame.shape[1] > 1 and bool(serial_findings(as_sample(data)))
    table.attrs["warnings"] = holding("unreliable_method", {TOO_SMALL: dependent})
    return table


def in_units(data: Any) -> pd.DataFrame:
    """As a joint model sees them. A single column, which no copula could use, is taken as it is."""
    frame = data.data if isinstance(data, Table) else data
    is_array = isinstance(frame, pd.Series | pd.DataFrame | np.ndarray | list)
    if is_array and np.shape(frame)[1:] in ((), (1,)):
        frame = pd.DataFrame(frame).rename(columns={0: "V1"})
        x = pd.to_numeric(frame.iloc[:, 0], errors="coerce").astype(float)
        if (x := x[np.isfinite(x)]).nunique() < 10:
            raise InputError("A margin needs at least 10 different numbers.")
        return x.to_frame(str(frame.columns[0]))
    sample = as_sample(data)
    return pd.DataFrame(units.original(sample).T, columns=list(sample.names))


def margins_table(
    frame: pd.DataFrame, keys: list[str], n_resamples: int, seeds: Seeds, runner: Runner
) -> pd.DataFrame:
    jobs = [(name, np.sort(frame[name].to_numpy()), key) for name in frame for key in keys]
    rows = runner.map(partial(_row, n_resamples, seeds), jobs)
    table, sentences, hopeless = pd.DataFrame(rows, columns=COLUMNS), [], []
    for name, own in table.dropna(subset="aic").groupby("column", sort=False):
        passing = own[own["pvalue"] > ALPHA]
        best = (passing if len(passing) else own)["aic"].idxmin()
        table.loc[best, "recommended"] = True
        if len(passing):
            sentences.append(f"For {name}, take the {NAMED[table['margin'][best]].title} margin.")
        else:
            hopeless.append(name)
    if sentences:
        sentences.append("A recommended margin has the best AIC of those that are not rejected.")
    if hopeless:
        sentences.append(
            f"Every one of these margins is rejected for {listing(hopeless, '')}, so the default, "
            "the data's own with Pareto tails, is safer there."
        )
    table.attrs = {"summary": " ".join(sentences), "warnings": [], "seed": seeds.seed}
    return table


def _row(n_resamples: int, seeds: Seeds, job: tuple[str, Floats, str]) -> tuple[Any, ...]:
    name, x, key = job
    try:
        fit = fitter(key, name, x)
    except InputError as error:
        return name, key, np.nan, np.nan, False, {}, str(error)
    margin, named, rng = fit(x), NAMED[key], seeds.child(key).generator("margin")
    observed, worse = _anderson_darling(fit, _unrounded(x, rng)), 0
    for done in range(1, n_resamples + 1):
        drawn = margin.kind.rvs(*margin.params, size=min(len(x), _LONGEST), random_state=rng)
        if named.is_positive:
            drawn = np.maximum(drawn, 1e-300)
        if (worse := worse + (_anderson_darling(fit, np.sort(drawn)) >= observed)) == _CLEAR:
            pvalue = worse / done
            break
    else:
        pvalue = (worse + 1) / (n_resamples + 1)
    loglik = margin.logpdf(x).sum() if named.shapes is None else _highest(margin, x, named.shapes)
    parameters = named.parameters(margin)
    return name, key, 2 * len(parameters) - 2 * loglik, pvalue, False, parameters, ""


def _unrounded(x: Floats, rng: np.random.Generator) -> Floats:
    """Rounded values are spread over their step, so that rounding alone rejects nothing."""
    distinct = np.unique(x)
    step = np.diff(distinct).min() * (len(distinct) < len(x))
    return np.sort(
        x + min(step, 2 * x[0] if x[0] > 0 else step) * rng.uniform(-0.499, 0.499, len(x))
    )


def _anderson_darling(fit: Any, ordered: Floats) -> float:
    """Against the margin fitted to these same values."""
    u, n = fit(ordered).cdf(ordered).clip(1e-12, 1 - 1e-12), len(ordered)
    return -n - (2 * np.arange(n) + 1) @ (np.log(u) + np.log1p(-u[::-1])) / n


def _highest(start: Fitted, x: Floats, shapes: tuple[float, float]) -> float:
    """The greatest log likelihood, with the shape kept where the density is bounded."""
    (shape, centre, unit), kind = start.params, start.kind
    z = (x - centre) / unit

    def cost(at: Floats) -> float:
        with np.errstate(all="ignore"):
            return min(-kind.logpdf(z, at[0], at[1], np.exp(at[2])).sum(), 1e300)

    # The further starts cover every value, which a fit by L-moments may not.
    starts = [
        np.array([np.clip(shape, *shapes) * part, 0, wider])
        for part in (1, 0.5, 0.001)
        for wider in (0, 0.5)
    ]
    first = min(starts, key=cost)
    simplex = np.vstack([first, first - 0.1 * np.diag([np.sign(first[0]) or 1, 1, 1])])
    options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-4}
    bounds = [shapes, (None, None), (None, None)]
    found = optimize.minimize(cost, first, method="Nelder-Mead", bounds=bounds, options=options)
    return -found.fun - len(x) * np.log(unit)
