"""The work on one group of a survey. A result depends on nothing but the task's own arguments.

A `FamilyTask` tests families in a group, and an `AlikeTask` tests the group against another one.
Tasks may run on other machines, and a checkpoint keeps each result under its task's `key`. So a
result is a JSON object, which travels as an array of bytes.
"""

import contextlib
import hashlib
import json
import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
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
from gofcore.estimation.fit import Fit, fit_each
from gofcore.inference.results import ALPHA
from gofcore.kernels.dominance import count_below
from gofcore.ranking.regrouping import FEWEST_FOR_TWO_TABLES, small_group_warnings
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
_MOST_PAIRS = 30  # The width of tau's band comes from no more pairs of columns than this.
_NUDGE = 1e-3  # The change of a free parameter from which the slope of tau is taken.
_FEWEST_FOR_A_PASS = 30  # With fewer rows, a test that does not reject tells little.
_FEWEST_STRETCHES = 20  # So it does if dependent rows are worth fewer independent ones than this.


class FamilyRow(NamedTuple):
    """How one family fared in one group. In JSON it is a list."""

    family: str
    pvalue: float = np.nan
    aic: float = np.nan
    reason: str = ""  # Why the family could not be tested.


class _Tried(NamedTuple):
    """How the families fared in one group."""

    rows: list[FamilyRow]
    best: str  # It is empty if none could be fitted.
    fits: dict[str, Fit]


@dataclass(frozen=True, eq=False)
class GroupTask(ABC):
    """A piece of work on one group. If the group is refused, the result has only a `reason`."""

    group: Group
    serial: Serial
    n_resamples: int
    seed: int
    stops_early: bool  # Whether a test that clearly passes takes no more draws.

    def _pvalue(self, pvalue_for: Callable[[int], float]) -> float:
        """Run a test, which is given as a function from a number of draws to its p-value."""
        turns = draws_in_turn(self.n_resamples) if self.stops_early else [self.n_resamples]
        return until_clear(pvalue_for, turns, ALPHA, or_low=False)

    @abstractmethod
    def find(self, sample: Sample) -> dict[str, Any]:
        """Do the work on the group's prepared rows, and return what JSON can hold."""

    @property
    @abstractmethod
    def subject(self) -> str:
        """The part of `key` that says what the group is tested against."""

    @cached_property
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
        """Tell whether a result from a checkpoint can still be read."""
        with contextlib.suppress(ValueError):
            return isinstance(decoded(result), dict)
        return False


def decoded(result: Any) -> dict[str, Any]:
    return json.loads(result.tobytes())


def _digest(group: Group) -> str:
    """Hash the group's numbers, so that a checkpoint is not taken for one of other data."""
    digest = hashlib.sha256(np.ascontiguousarray(group.data.to_numpy(float)).tobytes())
    for facts in _how_observed(group):
        digest.update(pd.util.hash_pandas_object(facts, index=False).to_numpy().tobytes())
    return digest.hexdigest()[:12]


def _how_observed(group: Group) -> Iterator[pd.DataFrame]:
    """Yield whatever says which of the group's values are bounds, or how its rows are grouped."""
    table = group.table
    observation = table.observation.columns(group.data)
    for name, column in observation.censored.items():
        yield pd.DataFrame({"column": name, **vars(column)})
    if observation.groups is not None:
        yield pd.DataFrame(observation.groups)
    if len(consulted := table.data.columns.difference(group.data.columns)):
        yield table.data[consulted]
    if table.labels is not None:
        yield table.labels
    if table.written_bounds is not None and group.may_be_censored:
        yield table.written_bounds


def _suits_batch(sample: Sample) -> bool:
    """A batch is ranked afresh, and would lose the censoring or the groups of a sample."""
    return not sample.observation and is_small(sample)


class Mates:
    """A batch of groups whose searches share the work of their first, rough fits.

    Small samples are far quicker to fit together than one by one. So the first task that asks for
    its fits makes those of all the small groups in the batch. In another process that holds only
    if their tasks `travel_together`; otherwise each group is fitted there by itself.
    """

    def __init__(
        self, groups: Sequence[Group], serial: Serial, travel_together: bool = False
    ) -> None:
        self._groups = groups
        self._serial = serial
        self._travel_together = travel_together
        self._lock = threading.Lock()
        self._fitted: dict[str, Sample] | None = None  # By name. Each is handed out once.

    def __reduce__(self) -> tuple[Any, ...]:
        return Mates, (self._groups if self._travel_together else (), self._serial)

    def prefitted(self, name: str, sample: Sample) -> Sample:
        """Return the named group's sample with its rough fits, from the batch if it is there."""
        with self._lock:
            if self._fitted is None:
                self._fitted = self._fit_small_groups()
            return self._fitted.pop(name, None) or with_rough_fits([sample])[0]

    def _fit_small_groups(self) -> dict[str, Sample]:
        small = {}
        for group in self._groups:
            if group.data.size >= SMALL:
                continue
            with contextlib.suppress(InputError):  # The group's own task will give the reason.
                sample = group.sample(self._serial)
                if _suits_batch(sample):
                    small[group.name] = sample
        return dict(zip(small, with_rough_fits(list(small.values())), strict=True))


