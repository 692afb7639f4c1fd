"""`survey`: one analysis over many groups, pairs or windows."""

import contextlib
import inspect
import os
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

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
from gofcore.inference.timing import sharp_seconds
from gofcore.ranking.ranks import TiePattern
from gofcore.selection.api import estimate_search_seconds
from gofcore.selection.together import SMALL
from gofcore.several_tables.groups import Group, Split
from gofcore.several_tables.results import COLUMNS, GROUP_COLUMNS, Survey
from gofcore.several_tables.tasks import AlikeTask, FamilyTask, GroupTask, Mates, decoded
from gofcore.studies.checkpoint import Checkpoint
from gofcore.studies.execution import execute

_MOST_DRAWS = 200_000
_MATES = 25  # Groups whose first fits are made together.
_TINY = 300  # Values in a group. With fewer, threads would only wait for each other.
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
    nothing.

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
        By default all the numeric ones, other than `by`.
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
        table = as_table(data)
        if split.by is not None:
            labels_of(table, split.by)  # Its faults come before those of the other columns.
        chosen = (
            table.data.select_dtypes("number") if columns is None else as_list("columns", columns)
        )
        names = tuple(name for name in map(str, chosen) if name != split.by)
        known_steps = inspect.signature(prepare).parameters.keys() - {"data", "columns"}
        if unknown := steps.keys() - known_steps:
            raise InputError(f"steps has {listing(sorted(unknown))}, which is no step of prepare.")
        count = limits.whole_number("n_resamples", n_resamples, 19, limits.MAX_RESAMPLES)
        groups = split.groups(table, names, steps)
        dim = 2 if split.pairs else len(names)
        named = () if families is None else tuple(hypotheses_by_name(families, "auto", dim))
        kept_by = (steps.get("keep_group") or [None])[0]
        labels = (str(name) for name in (split.by, kept_by) if name is not None)
        history = history_of(data, *labels, columns=names)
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

    def seconds(self) -> float:
        """Estimate from a formula how long the survey will take."""
        total = 0.0
        draws = self.n_resamples / (3 if self.stops_early else 1)
        for group in self.groups:
            data = group.table.data
            n, dim = data.shape
            test = 0.008 + draws * sharp_seconds(Normal(), n, dim) / thread_count(-1)
            pooling_test = 0.0 if self.split.by is None else test
            total += test * (len(self.families) or 2) + pooling_test
            if not self.families and len(complete := data.dropna()):
                by_cells = suits_cells(TiePattern.of(complete.to_numpy(float).T))
                is_batched = data.size < SMALL and not by_cells
                total += estimate_search_seconds(n, dim, 0, by_cells) / (2 if is_batched else 0.8)
        return total

    def run(
        self, rng: Seed, runner: Runner, scheduler: str | None = None, path: Any = None
    ) -> Survey:
        largest = max(group.table.data.size for group in self.groups)
        if not callable(runner.workers) and largest < _TINY:
            runner = replace(runner, workers=1)
        with contextlib.closing(Checkpoint(path)) as store:
            seed = Seeds.of(store.design.get("seed") if rng is None else rng).seed
            design = {"survey": asdict(self.split), "steps": repr(dict(self.steps))}
            store.claim(design | {"serial": self.serial, "seed": seed})

            def run_all(tasks: Sequence[GroupTask], part: Runner) -> list[GroupResult]:
                done = execute(tasks, store, part, scheduler)
                return [decoded(done[task.key]) for task in tasks]

            return _Run(self, seed, run_all, runner).survey()


