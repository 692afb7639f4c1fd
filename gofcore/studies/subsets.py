"""Panchenko's (2005) experiment: one family tested on many random subsets of the columns.

The same subsets are tested in up to two *series*: "raw", the data as they are, and "garch", their
residuals from a GARCH filter.
"""

import itertools
import math
import threading
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gofcore import families
from gofcore import statistics as registry
from gofcore._helpers import display, limits
from gofcore._helpers.arrays import Seed
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.limits import as_list
from gofcore._helpers.notices import any_weak, holding
from gofcore._helpers.runner import Progress, Runner, Workers, thread_count
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import listing
from gofcore.data.preparing.api import prepare
from gofcore.data.sample import as_sample
from gofcore.data.table import Table
from gofcore.errors import InputError
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.families.base.family import Family
from gofcore.families.vine import refuse_vines
from gofcore.inference.api import gof_test
from gofcore.inference.procedure import Procedure
from gofcore.inference.timing import resample_seconds
from gofcore.statistics.base import Statistic
from gofcore.studies.scenario import binomial_error

_NO_FILTER = "Ranks within groups cannot go through a GARCH filter, so that series is left out."


@dataclass(frozen=True, eq=False, repr=False)
class SubsetStudy(display.Summarised):
    """`table` has a row per series and size, and `tests` a row per test.

    The subsets overlap, so `error_percent` describes only their random choice from these columns.
    """

    table: pd.DataFrame
    tests: pd.DataFrame
    seed: int
    label: str = "The family"  # The name of the family that was tested.
    warnings: list[str] = field(default_factory=list)

    @property
    def summary(self) -> str:
        """The share of rejections by size, in a sentence for each series."""
        openings = {"raw": self.label, "garch": "After a GARCH filter it"}
        sentences = []
        for series, rows in self.table.groupby("series", sort=False):
            shares = [
                f"{row.rejected_percent:.0f}% of {display.counted(row.subsets, 'subset')} of "
                f"{row.size} columns"
                for row in rows.itertuples()
            ]
            sentences.append(f"{openings[series]} is rejected in {listing(shares, '')}.")
        if any_weak(self.warnings):
            sentences.append("With these tests, a low share means little.")
        return " ".join(sentences)

    def _repr_html_(self) -> str:
        lines = [f"Seed {self.seed}."]
        return display.card(self.summary, lines, self.table.round(2), self.warnings)


def subset_sizes(sizes: int | Iterable[int] | None, dim: int) -> list[int]:
    """The sizes asked for, in increasing order. By default they are 2, 5, 10 and all `dim`."""
    if sizes is None:
        return [*(size for size in (2, 5, 10) if size < dim), dim]
    return sorted({limits.whole_number("A size", size, 2, dim) for size in as_list("sizes", sizes)})


def estimate_subset_seconds(
    n: int,
    dim: int,
    family: Family,
    statistic: Statistic,
    sizes: list[int],
    subsets: int,
    n_resamples: int,
) -> float:
    """Estimate the seconds that the study takes for both series, on all cores."""
    each = (
        min(subsets, math.comb(dim, k)) * resample_seconds(family, [statistic], n, k) for k in sizes
    )
    return 2 * n_resamples * sum(each) / thread_count(-1)


