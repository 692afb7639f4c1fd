"""`same_copula`: whether two tables share a copula, and how they differ.

The rows of both tables are pooled and split again at random many times. The features of the `sharp`
statistic (strength, tails, asymmetry and so on) are measured on both tables, and on both parts of
each split. The copulas differ if the tables lie further apart than the parts of most splits do.
"""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gofcore._helpers import display, limits
from gofcore._helpers.arrays import Floats, Seed, pairs
from gofcore._helpers.blas import single_blas_thread
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.notices import Notice, any_weak, as_notice, holding
from gofcore._helpers.runner import Progress, Runner, Workers, thread_count
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import listing
from gofcore.data.checks import about_data
from gofcore.data.history import History, stamped_history
from gofcore.data.labels import as_table
from gofcore.data.origin import Origin
from gofcore.data.sample import CompleteRows, Sample
from gofcore.data.serial import Serial, checked, independent_stretches
from gofcore.data.table import Table
from gofcore.diagnostics.bands import Band
from gofcore.diagnostics.departure import GRID
from gofcore.errors import InputError
from gofcore.families.base.family import Copula
from gofcore.inference.results import ALPHA, p_clause
from gofcore.kernels.dominance import count_below
from gofcore.ranking.ranks import Ranks
from gofcore.ranking.regrouping import FEWEST_FOR_TWO_TABLES, small_group_warnings
from gofcore.ranking.tied_cells import RankCells
from gofcore.resampling.projection import Feature
from gofcore.several_tables.long_tables import rows_used, sample_for
from gofcore.several_tables.repeats import copy_warnings, repeat_warnings
from gofcore.several_tables.splits import Splits
from gofcore.statistics.base import Simulated
from gofcore.statistics.sharp import Sharp, outcome_of
from gofcore.statistics.sharp.evidence import PLAIN_WEIGHTS, Evidence, Subject, weigh
from gofcore.statistics.sharp.features import Features
from gofcore.statistics.sharp.rivals import leanings
from gofcore.statistics.sharp.words import findings_in

_TITLES = ("the first table", "the second table")
_FEWEST_ROWS = 10
_FEWEST_FOR_A_VERDICT = 30  # With fewer independent rows, a warning says that little can show.
_FEWEST_SPLITS = 99  # So many are drawn even if fewer are asked for.
_SPLITS_FOR_MAP = 499


class _EvidenceOfDifference(Evidence):
    """Evidence that gives the strength of dependence more weight than the test of a vine does.

    Two tables differ in strength more often than a vine and its data do.
    """

    @property
    def weights(self) -> dict[str, float]:
        return PLAIN_WEIGHTS | {"strength": 6.0}


@dataclass(frozen=True, eq=False)
class Difference:
    """The first table's copula less the second's, for one pair, at the places in GRID."""

    names: tuple[str, str]
    gap: Floats
    outside: Floats  # Where it leaves the band that holds for the whole map: -1, 0 or 1.


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SameCopula(display.Summarised, Simulated):
    """The test of two tables. `parts` and `findings` describe the first against the second."""

    parts: pd.DataFrame = field(repr=False)
    difference: Difference = field(repr=False)  # In the pair that differs most.
    titles: tuple[str, str]
    sizes: tuple[int, int]
    columns: tuple[str, ...]
    seed: int
    origin: Origin = field(repr=False)

    @property
    def findings(self) -> list[str]:
        return findings_in(self.parts, ALPHA) if self.pvalue <= ALPHA else []

    @property
    def summary(self) -> str:
        first, second = (f"{t} ({n:,} rows)" for t, n in zip(self.titles, self.sizes, strict=True))
        if self.pvalue <= ALPHA:
            if any(as_notice(text).kind == "unreliable_method" for text in self.warnings):
                return (
                    f"The copulas of {first} and {second} seem to differ ({p_clause(self)}), but "
                    "the test is not reliable on these rows: see the warning."
                )
            return f"The copulas of {first} and {second} differ ({p_clause(self)})."
        caveat = "means little here" if any_weak(self.warnings) else "does not prove them the same"
        return (
            f"No clear difference is seen between the copulas of {first} and {second} "
            f"({p_clause(self)}), which {caveat}."
        )

    def _repr_html_(self) -> str:
        return display.card(self.summary, self.findings, self.parts, self.warnings)


