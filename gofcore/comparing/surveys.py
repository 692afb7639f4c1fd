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
from gofcore._helpers.limits import as_list
from gofcore._helpers.notices import Notice
from gofcore._helpers.runner import Progress, Runner, Workers, thread_count
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import listing
from gofcore.comparing.groups import Group, Split
from gofcore.comparing.results import COLUMNS, GROUP_COLUMNS, Survey
from gofcore.comparing.tasks import AlikeTask, FamilyTask, GroupTask, Mates, decoded
from gofcore.data import serial as dependence
from gofcore.data.history import History
from gofcore.data.labels import as_table, history_of, labels_of
from gofcore.data.preparation import prepare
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
from gofcore.studies.checkpoint import Checkpoint
from gofcore.studies.execution import execute

_MOST_DRAWS, _MATES = 200_000, 25
_TINY = 300  # Values in a group. With fewer, threads would only wait for each other.
Found = dict[str, Any]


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
    n_resamples : int
        More resamples give a steadier p-value.
    serial : bool or "auto"
        Whether to allow for rows that depend on earlier ones. "auto" does so in each group whose
        rows show such dependence, and have dates or are returns.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same result. By default a new one is drawn.
    workers : int or callable
        The number of threads, -1 for one per core, or a function like `map`.
    scheduler : str, optional
        The address of a Dask scheduler on which to run.
    checkpoint : str or Path, optional
        A file that keeps the finished work, so that a stopped survey can resume.
    progress : callable, optional
        Called now and then with the share of the work that is done.
    cancel : threading.Event, optional
        Setting it stops the work, and raises `Cancelled`.

    Returns
    -------
    Survey
        With a `summary`, the `family` that serves most groups, its `exceptions`, and a `table`
        with a row for each group and family.

    Examples
    --------
    >>> import gofcore as gc
    >>> air = gc.read_table("sample:air_pollution")
    >>> found = gc.survey(air, families=["normal", "frank"], pairs=True, rng=1)
    >>> found.table.shape[0], found.table.group[0]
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
        cls, data: Any, split: Split, columns: Sequence[str] | None, steps: Mapping[str, Any],
        families: Any, n_resamples: int, serial: Serial,
    ) -> "Plan":  # fmt: skip
        table = as_table(data)
        if split.by is not None:
            labels_of(table, split.by)  # Its faults come before those of the other columns.
        chosen = (
            table.data.select_dtypes("number") if columns is None else as_list("columns", columns)
        )
        names = tuple(name for name in map(str, chosen) if name != split.by)
        if unknown := steps.keys() - (
            inspect.signature(prepare).parameters.keys() - {"data", "columns"}
        ):
            raise InputError(f"steps has {listing(sorted(unknown))}, which is no step of prepare.")
        count = limits.whole_number("n_resamples", n_resamples, 19, limits.MAX_RESAMPLES)
        groups, dim = split.groups(table, names, steps), 2 if split.pairs else len(names)
        named = () if families is None else tuple(hypotheses_by_name(families, "auto", dim))
        kept_by = (steps.get("keep_group") or [None])[0]
        labels = (str(name) for name in (split.by, kept_by) if name is not None)
        history = history_of(data, *labels, columns=names)
        return cls(split, groups, names, steps, named, count, dependence.checked(serial), history)  # type: ignore[arg-type]

    def seconds(self) -> float:
        """From a formula. Tests of pairs, and those of a search, mostly stop early."""
        total, draws = 0.0, self.n_resamples / (3 if self.split.pairs or not self.families else 1)
        for data in (group.table.data for group in self.groups):
            n, dim = data.shape
            test = 0.008 + draws * sharp_seconds(Normal(), n, dim) / thread_count(-1)
            total += test * (len(self.families) or 2) + test * (self.split.by is not None)
            if not self.families and len(complete := data.dropna()):
                by_cells = suits_cells(TiePattern.of(complete.to_numpy(float).T))
                is_batched = data.size < SMALL and not by_cells
                total += estimate_search_seconds(n, dim, 0, by_cells) / (2 if is_batched else 0.8)
        return total

    def run(
        self, rng: Seed, runner: Runner, scheduler: str | None = None, path: Any = None
    ) -> Survey:
        if not callable(runner.workers) and max(own.table.data.size for own in self.groups) < _TINY:
            runner = replace(runner, workers=1)
        with contextlib.closing(Checkpoint(path)) as store:
            seed = Seeds.of(store.design.get("seed") if rng is None else rng).seed
            design = {"survey": asdict(self.split), "steps": repr(dict(self.steps))}
            store.claim(design | {"serial": self.serial, "seed": seed})

            def run_all(tasks: Sequence[GroupTask], part: Runner) -> list[Found]:
                done = execute(tasks, store, part, scheduler)
                return [decoded(done[task.key]) for task in tasks]

            return _Run(self, seed, run_all, runner).survey()