@dataclass(frozen=True)
class _Run:
    """A run tests each group, finds the leading family's exceptions, and asks about pooling."""

    plan: Plan
    seed: int
    run_all: Callable[[Sequence[GroupTask], Runner], list[GroupResult]]
    runner: Runner

    def survey(self) -> Survey:
        plan, is_grouped = self.plan, self.plan.split.by is not None
        testing_share = 0.6 if is_grouped and plan.families else 0.9
        testing_runner = self.runner.part(0, 1, testing_share)
        leader_runner = self.runner.part(testing_share, 1, 0.04)
        pooling_runner = self.runner.part(testing_share + 0.04, 1, 0.96 - testing_share)

        tasks = self._family_tasks()
        results = self.run_all(tasks, testing_runner)
        table, groups = _tables(plan.groups, results)
        tested = np.flatnonzero(groups["reason"] == "")
        if not len(tested):
            raise InputError(f"No {plan.split.noun} could be tested. {groups['reason'][0]}")
        family = _leader(table, plan.families)
        groups.loc[tested, ["pvalue", "adjusted"]] = self._pvalues_of_leader(
            family, table, [tasks[k] for k in tested], leader_runner
        )
        pooling = ""
        if is_grouped and len(tested) > 1:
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
            warnings=_warnings(plan, results),
            steps=plan.steps,
            history=plan.history,
        )

    def _family_tasks(self) -> list[FamilyTask]:
        plan, tasks = self.plan, []
        for start in range(0, len(plan.groups), _MATES):
            batch = plan.groups[start : start + _MATES]
            mates = Mates(batch, plan.serial)
            tasks += [
                FamilyTask(
                    group=group,
                    serial=plan.serial,
                    n_resamples=plan.n_resamples,
                    seed=self.seed,
                    stops_early=plan.stops_early,
                    families=plan.families,
                    with_bands=not plan.split.pairs,
                    mates=mates,
                )
                for group in batch
            ]
        return tasks

    def _pvalues_of_leader(
        self, family: str, table: pd.DataFrame, tasks: Sequence[FamilyTask], runner: Runner
    ) -> Floats:
        """Return its plain and adjusted p-value in each group, testing it where no task has."""
        by_group = table[table["family"] == family].set_index("group")["pvalue"].to_dict()
        known = [by_group.get(task.group.name) for task in tasks]
        leader_tasks = [replace(task, families=(family,), with_bands=False) for task in tasks]
        pvalues, _ = self._adjusted(leader_tasks, known, runner)
        return pvalues

    def _adjusted(
        self, tasks: Sequence[GroupTask], known: Sequence[float | None], runner: Runner
    ) -> tuple[Floats, dict[int, GroupResult]]:
        """Return the p-values beside those adjusted by Benjamini and Hochberg's rule.

        They are shaped (tasks, 2), and come with the results of the tasks that had to be run.
        Among many groups, the least p-value that the draws can give would never be significant.
        So the groups that have it get more draws, and the fewer they are, the more they get.
        """
        pvalues, results = np.array(known, float), {}
        count = self.plan.n_resamples
        draws = np.full(len(pvalues), count)
        pending = np.array([k for k, pvalue in enumerate(known) if pvalue is None], int)
        passes = [runner.part(0, 10, 7), *(runner.part(tenth, 10) for tenth in (7, 8, 9))]
        for pass_runner in passes:
            pending_tasks = [replace(tasks[k], n_resamples=count) for k in pending]
            new_results = self.run_all(pending_tasks, pass_runner)
            for k, result in zip(pending.tolist(), new_results, strict=True):
                pvalue = _pvalue_in(result)
                if not np.isnan(pvalue):
                    pvalues[k], draws[k], results[k] = pvalue, count, result
            adjusted = _benjamini_hochberg(pvalues)
            is_near_least = pvalues * (draws + 1) < 2.5
            pending = np.flatnonzero(is_near_least & (adjusted > ALPHA))
            next_count = min(int(4 * len(pvalues) / ALPHA / max(len(pending), 1)), _MOST_DRAWS)
            if not len(pending) or next_count <= count:
                break
            count = next_count
        return np.column_stack([pvalues, adjusted]), results

    def _against(self, reference: int, tested: Ints, runner: Runner) -> pd.DataFrame:
        """Test whether each other group has the reference's copula, and its margins."""
        plan, others = self.plan, tested[tested != reference]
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
        pvalues, results = self._adjusted(tasks, [None] * len(tasks), runner)
        margins = [results[k]["margins"] if k in results else np.nan for k in range(len(tasks))]
        return pd.DataFrame(pvalues, others, ["pvalue", "adjusted"]).assign(margins=margins)

    def _typical(
        self, groups: pd.DataFrame, tested: Ints, runner: Runner
    ) -> tuple[int, pd.DataFrame]:
        """Return the group to set the others against, and their tests.

        It is the largest, unless one that differs from it is clearly more like the rest.
        """
        largest = int(groups["n"][tested].idxmax())
        tests = self._against(largest, tested, runner.part(0, 4, 3))
        unlike = tests.index[tests["adjusted"] <= ALPHA]
        if not len(unlike):
            return largest, tests
        rival = int((groups["tau"][unlike] - groups["tau"][tested].median()).abs().idxmin())
        # Each -log p of a group with the reference's copula has a mean and a variance of 1.
        surprise = -np.log(tests["pvalue"].drop(rival).dropna())
        clear_gain = np.sqrt(2 * len(surprise))
        if surprise.sum() <= len(surprise) + clear_gain:
            return largest, tests
        rival_tests = self._against(rival, tested, runner.part(3, 4))
        if (surprise + np.log(rival_tests["pvalue"])).sum() <= clear_gain:
            return largest, tests
        rival_tests.loc[largest] = tests.loc[rival]  # These two have been compared already.
        return rival, rival_tests

    def _pooling(self, groups: pd.DataFrame, tested: Ints, runner: Runner) -> str:
        """Say in words whether the groups can be pooled, and fill in their column `alike`."""
        reference, tests = self._typical(groups, tested, runner)
        groups.loc[tests.index, "alike"] = tests["adjusted"]
        margins = tests["margins"].dropna()
        if not len(margins):
            return ""
        if unlike := list(groups["group"][groups["alike"] <= ALPHA]):
            is_largest = reference == groups["n"][tested].idxmax()
            which = "the largest" if is_largest else "a typical group"
            names = listing(unlike, "'", 5)
            return (
                f"Do not pool the groups: the copula of {names} differs from "
                f"that of {which}, '{groups['group'][reference]}'."
            )
        text = "No group's copula clearly differs from that of the largest, so they can be pooled"
        if (groups["adjusted"] <= ALPHA).any() and (groups["pvalue"] > ALPHA).any():
            text = "The other groups can be pooled: none clearly differs from the largest"
        if margins.min() * len(margins) <= ALPHA:
            return f"{text}. Their margins do differ, so rank each group by itself first."
        return f"{text}."