@shared_parameters
def same_copula(
    first: Any,
    second: Any,
    n_resamples: int = 1000,
    serial: Serial = "auto",
    rng: Seed = None,
    *,
    titles: tuple[str, str] = _TITLES,
    workers: Workers = -1,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> SameCopula:
    """Test whether two tables share a copula, whatever their margins.

    The rows are ranked within each table, pooled, and split again at random. The tables must not
    share rows or repeat them, and a warning says if they do. If the second was simulated from a
    model fitted to the first, the test is conservative. Ranks within groups are allowed for, and
    censored values are refused.

    Parameters
    ----------
    first : Table, DataFrame or array-like
        Raw measurements, with one row per observation. Rows with a missing value are dropped.
    second : Table, DataFrame or array-like
        It has every column of the first, by name; further ones are ignored. If either table has no
        names, the columns are matched by their places.
    n_resamples : int
        How often the pooled rows are split.
    serial : bool or "auto"
        Whether to allow for rows that depend on earlier ones. "auto" does so in each table whose
        rows show such dependence, and have dates or are returns.
    {rng}
    titles : (str, str)
        What the summary and the findings call the two tables.
    {workers}
    {progress}
    {cancel}

    Returns
    -------
    SameCopula
        With `pvalue`, `summary`, `parts`, `findings` and `warnings`. `gofcore.plot.difference`
        maps it.

    Examples
    --------
    >>> import gofcore as gc
    >>> claims = gc.read_table("sample:insurance_claims")
    >>> scenarios = gc.joint_model(claims, "clayton").sample(5000, rng=1)
    >>> gc.same_copula(claims, scenarios, rng=1).pvalue < 0.01
    True
    """
    if isinstance(titles, str) or np.shape(titles) != (2,):
        raise InputError(f"titles must be two names, one for each table; got {titles!r}.")
    titles = str(titles[0]), str(titles[1])
    runner = Runner(workers, progress, cancel)
    return _compare_tables(first, second, titles, n_resamples, serial, Seeds.of(rng), runner)


def same_origin(
    histories: Sequence[History | None],
    titles: Sequence[str],
    n_resamples: int,
    serial: Serial,
    seed: int,
) -> Origin:
    """Describe the call of `same_copula` with these arguments.

    The histories lose their prepared tables, for which the result has no further use.
    """
    bare = (history and replace(history, prepared=None) for history in histories)
    return Origin.of(
        "same_copula",
        *bare,
        n_resamples=n_resamples,
        serial=checked(serial),
        rng=seed,
        titles=titles,
    )


def _are_names(names: Sequence[str]) -> bool:
    """Return False for the stand-in names that a table with no header gets."""
    places = range(len(names))
    return list(names) not in ([f"V{j + 1}" for j in places], [str(j) for j in places])


def matched(data: Any, names: Sequence[str]) -> Table:
    """Return the second table's columns that go with the first one's `names`, in that order.

    They are matched by name, or by place if a table has no header and both are equally wide.
    """
    table = as_table(data)
    frame = table.data.drop(columns=list(table.set_aside), errors="ignore").rename(columns=str)
    observation = table.observation.columns(frame)
    both_are_named = _are_names(names) and _are_names(list(frame))
    equally_wide = frame.shape[1] == len(names)
    if not both_are_named and equally_wide and set(frame) != set(names):
        new_names = dict(zip(frame, names, strict=True))
        censored = {new_names[name]: column for name, column in observation.censored.items()}
        observation = replace(observation, censored=censored)
        frame = frame.set_axis(list(names), axis=1)
    if missing := [name for name in names if name not in frame]:
        raise InputError(
            f"The second table lacks the column(s) {listing(missing)}. It has {listing(frame)}. "
            "Give the columns the same names in both tables, or choose fewer in the first."
        )
    return Table(frame[list(names)], dates=table.dates, observation=observation.columns(names))


@contextmanager
def _errors_in(title: str) -> Iterator[None]:
    """Say which of the two tables an error is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In {title}: {error}") from None


def _checked(title: str, data: Any) -> CompleteRows | Sample:
    """Check one table without ranking it, since only a part of it may be needed."""
    with _errors_in(title):
        table = data if isinstance(data, Sample) else CompleteRows.of(data)
        table.observation.refuse_censoring(
            "same_copula",
            "Fit and test a family on each table, and compare the estimates by their standard "
            "errors.",
        )
    return table


def _samples(
    data: Any, other: Any, titles: tuple[str, str], serial: Serial, rng: np.random.Generator
) -> tuple[Sample, Sample, tuple[int, int]]:
    """Return both tables' ranked rows, and how many complete ones each had before any cut."""
    first = _checked(titles[0], data)
    second = _checked(titles[1], matched(other, first.names))
    with _errors_in(titles[0]):
        first_sample = sample_for(first, second.n, serial, rng)
    with _errors_in(titles[1]):
        second_sample = sample_for(second, first.n, serial, rng)
    return first_sample, second_sample, (first.n, second.n)


def estimate_same_seconds(n: int, other: int, dim: int, n_resamples: int) -> float:
    """Estimate the time on all cores to compare a table of `n` rows with one of `other` rows."""
    rows = rows_used(n, other, dim) + rows_used(other, n, dim)
    microseconds_per_row = 0.12 * dim + 0.001 * dim**2
    return 1e-6 * n_resamples * rows * microseconds_per_row / thread_count(-1)


@single_blas_thread()
def evidence_of(first: Sample, splits: Splits, label: str, count: int, runner: Runner) -> Evidence:
    """Weigh how the two tables of `splits` differ, against `count` random splits.

    `first` is the first table, and `label` is what the findings call the second one's copula.
    """
    if min(side.n for side in splits.sides) < _FEWEST_ROWS:
        raise InputError(f"Each table needs {_FEWEST_ROWS} complete rows or more.")
    Sharp().check_resamples(count, first.dim)
    first_ranks, second_ranks = (side.own_ranks() for side in splits.sides)
    sizes = [first_ranks.n, second_ranks.n]
    # With the same taus and the same least size, both sides' features measure the same things.
    rhos = np.average([first_ranks.rho[0], second_ranks.rho[0]], axis=0, weights=sizes)
    taus = _normal_taus(rhos)
    first_gauge = _Gauge.of(first_ranks, taus, min(sizes))
    second_gauge = _Gauge.of(second_ranks, taus, min(sizes))
    projected = splits.run(
        (first_gauge.measures, second_gauge.measures), max(count, _FEWEST_SPLITS), runner
    )
    subject = Subject(first.names, first_ranks.n, label)
    evidence = weigh(subject, first_gauge.features, projected, first_gauge.rivals, either_way=True)
    return _EvidenceOfDifference(**vars(evidence))


def _normal_taus(rhos: Floats) -> Floats:
    """Return Kendall's tau of the normal copulas that have these values of Spearman's rho."""
    correlations = 2 * np.sin(np.pi / 6 * rhos).clip(-0.5, 0.5)
    return 2 / np.pi * np.arcsin(correlations)


class _Gauge(NamedTuple):
    """What is measured on one table, and on the parts of splits that have its number of rows."""

    features: Features
    rivals: Sequence[Copula]  # "leaning" is how much likelier each makes the rows than the normal.
    measures: dict[str, Feature]  # The features and "leaning", as functions of ranks.

    @classmethod
    def of(cls, ranks: Ranks, taus: Floats, fewest_rows: int) -> "_Gauge":
        features = Features(ranks.ties, taus, flexible=False, cells=None, fewest=fewest_rows)
        rivals, leaning = leanings(features, RankCells(ranks.ties) if ranks.dim == 2 else None)
        return cls(features, rivals, measures=features.all() | {"leaning": leaning})


def _most_different_pair(evidence: Evidence, dim: int) -> list[int]:
    """Return the two columns in which the tables differ most, summed over the test's parts."""
    observed = sum(sizes[0] for sizes in evidence.by_pair.values())  # Later rows are the splits'.
    worst = np.argmax(observed)
    return [int(columns[worst]) for columns in pairs(dim)]


def _compare_tables(
    data: Any,
    other: Any,
    titles: tuple[str, str],
    count: int,
    serial: Serial,
    seeds: Seeds,
    runner: Runner,
) -> SameCopula:
    """Check both tables, test them with `count` splits, and map the pair that differs most."""
    first, second, sizes = _samples(data, other, titles, serial, seeds.generator("rows"))
    count = limits.whole_number("n_resamples", count, 19, limits.MAX_RESAMPLES)
    testing_runner = runner.part(0, 5, length=4)
    mapping_runner = runner.part(4, 5)

    splits = Splits.of(first, second, seeds)
    evidence = evidence_of(first, splits, f"the copula of {titles[1]}", count, testing_runner)
    outcome = outcome_of(evidence, count, ALPHA)
    assert outcome.parts is not None
    pair = _most_different_pair(evidence, first.dim)
    histories = first.history, stamped_history(other) or second.history
    return SameCopula(
        statistic=outcome.statistic,
        pvalue=outcome.pvalue,
        pvalue_error=outcome.pvalue_error,
        null_distribution=outcome.null_distribution,
        notes=_notes(first, second, titles, sizes, splits),
        warnings=_warnings(first, second, titles, seeds),
        parts=outcome.parts,
        difference=_difference(splits, first.names, pair, mapping_runner),
        titles=titles,
        sizes=sizes,
        columns=first.names,
        seed=seeds.seed,
        origin=same_origin(histories, titles, count, serial, seeds.seed),
    )


def _notes(
    first: Sample, second: Sample, titles: tuple[str, str], sizes: tuple[int, int], splits: Splits
) -> list[str]:
    """Say what was done about dependent rows, a far longer table, groups and ties."""
    notes = []
    for title, sample, n, side in zip(titles, (first, second), sizes, splits.sides, strict=True):
        if sample.dependent:
            notes.append(f"Dependent rows were allowed for in {title}.")
        if side.n < n:
            which = "The last" if sample.dependent else "A random"
            notes.append(f"{which} {side.n:,} rows of {title} were used.")
    if first.observation.groups is not None or second.observation.groups is not None:
        notes.append(
            "Ranks within groups blur the dependence, so each table was also ranked within groups "
            "of the other's sizes, if that has any."
        )
    if first.ranks.ties.matter or second.ranks.ties.matter:
        notes.append("Each table was given the other's ties, and all were then broken at random.")
    return notes


def _warnings(first: Sample, second: Sample, titles: tuple[str, str], seeds: Seeds) -> list[str]:
    """Warn of each table's own faults, of too few rows, and of rows that are in both."""
    warnings: list[str] = []
    for title, sample in zip(titles, (first, second), strict=True):
        of_groups = small_group_warnings(
            sample.observation.groups, "same_copula", FEWEST_FOR_TWO_TABLES
        )
        for notice in map(as_notice, [*repeat_warnings(sample), *about_data(sample), *of_groups]):
            text = f"In {title}: {notice.problem}"
            warnings.append(Notice(text, notice.kind, notice.columns, notice.advice))
    fewest_independent = min(
        independent_stretches(sample) if sample.dependent else sample.n
        for sample in (first, second)
    )
    text = "With so few independent rows, only a very large difference can show."
    warnings += holding("weak_verdict", {text: fewest_independent < _FEWEST_FOR_A_VERDICT})
    warnings += copy_warnings(first, second, seeds.generator("copies"))
    return warnings


def _difference(
    splits: Splits, names: Sequence[str], pair: list[int], runner: Runner
) -> Difference:
    """Map how the copulas differ in one pair of columns, and where that is beyond chance."""
    places = np.reshape(np.meshgrid(GRID, GRID, indexing="ij"), (2, 1, -1))

    def above_independence(ranks: Ranks) -> Floats:
        """Return C(u, v) - uv, for the empirical copula C and each place rounded to whole rows."""
        bounds = np.rint(places * ranks.n).astype(int)
        below = count_below(ranks.position, bounds.repeat(ranks.size, axis=1))
        return below / ranks.n - bounds.prod(axis=0) / ranks.n**2

    first, second = (replace(side, position=side.position[pair]) for side in splits.sides)
    pair_splits = replace(splits, sides=(first, second))
    features = {"map": above_independence}
    projected = pair_splits.run((features, features), _SPLITS_FOR_MAP, runner)["map"]
    gap = projected.residuals[0]
    gaps_by_chance = projected.replicates() - projected.expected
    outside = Band.around(gap, gaps_by_chance, grain=1 / min(first.n, second.n)).outside(gap)
    return Difference(
        names=(names[pair[0]], names[pair[1]]),
        gap=gap.reshape(len(GRID), -1),
        outside=outside.reshape(len(GRID), -1),
    )
