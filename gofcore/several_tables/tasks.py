"""The work on one group of a survey. A result depends on nothing but that group and the seed."""

import contextlib
import hashlib
import json
import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from gofcore._helpers.arrays import Floats, pairs
from gofcore._helpers.notices import Severity, as_notice
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.data.checks import about_data, serial_findings, sorted_columns
from gofcore.data.sample import Sample
from gofcore.data.serial import Serial, design_effects, independent_stretches
from gofcore.diagnostics.tails import LEVELS, TailCheck
from gofcore.errors import InputError
from gofcore.estimation.fit import fit_each
from gofcore.inference.results import ALPHA
from gofcore.kernels.dominance import count_below
from gofcore.selection.api import leaders_of
from gofcore.selection.stopping import draws_in_turn, until_clear
from gofcore.selection.together import SMALL, is_small, with_rough_fits
from gofcore.several_tables.groups import Group
from gofcore.several_tables.repeats import repeat_warnings
from gofcore.several_tables.same import evidence_of
from gofcore.several_tables.splits import Splits
from gofcore.statistics.sharp import Sharp, pvalues_of

FEWEST_ROWS = 10
TAIL = 0.1  # The share of a column's rows that count as extreme.
_MOST_PAIRS = 30


@dataclass(frozen=True, eq=False)
class GroupTask(ABC):
    """Its result is the bytes of a JSON object, which has a `reason` if the group was refused."""

    group: Group
    serial: Serial
    n_resamples: int
    seed: int
    stops_early: bool  # Whether a test that clearly passes takes no more draws.

    def _pvalue(self, pvalue_for: Callable[[int], float]) -> float:
        turns = draws_in_turn(self.n_resamples) if self.stops_early else [self.n_resamples]
        return until_clear(pvalue_for, turns, ALPHA, or_low=False)

    @abstractmethod
    def find(self, sample: Sample) -> dict[str, Any]: ...

    @property
    @abstractmethod
    def subject(self) -> str: ...

    @property
    def key(self) -> str:
        return f"{self.subject}|{self.n_resamples}|{self.group.name}|{_digest(self.group)}"

    def __call__(self) -> Any:
        try:
            sample = self.group.sample(self.serial)
            if sample.n < FEWEST_ROWS:
                raise InputError(f"It has only {sample.n} complete rows, and needs {FEWEST_ROWS}.")
            result = self.find(sample)
        except (InputError, FloatingPointError, np.linalg.LinAlgError) as error:
            result = {"reason": str(error)}
        return np.frombuffer(json.dumps(result).encode(), np.uint8)

    def could_give(self, result: Any) -> bool:
        with contextlib.suppress(ValueError):
            return isinstance(decoded(result), dict)
        return False


def decoded(result: Any) -> dict[str, Any]:
    return json.loads(result.tobytes())


def _digest(group: Group) -> str:
    """Hash the group's numbers, so that a checkpoint is not taken for one of other data."""
    content = np.ascontiguousarray(group.table.data.to_numpy(float)).tobytes()
    return hashlib.sha256(content).hexdigest()[:12]


class Mates:
    """Groups that are searched at about the same time. The first to ask fits the small ones."""

    def __init__(self, groups: Sequence[Group], serial: Serial) -> None:
        self._groups, self._serial, self._lock = groups, serial, threading.Lock()
        self._fitted: dict[str, Sample] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Mates, ((), self._serial)  # On another machine, a group is fitted by itself.

    def prefitted(self, name: str, sample: Sample) -> Sample:
        with self._lock:
            if self._fitted is None:
                self._fitted = self._fit_small_groups()
            return self._fitted.pop(name, None) or with_rough_fits([sample])[0]

    def _fit_small_groups(self) -> dict[str, Sample]:
        small = {}
        for group in self._groups:
            if group.table.data.size >= SMALL:
                continue
            with contextlib.suppress(InputError):
                sample = group.sample(self._serial)
                if is_small(sample):
                    small[group.name] = sample
        return dict(zip(small, with_rough_fits(list(small.values())), strict=True))