def _benjamini_hochberg(pvalues: Floats) -> Floats:
    """A missing p-value stays missing, and does not count as a test."""
    adjusted, is_known = np.full(len(pvalues), np.nan), ~np.isnan(pvalues)
    if is_known.any():
        adjusted[is_known] = stats.false_discovery_control(pvalues[is_known])
    return adjusted


def _pvalue_in(result: GroupResult) -> float:
    return result["rows"][0][1] if "rows" in result else result.get("pvalue", np.nan)


def _tables(
    groups: Sequence[Group], results: Sequence[GroupResult]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a table with a row for each group and family, and one with a row for each group."""
    family_rows: list[tuple[Any, ...]] = []
    group_rows = []
    for group, result in zip(groups, results, strict=True):
        n = result["n"] if "n" in result else len(group.table.data.dropna())
        tau, best = result.get("tau", np.nan), result.get("best", "")
        tests = result.get("rows") or [["", np.nan, np.nan, result.get("reason", "")]]
        for family, pvalue, aic, reason in tests:
            is_recommended = bool(best) and family == best
            family_rows.append((group.name, n, tau, family, pvalue, is_recommended, reason, aic))
        first_reason = tests[0][3]
        group_rows.append(
            {
                "group": group.name,
                "recommended": best,
                "n": n,
                "tau": tau,
                **result.get("bands", {}),
                "reason": "" if best else first_reason,
                "first": group.ends[0],
                "last": group.ends[1],
            }
        )
    by_family = pd.DataFrame(family_rows, columns=COLUMNS)
    by_group = pd.DataFrame(group_rows).reindex(columns=GROUP_COLUMNS)
    return by_family, by_group


def _leader(table: pd.DataFrame, asked: Sequence[ModelName]) -> str:
    """Return the family that passes in most groups. Ties go to the one most often recommended.

    The table has only its text, so a family that was asked for is returned as it was given.
    """
    tested = table.dropna(subset="pvalue")
    tested = tested.assign(passes=tested["pvalue"] > ALPHA, fit=-tested["aic"])
    totals = tested.groupby("family")[["passes", "recommended", "fit"]].sum()
    leader = totals.sort_values(["passes", "recommended", "fit"]).index[-1]
    return next((name for name in asked if name == leader), leader)


def _warnings(plan: Plan, results: Sequence[GroupResult]) -> list[str]:
    """Give one warning of each kind, in the words of the first group that has it."""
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
