"""`survey`: one analysis over many groups, pairs or windows, all of which are called groups here.

A `Plan` checks the arguments and cuts the table into groups. A `_Run` then has three stages:

1. It tests the named families in each group, or searches each group for one.
2. It takes the *leader*, the family that passes in most groups, and finds the groups that still
   reject it once the p-values are *adjusted* for the number of groups.
3. For groups by label, it says whether they can be pooled. Each is tested against one *reference*
   group, as two tables are. That test cannot allow for censoring, and is then left out.
"""

import contextlib
import inspect
import json
import math
import os
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from gofcore._helpers import limits
from gofcore._helpers.arrays import Floats, Ints, Seed
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.limits import as_list
from gofcore._helpers.notices import Notice
from gofcore._helpers.runner import Progress, Runner, Workers, thread_count
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import listing
from gofcore.data import serial as dependence
from gofcore.data.history import History
from gofcore.data.labels import as_table, history_of, labels_of
from gofcore.data.preparing.api import prepare
from gofcore.data.serial import Serial
from gofcore.errors import InputError
from gofcore.estimation.hypothesis import hypotheses_by_name, suits_cells
from gofcore.families.elliptical.normal import Normal
from gofcore.families.text import Model, ModelName
from gofcore.inference.results import ALPHA
from gofcore.inference.timing import CENSORED_DRAW_COST, sharp_seconds
from gofcore.ranking.ranks import TiePattern
from gofcore.selection.api import estimate_search_seconds
from gofcore.selection.together import SMALL
from gofcore.several_tables.groups import Consulted, Group, Split, columns_made, columns_read
from gofcore.several_tables.results import COLUMNS, GROUP_COLUMNS, MOST_NAMED, Survey
from gofcore.several_tables.tasks import AlikeTask, FamilyRow, FamilyTask, GroupTask, Mates, decoded
from gofcore.studies.checkpoint import Checkpoint
from gofcore.studies.execution import Sharing, execute
from gofcore.studies.processes import process_count

_MOST_DRAWS = 200_000  # For one test, however many groups there are.
_MATES = 25  # So many groups have their first fits made together.
_TINY = 300  # If every group has fewer values, threads would only wait for each other.
_BATCH_SECONDS = 0.4  # Quick tasks go to other processes in batches that take about so long.
_LEADER_SHARE = 0.04  # The share of the progress bar that the second stage gets.
# These kinds of warning about a group become other kinds in the survey's warnings.
_KIND_IN_SURVEY = {"dependent_rows": "unreliable_method", "drift": "weak_verdict"}
GroupResult = dict[str, Any]  # The JSON object of a task, as a checkpoint stores it.