@dataclass(frozen=True, eq=False)
class FamilyTask(GroupTask):
    """This task tests the `families` in the group, or searches if there are none.

    `with_bands` adds confidence bands for tau and for the tails.
    """

    families: tuple[Any, ...] = ()
    with_bands: bool = False
    mates: Mates | None = None

    @property
    def subject(self) -> str:
        return ";".join(map(str, self.families)) or "search"

    def find(self, sample: Sample) -> dict[str, Any]:
        seeds, runner = Seeds(self.seed), Runner(1)
        Sharp().check_resamples(self.n_resamples, sample.dim)
        if self.families:
            fits, reasons = fit_each(sample, self.families, "auto")
            tests = {
                name: pvalues_of(fit, seeds, runner, self.stops_early) for name, fit in fits.items()
            }
            pvalues = {name: self._pvalue(test) for name, test in tests.items()}
            best = min(fits, key=lambda name: (pvalues[name] <= ALPHA, fits[name].aic), default="")
        else:
            rough, reasons = None, {}
            if self.mates and is_small(sample):
                rough = self.mates.prefitted(self.group.name, sample)
            fits, pvalues, best = leaders_of(sample, rough, seeds, self.n_resamples)
        rows = [[name, p, fits[name].aic, ""] for name, p in pvalues.items()]
        rows += [[name, np.nan, np.nan, reason] for name, reason in reasons.items()]
        notices = map(as_notice, about_data(sample))
        grave = [notice for notice in notices if notice.severity > Severity.NOTE]
        grave += repeat_warnings(sample)
        is_weak = sample.n < 30 or (sample.dependent and independent_stretches(sample) < 20)
        return {
            "n": sample.n,
            "tau": float(sample.ranks.tau.mean()),
            "rows": rows,
            "best": best,
            "is_weak": bool(is_weak),
            "warnings": {notice.kind: notice.problem for notice in grave},
            "bands": _bands(sample) if self.with_bands else {},
        }


def _bands(sample: Sample) -> dict[str, float]:
    """Return confidence bands for tau and for both tails.

    Tau's error is from each row's share of concordant rows. With over two columns, all figures are
    means over their pairs.
    """
    ranks, all_pairs = sample.ranks, np.column_stack(pairs(sample.dim))
    stride = math.ceil(len(all_pairs) / _MOST_PAIRS)
    terms = np.mean(
        [
            4 * count_below(ranks.position[pair], ranks.rank[pair])[0] / sample.n
            - 2 * ranks.maximum.u[pair, 0].sum(axis=0)
            for pair in all_pairs[::stride]
        ],
        axis=0,
    )
    effect = design_effects(sample, terms) if sample.dependent else 1
    reach = 2 * 1.96 * terms.std(ddof=1) * np.sqrt(effect / sample.n)
    tau = ranks.tau.mean()
    bands = {"tau_low": max(tau - reach, -1), "tau_high": min(tau + reach, 1)}
    for name, upper in (("lower", False), ("upper", True)):
        check = TailCheck.of(sample, range(sample.dim), [upper] * sample.dim, together=False)
        bands[name] = check.observed[LEVELS == TAIL][0]
        bands[f"{name}_low"] = check.low[LEVELS == TAIL][0]
        bands[f"{name}_high"] = check.high[LEVELS == TAIL][0]
    return {key: float(value) for key, value in bands.items()}


@dataclass(frozen=True, eq=False)
class AlikeTask(GroupTask):
    """This task tests whether the group has the copula of the `reference` group."""

    reference: Group

    @cached_property
    def subject(self) -> str:
        return f"same as {_digest(self.reference)}"

    def find(self, sample: Sample) -> dict[str, Any]:
        other = self.reference.sample(self.serial)
        splits = Splits.of(sample, other, Seeds(self.seed))
        pvalue = self._pvalue(lambda n: evidence_of(sample, splits, "", n, Runner(1)).pvalue(n))
        return {"pvalue": pvalue, "margins": _margins_pvalue(sample, other)}


def _margins_pvalue(first: Sample, second: Sample) -> float:
    """Kolmogorov and Smirnov's test in each column, with Bonferroni's allowance for them all."""
    gaps = stats.ks_2samp(first.values, second.values, axis=1, method="asymp").statistic
    rows = 1 / (1 / _rows_worth(first) + 1 / _rows_worth(second))
    return float(stats.kstwobign.sf(gaps * np.sqrt(rows)).min() * first.dim)


def _rows_worth(sample: Sample) -> Floats:
    """How many independent rows would tell as much about each column's distribution.

    It does not wait for dates: whatever makes neighbours alike, they tell less. Blocks miss very
    slow changes and the first lag misses faint long ones, so the lower of their counts is taken.
    """
    if sorted_columns(sample):  # The rows have lost their order in time.
        return np.full(sample.dim, float(sample.n))
    u = sample.ranks.average.u[:, 0] - 0.5
    series = u[:, sample.time_order]
    first_lag = (series[:, 1:] * series[:, :-1]).sum(axis=1) / (series**2).sum(axis=1)
    effects = np.maximum((1 + first_lag) / (1 - first_lag), 1)
    if sample.dependent or serial_findings(sample):
        effects = np.maximum(effects, design_effects(replace(sample, dependent=True), u))
    return sample.n / effects