@dataclass(frozen=True)
class _Run:
    plan: Plan
    seed: int
    run_all: Callable[[Sequence[GroupTask], Runner], list[Found]]
    runner: Runner

    def survey(self) -> Survey:
        plan, is_grouped = self.plan, self.plan.split.by is not None
        common = plan.serial, plan.n_resamples, self.seed, plan.split.pairs or not plan.families
        tasks = []
        for start in range(0, len(plan.groups), _MATES):
            mates = Mates(some := plan.groups[start : start + _MATES], plan.serial)
            tasks += [
                FamilyTask(own, *common, plan.families, not plan.split.pairs, mates) for own in some
            ]
        share = 0.6 if is_grouped and plan.families else 0.9
        found = self.run_all(tasks, self.runner.part(0, 1, share))
        table, groups = _tables(plan.groups, found)
        if not len(tested := np.flatnonzero(groups["reason"] == "")):
            raise InputError(f"No {plan.split.noun} could be tested. {groups['reason'][0]}")
        family = _leader(table)
        family = next((own for own in plan.families if own == family), family)
        known = table[table["family"] == family].set_index("group")["pvalue"].to_dict()
        again = [replace(tasks[k], families=(family,), with_bands=False) for k in tested]
        pvalues = [known.get(task.group.name) for task in again]
        groups.loc[tested, ["pvalue", "adjusted"]] = self._adjusted(
            again, pvalues, self.runner.part(share, 1, 0.04)
        )[0]
        pooling = ""
        if is_grouped and len(tested) > 1:
            pooling = self._pooling(groups, tested, self.runner.part(share + 0.04, 1, 0.96 - share))
        self.runner.report(1.0)
        return Survey(
            table, groups, family, plan.split, plan.columns, plan.families, plan.n_resamples,
            plan.serial, self.seed, pooling, _warnings(plan, found), plan.steps, plan.history,
        )  # fmt: skip

    def _adjusted(
        self, tasks: Sequence[GroupTask], known: Sequence[float | None], runner: Runner
    ) -> tuple[Floats, dict[int, Found]]:
        """P-values, and those adjusted by Benjamini and Hochberg's rule, shaped (tasks, 2).

        Among many groups, the least p-value that the draws can give would never be significant.
        So the groups that have it get more draws, and the fewer they are, the more they get.
        """
        p, found = np.array(known, float), {}
        draws, count = np.full(len(p), self.plan.n_resamples), self.plan.n_resamples
        wanted = np.array([k for k, own in enumerate(known) if own is None], int)
        for step in range(4):
            own = [replace(tasks[k], n_resamples=count) for k in wanted]
            part = runner.part(step and 6 + step, 10, 1 if step else 7)
            for k, result in zip(wanted.tolist(), self.run_all(own, part), strict=True):
                if not np.isnan(value := _pvalue_in(result)):
                    p[k], draws[k], found[k] = value, count, result
            adjusted, seen = np.full(len(p), np.nan), ~np.isnan(p)
            adjusted[seen] = stats.false_discovery_control(p[seen]) if seen.any() else []
            wanted = np.flatnonzero((p * (draws + 1) < 2.5) & (adjusted > ALPHA))
            more = min(int(4 * len(p) / ALPHA / max(len(wanted), 1)), _MOST_DRAWS)
            if not len(wanted) or more <= count:
                break
            count = more
        return np.column_stack([p, adjusted]), found

    def _against(self, reference: int, tested: Ints, runner: Runner) -> pd.DataFrame:
        """For each other group, its p-values for having the reference's copula and margins."""
        plan, others = self.plan, tested[tested != reference]
        common = plan.serial, plan.n_resamples, self.seed, True, plan.groups[reference]
        tasks = [AlikeTask(plan.groups[k], *common) for k in others]
        pvalues, results = self._adjusted(tasks, [None] * len(tasks), runner)
        margins = [results[k]["margins"] if k in results else np.nan for k in range(len(tasks))]
        return pd.DataFrame(pvalues, others, ["pvalue", "adjusted"]).assign(margins=margins)

    def _typical(
        self, groups: pd.DataFrame, tested: Ints, runner: Runner
    ) -> tuple[int, pd.DataFrame]:
        """The group to set the others against, and their tests.

        It is the largest, unless one that differs from it is clearly more like the rest.
        """
        largest = int(groups["n"][tested].idxmax())
        tests = self._against(largest, tested, runner.part(0, 4, 3))
        if not len(unlike := tests.index[tests["adjusted"] <= ALPHA]):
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
        """Whether the groups can be pooled, in words. It also fills in their column `alike`."""
        reference, tests = self._typical(groups, tested, runner)
        groups.loc[tests.index, "alike"] = tests["adjusted"]
        if not len(margins := tests["margins"].dropna()):
            return ""
        if unlike := list(groups["group"][groups["alike"] <= ALPHA]):
            is_largest = reference == groups["n"][tested].idxmax()
            which = "the largest" if is_largest else "a typical group"
            return (
                f"Do not pool the groups: the copula of {listing(unlike, chr(39), 5)} differs from "
                f"that of {which}, '{groups['group'][reference]}'."
            )
        text = "No group's copula clearly differs from that of the largest, so they can be pooled"
        if (groups["adjusted"] <= ALPHA).any() and (groups["pvalue"] > ALPHA).any():
            text = "The other groups can be pooled: none clearly differs from the largest"
        if margins.min() * len(margins) <= ALPHA:
            return f"{text}. Their margins do differ, so rank each group by itself first."
        return f"{text}."