@shared_parameters
def subset_study(
    data: Any,
    family: str | Family = "normal",
    *,
    sizes: int | Iterable[int] | None = None,
    subsets: int = 100,
    statistic: str | Statistic = "Qn",
    estimator: str = "mpl",
    n_resamples: int = 99,
    garch: bool = True,
    level: float = 0.05,
    rng: Seed = None,
    workers: Workers = -1,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> SubsetStudy:
    """Test one family on random subsets of the columns, as Panchenko (2005) did.

    Parameters
    ----------
    {data}
    family : str or Family
        The family that is tested, by the bootstrap.
    sizes : int or list of int, optional
        The columns in a subset. By default 2, 5, 10 and all.
    subsets : int
        How many subsets of each size. If there are no more than that, each is tested once.
    statistic : str or Statistic
        As in `gof_test`.
    estimator : str
        As in `fit`.
    {n_resamples}
    garch : bool
        Whether to repeat the tests after a GARCH filter. Ranks within groups are not filtered.
    level : float
        A p-value up to this counts as a rejection.
    {rng}
    {workers}
    {progress}
    {cancel}

    Returns
    -------
    SubsetStudy
        Its `table` has the rejection rate by size, and `tests` has every p-value.

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("normal").from_tau(0.4, dim=3).sample(100, rng=1)
    >>> study = gc.subset_study(data, sizes=2, n_resamples=19, garch=False, rng=1)
    >>> len(study.tests)
    3
    """
    series = {"raw": prepare(data)}
    observation = series["raw"].observation
    observation.refuse_censoring("subset_study", "Test every pair with survey(table, pairs=True).")
    dim = as_sample(series["raw"]).dim
    seeds = Seeds.of(rng)
    family = families.family(family)
    statistic = registry.statistic(statistic)
    subsets = limits.whole_number("subsets", subsets, 1, 10_000)
    level = limits.number_between("level", level, 0, 1)
    Procedure.of("bootstrap", n_resamples)  # It refuses a bad number before any test starts.
    chosen = []
    for size in subset_sizes(sizes, dim):
        refuse_vines(family)
        Hypothesis.of(family, estimator).check(size)
        statistic.check(family, size)
        chosen += _draw_subsets(dim, size, subsets, seeds.child(size).generator("subsets"))
    cannot_filter = garch and observation.groups is not None
    if garch and not cannot_filter:
        series["garch"] = prepare(series["raw"].data, garch=True)
    options = {"statistic": statistic, "estimator": estimator, "n_resamples": n_resamples}
    jobs = list(itertools.product(series, chosen))
    task = partial(_test, series, family, options, seeds)
    tests = pd.DataFrame(Runner(workers, progress, cancel).map(task, jobs))
    weak = tests.pop("is_weak").sum()
    return SubsetStudy(
        table=_rates_by_size(tests, dim, level),
        tests=tests,
        seed=seeds.seed,
        label=family.label,
        warnings=_warnings(tests, weak, n_resamples, level)
        + holding("note", {_NO_FILTER: cannot_filter}),
    )


def _rates_by_size(tests: pd.DataFrame, dim: int, level: float) -> pd.DataFrame:
    """The share rejected for each series and size. A test that was refused counts as rejected."""
    rows = []
    for (name, size), group in tests.groupby(["series", "size"], sort=False):
        share = float((group.pvalue.fillna(0) <= level).mean())
        exhaustive = len(group) == math.comb(dim, size)
        rows.append(
            {
                "series": name,
                "size": size,
                "subsets": len(group),
                "rejected_percent": 100 * share,
                "error_percent": 0.0 if exhaustive else 100 * binomial_error(share, len(group)),
                "refused": int(group.pvalue.isna().sum()),
            }
        )
    return pd.DataFrame(rows)


def _warnings(tests: pd.DataFrame, weak: int, n_resamples: int, level: float) -> list[str]:
    """The study's warnings. `weak` counts the tests in which a pass means little."""
    refused = tests["pvalue"].isna().sum()
    too_few = f"With {n_resamples} resamples no p-value can reach {level:g}."
    means_little = (
        f"In {weak:,} of the {len(tests):,} tests, a pass means little. Test one subset with "
        "gof_test to see why."
    )
    warnings = holding(
        "weak_verdict", {too_few: level < 1 / (n_resamples + 1), means_little: weak > 0}
    )
    text = f"{refused:,} of the {len(tests):,} tests could not be run, and count as rejections."
    return warnings + holding("note", {text: refused > 0})


def _draw_subsets(
    dim: int, size: int, count: int, rng: np.random.Generator
) -> list[tuple[int, ...]]:
    """Draw `count` different subsets of the columns, or list them all if there are no more."""
    if math.comb(dim, size) <= count:
        return list(itertools.combinations(range(dim), size))
    drawn: dict[tuple[int, ...], None] = {}
    while len(drawn) < count:
        drawn[tuple(sorted(rng.choice(dim, size, replace=False).tolist()))] = None
    return list(drawn)


def _test(
    series: dict[str, Table],
    family: Family,
    options: dict[str, Any],
    seeds: Seeds,
    job: tuple[str, tuple[int, ...]],
) -> dict[str, Any]:
    """Test one subset in one series, and return its row of `tests`."""
    name, columns = job
    table = series[name]
    frame = table.data.iloc[:, list(columns)]
    # A cut frame no longer says within which groups it was ranked, but a table does.
    subset = replace(table, data=frame) if table.observation else frame
    rng = seeds.child(*columns).generator("test")
    row = {"series": name, "size": len(columns), "columns": list(frame.columns)}
    try:
        result = gof_test(subset, family, method="bootstrap", rng=rng, workers=1, **options)
    except InputError as error:  # An unsuitable family counts as rejected.
        return {**row, "pvalue": math.nan, "reason": str(error), "is_weak": False}
    return {**row, "pvalue": result.pvalue, "reason": "", "is_weak": result.is_weak}
