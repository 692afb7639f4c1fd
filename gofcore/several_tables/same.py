"""`same_copula`: whether two tables share a copula, and how they differ."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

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
from gofcore.data.sample import Sample
from gofcore.data.serial import Serial, checked, checked_sample, independent_stretches
from gofcore.data.table import Table
from gofcore.diagnostics.bands import Band
from gofcore.diagnostics.departure import GRID
from gofcore.errors import InputError
from gofcore.inference.results import ALPHA, p_clause
from gofcore.kernels.dominance import count_below
from gofcore.ranking.ranks import Ranks
from gofcore.ranking.tied_cells import RankCells
from gofcore.several_tables.repeats import copy_warnings, repeat_warnings
from gofcore.several_tables.splits import Splits, rows_used
from gofcore.statistics.base import Simulated
from gofcore.statistics.sharp import Sharp, outcome_of
from gofcore.statistics.sharp.evidence import PLAIN_WEIGHTS, Evidence, Subject, weigh
from gofcore.statistics.sharp.features import Features
from gofcore.statistics.sharp.rivals import leanings
from gofcore.statistics.sharp.words import findings_in

_TITLES = ("the first table", "the second table")
_FEWEST_ROWS = 10


class _EvidenceOfDifference(Evidence):
    """Two tables differ in strength more often than a vine and its data do, so it counts more."""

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
    model fitted to the first, the test is conservative.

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
    titles, runner = (str(titles[0]), str(titles[1])), Runner(workers, progress, cancel)
    return _compare_tables(first, second, titles, n_resamples, serial, Seeds.of(rng), runner)


def same_origin(
    histories: Sequence[History | None],
    titles: Sequence[str],
    n_resamples: int,
    serial: Serial,
    seed: int,
) -> Origin:
    """The origin leaves out the prepared tables, which the result has no further use for."""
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
    """The table's columns of these names, in this order."""
    table = as_table(data)
    frame = table.data.drop(columns=list(table.set_aside), errors="ignore").rename(columns=str)
    both_are_named = _are_names(names) and _are_names(list(frame))
    if not both_are_named and frame.shape[1] == len(names) and set(frame) != set(names):
        frame = frame.set_axis(list(names), axis=1)
    if missing := [name for name in names if name not in frame]:
        raise InputError(
            f"The second table lacks the column(s) {listing(missing)}. It has {listing(frame)}. "
            "Give the columns the same names in both tables, or choose fewer in the first."
        )
    return Table(frame[list(names)], dates=table.dates)


def _sample(title: str, data: Any, serial: Serial) -> Sample:
    try:
        return checked_sample(data, serial)
    except InputError as error:
        raise InputError(f"In {title}: {error}") from None


def estimate_same_seconds(n: int, other: int, dim: int, n_resamples: int) -> float:
    rows = rows_used(n, other) + rows_used(other, n)
    return 1e-6 * n_resamples * rows * (0.12 * dim + 0.001 * dim**2) / thread_count(-1)


@single_blas_thread()
def evidence_of(first: Sample, splits: Splits, label: str, count: int, runner: Runner) -> Evidence:
    if min(side.n for side in splits.sides) < _FEWEST_ROWS:
        raise InputError(f"Each table needs {_FEWEST_ROWS} complete rows or more.")
    Sharp().check_resamples(count, first.dim)
    both_ranks = [side.ranks(side.position[:, None]) for side in splits.sides]
    sizes = [ranks.n for ranks in both_ranks]
    # Both sides reflect the same columns, and count the same corners.
    rho = np.average([ranks.rho[0] for ranks in both_ranks], axis=0, weights=sizes)
    taus = 2 / np.pi * np.arcsin(2 * np.sin(np.pi / 6 * rho).clip(-0.5, 0.5))
    by_side: list[dict[str, Any]] = []
    for ranks in reversed(both_ranks):  # The first table's features and rivals are used below.
        features = Features(ranks.ties, taus, False, None, min(sizes))
        rivals, leaning = leanings(features, RankCells(ranks.ties) if ranks.dim == 2 else None)
        by_side.insert(0, features.all() | {"leaning": leaning})
    projected = splits.run(tuple(by_side), max(count, 99), runner)
    subject = Subject(first.names, sizes[0], label)
    evidence = weigh(subject, features, projected, rivals, either_way=True)
    return _EvidenceOfDifference(**vars(evidence))