@dataclass(frozen=True, eq=False)
class FamilyTask(GroupTask):
    """This task tests the `families` in the group, or searches if there are none.

    Its result has the group's `n` and mean `tau`, its `rows` (a `FamilyRow` for each family), the
    `best` family, whether a pass `is_weak`, and `warnings` by kind. `with_bands` fills in `bands`:
    confidence bands for tau and for the tails. If the group `is_censored`, tau and its band are
    those of the best family's fit, and the tails are left out. `of_pooling` has the warnings
    that hold only if the group is tested against another.
    """

    families: tuple[Any, ...] = ()
    with_bands: bool = False
    mates: Mates | None = None

    @property
    def subject(self) -> str:
        return ";".join(map(str, self.families)) or "search"

    def find(self, sample: Sample) -> dict[str, Any]:
        Sharp().check_resamples(self.n_resamples, sample.dim)
        sample.refuse_censoring_beyond_pairs("a survey")
        rows, best, fits = self._test_families(sample) if self.families else self._search(sample)
        notices = map(as_notice, about_data(sample))
        warnings = [notice for notice in notices if notice.severity > Severity.NOTE]
        warnings += repeat_warnings(sample)
        is_weak = sample.n < _FEWEST_FOR_A_PASS or (
            sample.dependent and independent_stretches(sample) < _FEWEST_STRETCHES
        )
        return {
            "n": sample.n,
            **self._strength(sample, fits.get(best)),
            "rows": rows,
            "best": best,
            "of_pooling": small_group_warnings(
                sample.observation.groups, "the test for pooling", FEWEST_FOR_TWO_TABLES
            ),
            "is_weak": bool(is_weak),
            "warnings": {notice.kind: notice.problem for notice in warnings},
        }

    def _strength(self, sample: Sample, best: Fit | None) -> dict[str, Any]:
        """Return tau and the bands. Bounds have no ranks, so their tau must come from a model."""
        if not sample.observation.censored:
            bands = _bands(sample) if self.with_bands else {}
            return {"tau": float(sample.ranks.tau.mean()), "bands": bands}
        if best is None:
            return {}
        bands = _band_of_fitted_tau(best) if self.with_bands else {}
        return {"tau": float(best.copula.tau), "bands": bands, "is_censored": True}

    def _test_families(self, sample: Sample) -> _Tried:
        """Return a row for each family, and the best. A pass counts first, and then a low AIC."""
        seeds = Seeds(self.seed)
        runner = Runner(workers=1)
        fits, reasons = fit_each(sample, self.families, "auto")
        tested = []
        for name, fit in fits.items():
            pvalue = self._pvalue(pvalues_of(fit, seeds, runner, self.stops_early))
            tested.append(FamilyRow(name, pvalue, fit.aic))
        unfit = [FamilyRow(name, reason=reason) for name, reason in reasons.items()]
        best = min(tested, key=lambda row: (row.pvalue <= ALPHA, row.aic)).family if tested else ""
        return _Tried(tested + unfit, best, fits)

    def _search(self, sample: Sample) -> _Tried:
        """Return a row for each family that the search had to test, and the one that it chose."""
        prefitted = None
        if self.mates and _suits_batch(sample):
            prefitted = self.mates.prefitted(self.group.name, sample)
        fits, pvalues, best = leaders_of(sample, prefitted, Seeds(self.seed), self.n_resamples)
        rows = [FamilyRow(name, pvalue, fits[name].aic) for name, pvalue in pvalues.items()]
        return _Tried(rows, best, fits)


def _bands(sample: Sample) -> dict[str, float]:
    """Return the 95% band for tau, and the chance of joint extremes in each tail with its band.

    That chance is for one column to be in its outer `TAIL` if another is. With over two columns,
    all figures are means over their pairs.
    """
    tau = sample.ranks.tau.mean()
    half_width = _tau_half_width(sample)
    bands = {"tau_low": max(tau - half_width, -1), "tau_high": min(tau + half_width, 1)}
    at_tail = LEVELS == TAIL
    for name, upper in (("lower", False), ("upper", True)):
        check = TailCheck.of(sample, range(sample.dim), [upper] * sample.dim, together=False)
        bands[name] = check.observed[at_tail][0]
        bands[f"{name}_low"] = check.low[at_tail][0]
        bands[f"{name}_high"] = check.high[at_tail][0]
    return {key: float(value) for key, value in bands.items()}