def _pvalue_in(found: Found) -> float:
    return found["rows"][0][1] if "rows" in found else found.get("pvalue", np.nan)


def _tables(groups: Sequence[Group], found: Sequence[Found]) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows: list[tuple[Any, ...]] = []
    by_group = []
    for group, own in zip(groups, found, strict=True):
        n = own["n"] if "n" in own else len(group.table.data.dropna())
        tau, best, reason = own.get("tau", np.nan), own.get("best", ""), own.get("reason", "")
        each = own.get("rows") or [["", np.nan, np.nan, reason]]
        rows += [
            (group.name, n, tau, f, p, bool(best) and f == best, why, aic)
            for f, p, aic, why in each
        ]
        known = {
            "group": group.name,
            "recommended": best,
            "n": n,
            "tau": tau,
            **own.get("bands", {}),
        }
        known |= {
            "reason": "" if best else each[0][3],
            "first": group.ends[0],
            "last": group.ends[1],
        }
        by_group.append(known)
    return pd.DataFrame(rows, columns=COLUMNS), pd.DataFrame(by_group).reindex(
        columns=GROUP_COLUMNS
    )


def _leader(table: pd.DataFrame) -> str:
    """The family that passes in most groups. Ties go to the one most often recommended."""
    tested = table.dropna(subset="pvalue")
    tested = tested.assign(passes=tested["pvalue"] > ALPHA, fit=-tested["aic"])
    totals = tested.groupby("family")[["passes", "recommended", "fit"]].sum()
    return totals.sort_values(["passes", "recommended", "fit"]).index[-1]


def _warnings(plan: Plan, found: Sequence[Found]) -> list[str]:
    """One for each kind, with the words of the first group that has it."""
    noun, first = plan.split.noun, dict[str, tuple[str, str]]()
    warnings: list[str] = []
    counts = Counter(kind for own in found for kind in own.get("warnings", ()))
    for group, own in zip(plan.groups, found, strict=True):
        for kind, text in own.get("warnings", {}).items():
            first.setdefault(kind, (group.name, text))
    for kind, (name, text) in first.items():
        more = f" and {counts[kind] - 1:,} more" * (counts[kind] > 1)
        own_kind = (
            "unreliable_method"
            if kind == "dependent_rows"
            else "weak_verdict"
            if kind == "drift"
            else kind
        )
        warnings.append(Notice(f"In '{name}'{more}: {text}", own_kind))
    if weak := sum(own.get("is_weak", False) for own in found):
        text = f"In {weak:,} of the {noun}s the rows are too few or too alike for a pass to count."
        warnings.append(Notice(text, "weak_verdict" if weak > len(found) / 2 else "weak_statistic"))
    return warnings