@shared_parameters
def survey(
    data: Any,
    by: str | None = None,
    families: Model | Iterable[Model] | None = None,
    *,
    pairs: bool = False,
    window: int | None = None,
    columns: Sequence[str] | None = None,
    steps: Mapping[str, Any] | None = None,
    n_resamples: int = 1000,
    serial: Serial = "auto",
    rng: Seed = None,
    workers: Workers = -1,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Survey:
    """Test named families by sharp, or search, in each group, pair of columns or window of time.

    Give one of `by`, `pairs` and `window`. A group that cannot be tested gets a reason, and stops
    nothing. Censored values are allowed for in two columns, and so in every pair. Tau is then that
    of the group's best family, and the groups are not tested against each other.

    Parameters
    ----------
    data : Table, DataFrame or array-like
        Raw measurements, with one row per observation. It may have text columns and gaps.
    by : str, optional
        The column whose values name the groups.
    families : list of str, Family or Copula, optional
        The models, each as in `gof_test`. By default each group is searched, as by `select`.
    pairs : bool
        Whether to take each pair of columns, with all the rows that are complete in that pair.
    window : int, optional
        The number of rows in each window. Windows follow each other, and do not overlap.
    columns : list of str, optional
        By default all the numeric ones, other than `by` and those that `steps` consult.
    steps : dict, optional
        Arguments of `prepare`. They are applied within each group or pair, or before the windows
        are cut.
    {n_resamples}
    serial : bool or "auto"
        Whether to allow for rows that depend on earlier ones. "auto" does so in each group whose
        rows show such dependence, and have dates or are returns.
    {rng}
    {workers}
    scheduler : str, optional
        The address of a Dask scheduler on which to run.
    checkpoint : str or Path, optional
        A file that keeps the finished work, so that a stopped survey can resume.
    {progress}
    {cancel}

    Returns
    -------
    Survey
        With a `summary`, the `family` that serves most groups, its `exceptions`, and a `table`
        with a row for each group and family.

    Examples
    --------
    >>> import gofcore as gc
    >>> air = gc.read_table("sample:air_pollution")
    >>> result = gc.survey(air, families=["normal", "frank"], pairs=True, rng=1)
    >>> result.table.shape[0], result.table.group[0]
    (20, 'O3 and NO2')
    """
    split = Split(None if by is None else str(by), bool(pairs), window)
    plan = Plan.of(data, split, columns, steps or {}, families, n_resamples, serial)
    return plan.run(rng, Runner(workers, progress, cancel), scheduler, checkpoint)


@dataclass(frozen=True, eq=False)
class Plan:
    """A survey whose arguments have been checked."""

    split: Split
    groups: list[Group]
    columns: tuple[str, ...]
    steps: Mapping[str, Any]
    families: tuple[ModelName, ...]
    n_resamples: int
    serial: Serial
    history: History

    @classmethod
    def of(
        cls,
        data: Any,
        split: Split,
        columns: Sequence[str] | None,
        steps: Mapping[str, Any],
        families: Any,
        n_resamples: int,
        serial: Serial,
    ) -> "Plan":
        """Check the arguments of `survey`, and cut the table into groups."""
        table = as_table(data)
        if split.by is not None:
            labels_of(table, split.by)  # A faulty label column is the first thing to be refused.
        consulted = Consulted.by(steps, table)
        numeric = [x for x in table.data.select_dtypes("number") if x not in consulted.names]
        chosen = numeric if columns is None else as_list("columns", columns)
        names = tuple(name for name in map(str, chosen) if name != split.by)
        known_steps = inspect.signature(prepare).parameters.keys() - {"data", "columns"}
        if unknown := steps.keys() - known_steps:
            raise InputError(f"steps has {listing(sorted(unknown))}, which is no step of prepare.")
        count = limits.whole_number("n_resamples", n_resamples, 19, limits.MAX_RESAMPLES)
        groups = split.groups(table, names, steps)
        dim = 2 if split.pairs else len(columns_made(table, names, steps))
        named = () if families is None else tuple(hypotheses_by_name(families, "auto", dim))
        keep_group = steps.get("keep_group")
        filter_column = keep_group[0] if keep_group else None
        label_columns = (str(name) for name in (split.by, filter_column) if name is not None)
        read = [*columns_read(table, names, steps), *consulted.limits]
        history = history_of(data, *label_columns, *consulted.labels, columns=read)
        return cls(
            split=split,
            groups=groups,
            columns=names,
            steps=steps,
            families=named,  # type: ignore[arg-type]
            n_resamples=count,
            serial=dependence.checked(serial),
            history=history,
        )

    @property
    def stops_early(self) -> bool:
        """Tests of pairs, and those of a search, take no more draws once they clearly pass."""
        return self.split.pairs or not self.families

    @cached_property
    def most_values(self) -> int:
        return max(group.data.size for group in self.groups)

    def seconds(self) -> float:
        """Estimate from a formula how long the survey will take."""
        return sum(map(self._seconds_for, self.groups))

    def _seconds_for(self, group: Group) -> float:
        """Estimate the time for one group: its tests, and in a search its fits too."""
        data, is_censored = group.data, group.may_be_censored
        n, dim = data.shape
        draws = self.n_resamples / (3 if self.stops_early else 1)
        draws *= CENSORED_DRAW_COST if is_censored else 1
        one_test = 0.008 + draws * sharp_seconds(Normal(), n, dim) / thread_count(-1)
        family_tests = len(self.families) or 2  # A search is counted as two tests.
        pooling_tests = 0 if self.split.by is None or is_censored else 1
        fitting = 0.0 if self.families else _search_fitting_seconds(data, is_censored)
        return one_test * (family_tests + pooling_tests) + fitting

    def run(
        self, rng: Seed, runner: Runner, scheduler: str | None = None, path: Any = None
    ) -> Survey:
        """Run the survey. A checkpoint at `path` gives finished tasks, and by default the seed."""
        threads = runner.threads
        if not callable(runner.workers) and self.most_values < _TINY:
            runner = replace(runner, workers=1)
        with contextlib.closing(Checkpoint(path)) as store:
            seed = Seeds.of(store.design.get("seed") if rng is None else rng).seed
            design = {"survey": asdict(self.split), "steps": repr(dict(self.steps))}
            store.claim(design | {"serial": self.serial, "seed": seed})

            def run_all(tasks: Sequence[GroupTask], part: Runner) -> list[GroupResult]:
                done = execute(tasks, store, part, scheduler, self._sharing(tasks, threads))
                return [decoded(done[task.key]) for task in tasks]

            return _Run(self, seed, run_all, runner).survey()

    def _sharing(self, tasks: Sequence[GroupTask], threads: int) -> Sharing:
        """Small groups spend their time in Python, so they go to other processes, in batches."""
        if not tasks or self.most_values >= SMALL:
            return Sharing()
        first = tasks[0]
        seconds_each = self._seconds_for(first.group) * thread_count(-1)
        seconds_each *= first.n_resamples / self.n_resamples
        has_mates = isinstance(first, FamilyTask) and first.mates is not None
        batch_size = _MATES if has_mates else math.ceil(_BATCH_SECONDS / seconds_each)
        return Sharing(batch_size, process_count(seconds_each * len(tasks), threads))


def _search_fitting_seconds(data: pd.DataFrame, is_censored: bool) -> float:
    """Estimate the time that the search of one group takes for its fits, without its tests."""
    complete = data.dropna()
    if not len(complete):
        return 0.0
    n, dim = data.shape
    # Censoring and long ties slow the fits.
    by_cells = is_censored or suits_cells(TiePattern.of(complete.to_numpy(float).T))
    is_batched = data.size < SMALL and not by_cells
    speed = 2 if is_batched else 0.8  # Against that of a search by itself.
    return estimate_search_seconds(n, dim, n_resamples=0, by_cells=by_cells) / speed


class _Tests(NamedTuple):
    """The outcome of one test in each of several groups. A group that was refused has NaN."""

    pvalues: Floats
    adjusted: Floats
    results: dict[int, GroupResult]  # Of the tasks that had to be run, by their places.


@dataclass(frozen=True)
class _Run:
    """The three stages of one survey.

    In its methods, `groups` is the frame with a row for each group, and `tested` has the numbers of
    the groups that were not refused.
    """

    plan: Plan
    seed: int
    run_all: Callable[[Sequence[GroupTask], Runner], list[GroupResult]]  # Results, in task order.
    runner: Runner

    def _stage_runners(self) -> tuple[Runner, Runner, Runner]:
        """Share out the progress bar among the tests of families, of the leader, and of pooling."""
        pooling_is_costly = self.plan.split.by is not None and self.plan.families
        leader_start = 0.6 if pooling_is_costly else 0.9
        pooling_start = leader_start + _LEADER_SHARE
        return (
            self.runner.part(0, 1, length=leader_start),
            self.runner.part(leader_start, 1, length=_LEADER_SHARE),
            self.runner.part(pooling_start, 1, length=1 - pooling_start),
        )

    def survey(self) -> Survey:
        plan = self.plan
        testing_runner, leader_runner, pooling_runner = self._stage_runners()

        tasks = self._family_tasks()
        results = self.run_all(tasks, testing_runner)
        table, groups = _tables(plan.groups, results)
        tested = np.flatnonzero(groups["reason"] == "")
        if not len(tested):
            raise InputError(f"No {plan.split.noun} could be tested. {groups['reason'][0]}")

        family = _leader(table, plan.families)
        of_leader = self._test_leader(family, table, [tasks[k] for k in tested], leader_runner)
        groups.loc[tested, "pvalue"] = of_leader.pvalues
        groups.loc[tested, "adjusted"] = of_leader.adjusted

        pooling = ""
        any_censored = any(result.get("is_censored") for result in results)
        if plan.split.by is not None and len(tested) > 1 and not any_censored:
            pooling = self._pooling(groups, tested, pooling_runner)
        self.runner.report(1.0)
        return Survey(
            table=table,
            groups=groups,
            family=family,
            split=plan.split,
            columns=plan.columns,
            asked=plan.families,
            n_resamples=plan.n_resamples,
            serial=plan.serial,
            seed=self.seed,
            pooling=pooling,
            warnings=_warnings(plan, results) + (_pooling_warnings(results) if pooling else []),
            steps=plan.steps,
            history=plan.history,
        )

    def _family_tasks(self) -> list[FamilyTask]:
        """Make the first stage's task for each group."""
        plan = self.plan
        are_sent_in_batches = plan.most_values < SMALL and not callable(self.runner.workers)
        tasks = []
        for start in range(0, len(plan.groups), _MATES):
            batch = plan.groups[start : start + _MATES]
            mates = Mates(batch, plan.serial, travel_together=are_sent_in_batches)
            tasks += [
                FamilyTask(
                    group=group,
                    serial=plan.serial,
                    n_resamples=plan.n_resamples,
                    seed=self.seed,
                    stops_early=plan.stops_early,
                    families=plan.families,
                    with_bands=not plan.split.pairs,
                    mates=None if plan.families else mates,
                )
                for group in batch
            ]
        return tasks

    def _test_leader(
        self, family: str, table: pd.DataFrame, tasks: Sequence[FamilyTask], runner: Runner
    ) -> _Tests:
        """Get the family's p-value in each task's group: from `table`, or else by testing it."""
        by_group = table[table["family"] == family].set_index("group")["pvalue"].to_dict()
        known = [by_group.get(task.group.name) for task in tasks]
        leader_tasks = [
            replace(task, families=(family,), with_bands=False, mates=None) for task in tasks
        ]
        return self._test_and_adjust(leader_tasks, known, runner)

    def _test_and_adjust(
        self, tasks: Sequence[GroupTask], known: Sequence[float | None], runner: Runner
    ) -> _Tests:
        """Run the tasks whose p-value is not `known`, and adjust all the p-values for their number.

        A test with B draws gives no p-value under 1 / (B + 1), which among many groups may never be
        significant. So tests that are stuck there are run again with more draws, up to three times.
        """
        pvalues = np.array(known, float)
        results = {}
        count = self.plan.n_resamples
        draws = np.full(len(pvalues), count)  # Those behind each p-value.
        pending = np.array([k for k, pvalue in enumerate(known) if pvalue is None], int)
        first_pass = runner.part(0, 10, length=7)
        later_passes = [runner.part(tenth, 10) for tenth in (7, 8, 9)]
        for pass_runner in [first_pass, *later_passes]:
            pending_tasks = [replace(tasks[k], n_resamples=count) for k in pending]
            new_results = self.run_all(pending_tasks, pass_runner)
            for k, result in zip(pending.tolist(), new_results, strict=True):
                pvalue = _pvalue_in(result)
                if not np.isnan(pvalue):
                    pvalues[k] = pvalue
                    draws[k] = count
                    results[k] = result
            adjusted = _benjamini_hochberg(pvalues)
            is_near_least = pvalues * (draws + 1) < 2.5  # It is 1 / (B + 1) or 2 / (B + 1).
            pending = np.flatnonzero(is_near_least & (adjusted > ALPHA))
            if not len(pending):
                break
            next_count = _draws_to_resolve(len(pending), len(pvalues))
            if next_count <= count:
                break
            count = next_count
        return _Tests(pvalues, adjusted, results)

    def _test_against(self, reference: int, tested: Ints, runner: Runner) -> pd.DataFrame:
        """Test each other group against the reference, and return a row under each one's number.

        `pvalue` and `adjusted` are for having its copula, and `margins` is for having its margins.
        """
        plan = self.plan
        others = tested[tested != reference]
        tasks = [
            AlikeTask(
                group=plan.groups[k],
                serial=plan.serial,
                n_resamples=plan.n_resamples,
                seed=self.seed,
                stops_early=True,
                reference=plan.groups[reference],
            )
            for k in others
        ]
        pvalues, adjusted, results = self._test_and_adjust(tasks, [None] * len(tasks), runner)
        margins = [results[k]["margins"] if k in results else np.nan for k in range(len(tasks))]
        return pd.DataFrame({"pvalue": pvalues, "adjusted": adjusted, "margins": margins}, others)

    def _choose_reference(
        self, groups: pd.DataFrame, tested: Ints, runner: Runner
    ) -> tuple[int, pd.DataFrame]:
        """Return the reference group's number, and the other groups' tests against it.

        It is the largest group, unless a rival is clearly more like the rest. Of the groups that
        differ from the largest, the rival is the one whose tau is nearest the median.

        A test's *surprise* is -log p. Between groups with one copula it has a mean and a variance
        of 1. So the total of m surprises is about m, and the gap between two such totals has a
        standard deviation of about sqrt(2m). The rival must lower the total by more than that.
        """
        largest = int(groups["n"][tested].idxmax())
        tests = self._test_against(largest, tested, runner.part(0, 4, length=3))
        unlike = tests.index[tests["adjusted"] <= ALPHA]
        if not len(unlike):
            return largest, tests

        rival = int((groups["tau"][unlike] - groups["tau"][tested].median()).abs().idxmin())
        surprise = -np.log(tests["pvalue"].drop(rival).dropna())
        clear_gain = np.sqrt(2 * len(surprise))
        rest_are_like_largest = surprise.sum() <= len(surprise) + clear_gain
        if rest_are_like_largest:
            return largest, tests

        rival_tests = self._test_against(rival, tested, runner.part(3, 4))
        rival_surprise = -np.log(rival_tests["pvalue"])
        if (surprise - rival_surprise).sum() <= clear_gain:  # Over the groups that both have.
            return largest, tests
        rival_tests.loc[largest] = tests.loc[rival]  # The first test of these two stands.
        return rival, rival_tests

    def _pooling(self, groups: pd.DataFrame, tested: Ints, runner: Runner) -> str:
        """Say in words whether the groups can be pooled, and fill in their column `alike`."""
        reference, tests = self._choose_reference(groups, tested, runner)
        groups.loc[tests.index, "alike"] = tests["adjusted"]
        margin_pvalues = tests["margins"].dropna()
        if not len(margin_pvalues):  # No group could be compared with the reference.
            return ""
        if unlike := list(groups["group"][groups["alike"] <= ALPHA]):
            is_largest = reference == groups["n"][tested].idxmax()
            which = "the largest" if is_largest else "a typical group"
            names = listing(unlike, "'", MOST_NAMED)
            return (
                f"Do not pool the groups: the copula of {names} differs from "
                f"that of {which}, '{groups['group'][reference]}'."
            )
        text = "No group's copula clearly differs from that of the largest, so they can be pooled"
        leader_has_exceptions = (groups["adjusted"] <= ALPHA).any()
        leader_passes_somewhere = (groups["pvalue"] > ALPHA).any()
        if leader_has_exceptions and leader_passes_somewhere:
            text = "The other groups can be pooled: none clearly differs from the largest"
        margins_differ = margin_pvalues.min() * len(margin_pvalues) <= ALPHA  # By Bonferroni.
        if margins_differ:
            return f"{text}. {self._advice_on_margins()}"
        return f"{text}."

    def _advice_on_margins(self) -> str:
        step = f"prepare(table, rank_within={json.dumps(self.plan.split.by, ensure_ascii=False)})"
        return f"Their margins do differ, so rank each group by itself first: {step}."


def _draws_to_resolve(stuck: int, tests: int) -> int:
    """Return the draws with which `stuck` p-values among `tests` can be significant once adjusted.

    They must fall to ALPHA × stuck / tests. These draws can reach a quarter of that.
    """
    return min(int(4 * tests / ALPHA / stuck), _MOST_DRAWS)


def _benjamini_hochberg(pvalues: Floats) -> Floats:
    """Adjust p-values for their number. A missing one stays missing, and is not counted."""
    adjusted = np.full(len(pvalues), np.nan)
    is_known = ~np.isnan(pvalues)
    if is_known.any():
        adjusted[is_known] = stats.false_discovery_control(pvalues[is_known])
    return adjusted


def _pvalue_in(result: GroupResult) -> float:
    """Return the p-value of a task that made one test, or NaN if its group was refused."""
    if "rows" in result:
        return FamilyRow(*result["rows"][0]).pvalue
    return result.get("pvalue", np.nan)


def _tables(
    groups: Sequence[Group], results: Sequence[GroupResult]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a table with a row for each group and family, and one with a row for each group."""
    family_rows: list[tuple[Any, ...]] = []
    group_rows = []
    for group, result in zip(groups, results, strict=True):
        n = result["n"] if "n" in result else len(group.data.dropna())
        tau = result.get("tau", np.nan)
        best = result.get("best", "")
        tests = [FamilyRow(*row) for row in result.get("rows", [])]
        if not tests:  # A refused group gets one row, with its reason.
            tests = [FamilyRow(family="", reason=result.get("reason", ""))]
        for family, pvalue, aic, reason in tests:
            is_recommended = bool(best) and family == best
            family_rows.append((group.name, n, tau, family, pvalue, is_recommended, reason, aic))
        first, last = group.ends
        group_rows.append(
            {
                "group": group.name,
                "recommended": best,
                "n": n,
                "tau": tau,
                **result.get("bands", {}),
                "reason": "" if best else tests[0].reason,
                "first": first,
                "last": last,
            }
        )
    by_family = pd.DataFrame(family_rows, columns=COLUMNS)
    by_group = pd.DataFrame(group_rows).reindex(columns=GROUP_COLUMNS)
    return by_family, by_group


def _leader(table: pd.DataFrame, asked: Sequence[ModelName]) -> str:
    """Return the family that passes in most groups.

    Ties go to the one most often recommended, and then to the lowest total AIC. The table has only
    its text, so a family that was asked for is returned as it was given.
    """
    tested = table.dropna(subset="pvalue")
    tested = tested.assign(passes=tested["pvalue"] > ALPHA, fit=-tested["aic"])
    totals = tested.groupby("family")[["passes", "recommended", "fit"]].sum()
    leader = totals.sort_values(["passes", "recommended", "fit"]).index[-1]
    return next((name for name in asked if name == leader), leader)


def _pooling_warnings(results: Sequence[GroupResult]) -> list[str]:
    """Give the first doubt that a group has about the test for pooling, if any has one."""
    texts = [text for result in results for text in result.get("of_pooling", [])]
    return [Notice(text, "unreliable_method") for text in texts[:1]]


def _warnings(plan: Plan, results: Sequence[GroupResult]) -> list[str]:
    """Give one warning of each kind, in the words of the first group that has it.

    A last one counts the groups in which a pass tells little.
    """
    counts: Counter[str] = Counter()
    first_of_kind: dict[str, tuple[str, str]] = {}
    for group, result in zip(plan.groups, results, strict=True):
        for kind, text in result.get("warnings", {}).items():
            counts[kind] += 1
            first_of_kind.setdefault(kind, (group.name, text))
    warnings: list[str] = []
    for kind, (name, text) in first_of_kind.items():
        more = f" and {counts[kind] - 1:,} more" if counts[kind] > 1 else ""
        warnings.append(Notice(f"In '{name}'{more}: {text}", _KIND_IN_SURVEY.get(kind, kind)))
    if weak := sum(1 for result in results if result.get("is_weak")):
        noun = plan.split.noun
        text = f"In {weak:,} of the {noun}s the rows are too few or too alike for a pass to count."
        kind = "weak_verdict" if weak > len(results) / 2 else "weak_statistic"
        warnings.append(Notice(text, kind))
    return warnings
