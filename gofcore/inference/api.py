"""`gof_test` and `compare`."""

import threading
from collections.abc import Iterable
from typing import Any

from gofcore._helpers.arrays import Seed
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.runner import Progress, Runner, Workers
from gofcore._helpers.seeds import Seeds
from gofcore.data.serial import Serial, checked_sample
from gofcore.families.text import Model
from gofcore.inference.procedure import Procedure
from gofcore.inference.results import Comparison, GofResult
from gofcore.statistics.base import Statistic


@shared_parameters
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
    {data}
    {family}
    statistic : str or Statistic
        Such as "Sn", "SnB" or "sharp". sharp has the most power, and says what it saw.
    method : {"auto", "bootstrap", "multiplier"}
        The multiplier is faster, but serves only Sn, Tn and Rn, and ignores ties. "auto" takes the
        bootstrap unless that would be slow.
    {estimator}
    {n_resamples}
    {rng}
    {workers}
    second_level : int, optional
        Simulate C and K from this many points for each fit, even where they have a formula.
    kendall : bool
        Whether to add the Kendall process and its bands to each result.
    {serial}
    {progress}
    {cancel}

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


@shared_parameters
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
    {data}
    {families}
    statistics : list of str or Statistic
        They all use the same resamples.
    method : {"auto", "bootstrap", "multiplier"}
        The multiplier is faster, but serves only Sn, Tn and Rn, and ignores ties. "auto" takes the
        bootstrap unless that would be slow.
    {estimator}
    {n_resamples}
    {rng}
    {workers}
    second_level : int, optional
        Simulate C and K from this many points for each fit, even where they have a formula.
    kendall : bool
        Whether to add the Kendall process and its bands to each result.
    {serial}
    {progress}
    {cancel}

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