def _compare_tables(
    data: Any,
    other: Any,
    titles: tuple[str, str],
    count: int,
    serial: Serial,
    seeds: Seeds,
    runner: Runner,
) -> SameCopula:
    first = _sample(titles[0], data, serial)
    second = _sample(titles[1], matched(other, first.names), serial)
    count = limits.whole_number("n_resamples", count, 19, limits.MAX_RESAMPLES)
    splits = Splits.of(first, second, seeds)
    evidence = evidence_of(first, splits, f"the copula of {titles[1]}", count, runner.part(0, 5, 4))
    outcome = outcome_of(evidence, count, ALPHA)
    by_pair = sum(evidence.by_pair.values())
    worst = np.argmax(by_pair[0])  # type: ignore[index]
    pair = [int(columns[worst]) for columns in pairs(first.dim)]
    assert outcome.parts is not None
    notes = _notes(first, second, titles, splits)
    warnings = _warnings(first, second, titles, seeds)
    histories = first.history, stamped_history(other) or second.history
    return SameCopula(
        statistic=outcome.statistic,
        pvalue=outcome.pvalue,
        pvalue_error=outcome.pvalue_error,
        null_distribution=outcome.null_distribution,
        notes=notes,
        warnings=warnings,
        parts=outcome.parts,
        difference=_difference(splits, first.names, pair, runner.part(4, 5)),
        titles=titles,
        sizes=(first.n, second.n),
        columns=first.names,
        seed=seeds.seed,
        origin=same_origin(histories, titles, count, serial, seeds.seed),
    )


def _notes(first: Sample, second: Sample, titles: tuple[str, str], splits: Splits) -> list[str]:
    notes = []
    for title, sample, side in zip(titles, (first, second), splits.sides, strict=True):
        if sample.dependent:
            notes.append(f"Dependent rows were allowed for in {title}.")
        if side.n < sample.n:
            which = "The last" if sample.dependent else "A random"
            notes.append(f"{which} {side.n:,} rows of {title} were used.")
    if first.ranks.ties.matter or second.ranks.ties.matter:
        notes.append("Each table was given the other's ties, and all were then broken at random.")
    return notes


def _warnings(first: Sample, second: Sample, titles: tuple[str, str], seeds: Seeds) -> list[str]:
    warnings: list[str] = []
    for title, sample in zip(titles, (first, second), strict=True):
        for notice in map(as_notice, [*repeat_warnings(sample), *about_data(sample)]):
            text = f"In {title}: {notice.problem}"
            warnings.append(Notice(text, notice.kind, notice.columns, notice.advice))
    fewest_independent = min(
        independent_stretches(sample) if sample.dependent else sample.n
        for sample in (first, second)
    )
    text = "With so few independent rows, only a very large difference can show."
    warnings += holding("weak_verdict", {text: fewest_independent < 30})
    warnings += copy_warnings(first, second, seeds.generator("copies"))
    return warnings


def _difference(
    splits: Splits, names: Sequence[str], pair: list[int], runner: Runner
) -> Difference:
    places = np.reshape(np.meshgrid(GRID, GRID, indexing="ij"), (2, 1, -1))

    def above_independence(ranks: Ranks) -> Floats:
        bounds = np.rint(places * ranks.n).astype(int)
        below = count_below(ranks.position, bounds.repeat(ranks.size, axis=1))
        return below / ranks.n - bounds.prod(axis=0) / ranks.n**2

    first, second = (replace(side, position=side.position[pair]) for side in splits.sides)
    features = ({"map": above_independence},) * 2
    projected = replace(splits, sides=(first, second)).run(features, 499, runner)["map"]
    gap, grain = projected.residuals[0], 1 / min(first.n, second.n)
    outside = Band.around(gap, projected.replicates() - projected.expected, grain).outside(gap)
    return Difference(
        names=(names[pair[0]], names[pair[1]]),
        gap=gap.reshape(len(GRID), -1),
        outside=outside.reshape(len(GRID), -1),
    )
