"""`gof_test` and `compare`."""

import threading
from collections.abc import Iterable
from typing import Any

from gofcore._helpers.arrays import Seed
from gofcore._helpers.runner import Progress, Runner, Workers
from gofcore._helpers.seeds import Seeds
from gofcore.data.serial import Serial, checked_sample
from gofcore.families.text import Model
from gofcore.inference.procedure import Procedure
from gofcore.inference.results import Comparison, GofResult
from gofcore.statistics.base import Statistic


def gof_test(
    data: Any,
    family: Model,
    *,
    statistic: str | Statistic = "Sn",
    method: str = "auto",
    estimator: str = "mpl",
    n_resamples: int = 1000,
    rng: Seed = None,
    workers: Workers = -1,
    second_level: int | None = None,
    kendall: bool = False,
    serial: Serial = False,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> GofResult:
    """Test whether a family, or one given copula, describes the data.

    Parameters
    ----------
    data : Table, DataFrame or array-like
        Raw measurements, with one row per observation. They are ranked here, and rows with a
        missing value are dropped.
    family : str, Family or Copula
        A family, such as "gumbel" or "t:df=4", or one given copula, such as "gumbel(1.5)".
    statistic : str or Statistic
        Such as "Sn", "SnB" or "sharp". sharp has the most power, and says what it saw.
    method : {"auto", "bootstrap", "multiplier"}
        The multiplier is faster, but serves only Sn, Tn and Rn, and ignores ties. "auto" takes the
        bootstrap unless that would be slow.
    estimator : {"mpl", "itau", "irho", "ibeta", "cells", "auto"}
        Maximum pseudo-likelihood, or the match of Kendall's tau, Spearman's rho or Blomqvist's
        beta. "cells" stays unbiased when many rows share a value, as dry days do, and "auto" takes
        it then.
    n_resamples : int
        More resamples give a steadier p-value.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same result. By default a new one is drawn.
    workers : int or callable
        The number of threads, -1 for one per core, or a function like `map`.
    second_level : int, optional
        Simulate C and K from this many points for each fit, even where they have a formula.
    kendall : bool
        Whether to add the Kendall process and its bands to each result.
    serial : bool or "auto"
        Whether to allow for rows that depend on earlier ones. "auto" does so if the rows show such
        dependence, and have dates or are returns.
    progress : callable, optional
        Called now and then with the share of the work that is done.
    cancel : threading.Event, optional
        Setting it stops the work, and raises `Cancelled`.

    Returns
    -------
    GofResult
        Its `pvalue` is the share of samples from the fit that fit at least as badly as the data. A
        small one rejects the family; a large one does not prove it right. Read its `warnings`.

    Notes
    -----
    docs/statistics.md defines each statistic and method, and docs/bibliography.md has their
    sources.

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> gc.gof_test(data, "gumbel", rng=1).pvalue > 0.05
    True
    >>> result = gc.gof_test(data, "clayton", statistic="sharp", rng=1)
    >>> round(result.pvalue, 3)
    0.001
    """
    procedure = Procedure.of(method, n_resamples, second_level, kendall)
    seeds, runner = Seeds.of(rng), Runner(workers, progress, cancel)
    sample = checked_sample(data, serial)
    comparison = procedure.compare(sample, [family], [statistic], estimator, seeds, runner)
    return comparison.result(comparison.families[0])


def compare(
    data: Any,
    families: Model | Iterable[Model],
    *,
    statistics: str | Statistic | Iterable[str | Statistic] = "Sn",
    method: str = "auto",
    estimator: str = "mpl",
    n_resamples: int = 1000,
    rng: Seed = None,
    workers: Workers = -1,
    second_level: int | None = None,
    kendall: bool = False,
    serial: Serial = False,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Comparison:
    """Test several families, each by several statistics.

    Parameters
    ----------
    data : Table, DataFrame or array-like
        Raw measurements, with one row per observation. They are ranked here, and rows with a
        missing value are dropped.
    families : list of str, Family or Copula
        The models, each as in `gof_test`. A single one need not be in a list.
    statistics : list of str or Statistic
        They all use the same resamples.
    method : {"auto", "bootstrap", "multiplier"}
        The multiplier is faster, but serves only Sn, Tn and Rn, and ignores ties. "auto" takes the
        bootstrap unless that would be slow.
    estimator : {"mpl", "itau", "irho", "ibeta", "cells", "auto"}
        Maximum pseudo-likelihood, or the match of Kendall's tau, Spearman's rho or Blomqvist's
        beta. "cells" stays unbiased when many rows share a value, as dry days do, and "auto" takes
        it then.
    n_resamples : int
        More resamples give a steadier p-value.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same result. By default a new one is drawn.
    workers : int or callable
        The number of threads, -1 for one per core, or a function like `map`.
    second_level : int, optional
        Simulate C and K from this many points for each fit, even where they have a formula.
    kendall : bool
        Whether to add the Kendall process and its bands to each result.
    serial : bool or "auto"
        Whether to allow for rows that depend on earlier ones. "auto" does so if the rows show such
        dependence, and have dates or are returns.
    progress : callable, optional
        Called now and then with the share of the work that is done.
    cancel : threading.Event, optional
        Setting it stops the work, and raises `Cancelled`.

    Returns
    -------
    Comparison
        Its `table` has a row for each family and statistic. A combination that cannot be run has a
        `reason` there, and raises no error.

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> tests = gc.compare(data, ["gumbel", "clayton"], statistics=["Sn", "SnB"], rng=1)
    >>> tests.table.shape[0], tests.result("clayton", "SnB").pvalue < 0.05
    (4, True)
    """
    procedure = Procedure.of(method, n_resamples, second_level, kendall)
    seeds, runner = Seeds.of(rng), Runner(workers, progress, cancel)
    sample = checked_sample(data, serial)
    return procedure.compare(sample, families, statistics, estimator, seeds, runner)