def _band_of_fitted_tau(fit: Fit) -> dict[str, float]:
    """Return the 95% band for a pair's fitted tau, by the delta method. A fit at an edge has none.

    It holds if the family is right.
    """
    if fit.at_edge or not fit.estimator:
        return {}
    family, tau = fit.copula.family, fit.copula.tau
    space = family.space(2)
    free = space.to_free(fit.params)
    nudged = np.array([space.inside(free + step) for step in _NUDGE * np.eye(space.size)])
    gains = [family.copula(params, 2).tau - tau for params in nudged]
    slopes, *_ = np.linalg.lstsq(nudged - fit.params, gains)
    terms = slopes @ fit.influence(under_null=False)
    half_width = float(1.96 * terms.std(ddof=1) / np.sqrt(fit.n))
    return {"tau_low": max(tau - half_width, -1), "tau_high": min(tau + half_width, 1)}


def _tau_half_width(sample: Sample) -> float:
    """Return 1.96 standard errors of Kendall's tau.

    Up to a constant, tau is the mean over the rows of 4 C(u, v) - 2 (u + v), where (u, v) are the
    row's ranks between 0 and 1, and C is the empirical copula. A row also enters the terms of the
    other rows, so the standard error is twice that of a plain mean of these terms.
    """
    ranks = sample.ranks
    all_pairs = np.column_stack(pairs(sample.dim))
    stride = math.ceil(len(all_pairs) / _MOST_PAIRS)
    terms = np.mean(
        [
            4 * count_below(ranks.position[pair], ranks.rank[pair])[0] / sample.n
            - 2 * ranks.maximum.u[pair, 0].sum(axis=0)
            for pair in all_pairs[::stride]
        ],
        axis=0,
    )
    variance_factor = design_effects(sample, terms) if sample.dependent else 1
    return 2 * 1.96 * terms.std(ddof=1) * np.sqrt(variance_factor / sample.n)


@dataclass(frozen=True, eq=False)
class AlikeTask(GroupTask):
    """This task tests the group against the `reference` group.

    Its result has a `pvalue` for their having one copula, and another for the same `margins`.
    """

    reference: Group

    @cached_property
    def subject(self) -> str:
        return f"same as {_digest(self.reference)}"

    def find(self, sample: Sample) -> dict[str, Any]:
        other = self.reference.sample(self.serial)
        splits = Splits.of(sample, other, Seeds(self.seed))

        def pvalue_for(draws: int) -> float:
            return evidence_of(sample, splits, "", draws, Runner(workers=1)).pvalue(draws)

        return {"pvalue": self._pvalue(pvalue_for), "margins": _margins_pvalue(sample, other)}


def _margins_pvalue(first: Sample, second: Sample) -> float:
    """Return a p-value for two samples having the same distribution in every column.

    It is the least p-value of Kolmogorov and Smirnov's test, times the number of columns
    (Bonferroni), and so can exceed 1. For samples worth m and n independent rows, the test scales
    the largest gap between their distribution functions by the root of 1 / (1/m + 1/n).
    """
    gaps = stats.ks_2samp(first.values, second.values, axis=1, method="asymp").statistic
    rows = 1 / (1 / _rows_worth(first) + 1 / _rows_worth(second))
    return float(stats.kstwobign.sf(gaps * np.sqrt(rows)).min() * first.dim)


def _rows_worth(sample: Sample) -> Floats:
    """Return how many independent rows would tell as much about each column's distribution.

    That is n over the factor by which alike neighbours raise a variance, with or without dates.
    There are two estimates of the factor, and the larger is taken:

    - (1 + r) / (1 - r), where r is the correlation between the ranks of successive rows. It misses
      faint dependence that lasts long.
    - One from blocks of rows, if the rows show dependence. It misses very slow changes.
    """
    if sorted_columns(sample):  # The rows have lost their order in time.
        return np.full(sample.dim, float(sample.n))
    centred = sample.ranks.average.u[:, 0] - 0.5
    series = centred[:, sample.time_order]
    r = (series[:, 1:] * series[:, :-1]).sum(axis=1) / (series**2).sum(axis=1)
    factors = np.maximum((1 + r) / (1 - r), 1)
    if sample.dependent or serial_findings(sample):
        factors = np.maximum(factors, design_effects(replace(sample, dependent=True), centred))
    return sample.n / factors
