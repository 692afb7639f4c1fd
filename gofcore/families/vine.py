"""Vine copulas, through pyvinecopulib.

A vine has a density, a sampler and some Rosenblatt orders, but no usable distribution function.
Its parameters stay inside the `Vinecop`, so to the rest of gofcore it is one copula with none.

A `Vine` is in one of three states. With no `text` it is still to be selected. A "chosen" one was
selected from data, and has a `text`. A "given" one came from the user, and also has an `id`.
Its "pool" is one large fixed sample, which stands in where there is no formula.
"""

import hashlib
import json
import math
import threading
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import scipy

from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.runner import Runner, thread_count
from gofcore._helpers.words import listing
from gofcore.errors import InputError
from gofcore.families.base.family import Copula, Family
from gofcore.families.base.formulas import Task, Trait
from gofcore.families.numerics.corners import Corner
from gofcore.families.parameters import Parameter, Space
from gofcore.families.vine_files import checked, parsed
from gofcore.families.vine_orders import Orders, orders_of
from gofcore.families.vine_selection import refit_vinecop, select_vinecop
from gofcore.kernels.dominance import count_below
from gofcore.kernels.ranking import positions
from gofcore.ranking.points import Levels, Order, Points
from gofcore.ranking.ranks import Ranks

_POOL_TIMES = 20  # The pool for resamples has at least this many times their rows, within limits:
_SMALLEST_POOL, _LARGEST_POOL = 2**13, 2**18
# The given vines that are still in use, so that a text form with an id can find its own.
_BY_ID: "weakref.WeakValueDictionary[str, Vine]" = weakref.WeakValueDictionary()


class Edge(NamedTuple):
    """One pair copula. Columns count from 0."""

    pair: tuple[int, int]
    given: tuple[int, ...]
    label: str
    tau: float


@dataclass(frozen=True)
class Vine(Family):
    """With no `text` it is still to be selected. `text` is pyvinecopulib's JSON."""

    text: str = field(default="", repr=False)
    id: str = ""  # Only a vine that the user gave has one. Its text form names it by this.
    template: str = field(default="", repr=False)  # A vine whose trees a selection is to keep.
    file: str = ""  # The path of the file that a given one came from, if it had one.

    name, title = "vine", "Vine"
    summary = "A tree of two-column copulas, each of its own family, chosen from the data."
    traits = Trait.SIMULATED

    @classmethod
    def given(cls, model: Any, key: str = "", file: str = "") -> "Vine":
        """Make a vine from a `Vinecop` or its file's content. A saved one keeps its `key`."""
        text = checked(model if isinstance(model, str | bytes) else model.to_json())
        digest = hashlib.sha256((text + file).encode(errors="replace")).hexdigest()
        vine = cls(text, key or digest[:12], file=file)
        known = _BY_ID.setdefault(vine.id, vine)
        # If another vine already has the key, this one gets an id from its own content.
        return known if known == vine else cls.given(text, file=file)

    @classmethod
    def fitted(cls, text: str) -> "Vine":
        """Make a chosen vine from the JSON of a fit."""
        return cls(checked(text))

    @classmethod
    def by_id(cls, key: str) -> "Vine":
        vine = _BY_ID.get(key)
        if vine is None:
            raise InputError(f"No vine with the id {key} is loaded. Give its file, or its Vinecop.")
        return vine

    @property
    def options(self) -> dict[str, Any]:
        return {"id": self.id} if self.id else {}

    def details(self) -> list[str]:
        if self.file:
            return [PurePath(self.file).name]
        return [f"given, {self.id[:4]}"] if self.id else []

    def describe(self, params: Floats, columns: Sequence[str]) -> str:
        count = sum(edge.label != "Independence" for tree in self.trees() for edge in tree)
        noun = "pair copula" if count == 1 else "pair copulas"
        return f"{count} {noun} with {self.vinecop.npars:.3g} parameters"

    def _chosen_text(self) -> str:
        if not self.text:
            raise InputError("A vine is chosen from data. Fit it first, or give a Vinecop.")
        return self.text

    @property
    def vinecop(self) -> Any:
        return parsed(self._chosen_text())

    def selected(self, ranks: Ranks, runner: Runner, first: Sequence[int] = ()) -> "Vine":
        """The vine chosen for these ranks, which can take the columns in `first` first.

        A given vine stays as it is. One with a `template` keeps that one's trees, whatever `first`.
        """
        if self.id:
            return self
        if self.template:
            return Vine.fitted(refit_vinecop(parsed(self.template), ranks, runner).to_json())
        key = (Vine, frozenset(first))
        if key not in ranks.memo:
            ranks.memo[key] = Vine.fitted(select_vinecop(ranks, runner, sorted(first)).to_json())
        return ranks.memo[key]

    def taking_first(self, columns: Sequence[int], ranks: Ranks) -> "Vine":
        """A vine that can be conditioned on these columns: this one if it can, or a new choice.

        A given vine stays as it is, whether or not it can.
        """
        if self.id or self.orders.starting_with(columns):
            return self
        return self.selected(ranks, Runner(), columns)

    def with_same_trees(self) -> "Vine | None":
        """A vine to be selected with these trees, or None if this one has no parameter to fit."""
        return Vine(template=self.text) if self.vinecop.npars > 0 else None

    def count_inner_parameters(self) -> int:
        return round(self.vinecop.npars)

    def was_fitted_to(self, ranks: Ranks) -> bool:
        """Whether its file records a fit to as many rows, with the likelihood that these have."""
        stored = json.loads(self._chosen_text())
        if stored["nobs_"] != ranks.n or not stored["loglik"]:
            return False
        loglik = self.vinecop.loglik(_rows(ranks.average.u))
        return math.isclose(loglik, stored["loglik"], abs_tol=0.01)

    def check_dim(self, dim: object) -> int:
        dim = super().check_dim(dim)
        if self.text and dim != self.vinecop.dim:
            raise InputError(
                f"The vine has {self.vinecop.dim} variables, and the data have {dim} columns. "
                "Choose its columns, in its order."
            )
        return dim

    def parameters(self, dim: int) -> Sequence[Parameter]:
        return []

    def space(self, dim: int) -> Space:  # type: ignore[override]
        return Space([], dim)  # Not cached, or the cache would keep every vine alive.

    def n_params(self, dim: int) -> int:
        """The number of parameters that were fitted here, which for a given vine is 0."""
        return self.count_inner_parameters() if self.text and not self.id else 0

    def moments(self, dim: int, params: Floats | None = None) -> None:
        return None

    def is_quick(self, task: Task, dim: int) -> bool:
        return False

    def row_cost(self, dim: int) -> float:
        return 1.3 * dim * (dim - 1)

    def from_tau(self, tau: Any, dim: int = 2) -> Copula:
        return self.copula(self.typical(tau, dim), dim)

    def typical(self, strength: float, dim: int) -> Floats:
        raise InputError("Tau does not fix a vine. Fit one to data, or give a Vinecop.")

    def tau_range(self, dim: int) -> tuple[float, float]:  # type: ignore[override]
        return -1.0, 1.0

    def trees(self) -> list[list[Edge]]:
        """The pair copulas, tree by tree."""

        def edge(conditioned: Any, conditioning: Any, pair_copula: Any) -> Edge:
            label = pair_copula.family_name
            if pair_copula.rotation:
                label += f" (rotated {pair_copula.rotation}°)"
            return Edge(
                pair=(conditioned[0] - 1, conditioned[1] - 1),
                given=tuple(j - 1 for j in conditioning),
                label=label,
                tau=pair_copula.tau,
            )

        return [[edge(**fields) for fields in tree] for tree in self.vinecop.get_trees()]

    @property
    def orders(self) -> Orders:
        return orders_of(self._chosen_text())

    def own_order(self, first: Sequence[int] = ()) -> tuple[int, ...]:
        """An order that begins with these columns, in their sequence if the trees allow it."""
        if (order := self.orders.starting_with(first)) is None:
            raise InputError(
                f"This vine cannot be conditioned on its columns {_numbers(first)}, because its "
                "trees join them only through others. It takes any one column, and any set that "
                "is a vine of its own, such as the first few of its own order: "
                f"{_numbers(self.orders.stored)}. Fit one with these as pyvinecopulib's "
                "conditioning_set, or take a family such as Student t."
            )
        return order

    def order_towards(self, exact: Sequence[int], boxed: Sequence[int]) -> list[int]:
        """An order that has the `exact` columns first, and the `boxed` ones as early as it can."""
        return list(self.orders.towards(self.own_order(exact)[: len(exact)], boxed))

    def logpdf(self, points: Points, theta: Floats) -> Floats:
        return self.vinecop.logpdf(_rows(points.u)).reshape(points.size, points.n)

    def _completed(self, order: Order) -> list[int]:
        """Check that the trees allow this order, and add the columns that it omits."""
        if order is None:
            return list(self.orders.stored)
        if not self.orders.allows(order):
            raise InputError(
                f"This vine cannot take its columns in the order {_numbers(order)}. Its trees must "
                "join each column directly to those before it, as in its own order: "
                f"{_numbers(self.orders.stored)}."
            )
        return list(self.own_order(order))

    def rosenblatt(
        self, points: Points, theta: Floats, order: Order = None, *, uniform: bool = True
    ) -> Floats:
        columns = self._completed(order)
        e = self.orders.vinecop(columns).rosenblatt(_rows(points.u))
        return e.T.reshape(points.u.shape)[columns if order is None else list(order)]

    def inverse_rosenblatt(self, e: Floats, theta: Floats, order: Order = None) -> Floats:
        columns = self._completed(order)
        return self.orders.vinecop(columns).inverse_rosenblatt(_rows(e[np.argsort(columns)])).T

    def draw(
        self, theta: Floats, shape: tuple[int, int, int], rng: np.random.Generator, *, uniform: bool
    ) -> Floats:
        """Sampling is slow, so the resamples of a test take their rows from one large pool.

        They are the draws with `uniform=False`, which are only ranked. The pool has a sampling
        error of its own, by which the data differ from it further. A Pólya urn gives the resamples
        that much more variance.
        """
        if uniform:
            return self.vinecop.inverse_rosenblatt(_rows(rng.random(shape))).T.reshape(shape)
        _, resamples, n = shape
        pool = self._pool(_POOL_TIMES * n)
        rows = pool[:, _urn_draws(pool.shape[1], resamples, n, rng)]
        return rows + rng.random(shape) * 1e-9  # A row that comes twice is not to tie.

    def _pool(self, size: int = 2**15) -> Floats:
        """The pool, shaped (columns, rows). `size` is rounded up to a power of 2, within limits."""
        power = int(np.ceil(np.log2(np.clip(size, _SMALLEST_POOL, _LARGEST_POOL))))
        with _POOL_LOCK:
            return _pool(self.text, power)

    def cdf(self, points: Points, theta: Floats, *, fine: bool = False) -> Floats:
        raise no_distribution_function("C cannot be computed")

    def kendall_cdf(self, t: Levels, theta: Floats, dim: int, *, fine: bool = False) -> Floats:
        raise no_distribution_function("K is known only from the samples of a test")

    def corner_dependence(self, params: Floats, dim: int) -> Floats:
        return np.full((3, dim * (dim - 1) // 2), np.nan)

    # The next four count the pool's rows. That is exact enough to set beside the data's counts.

    def pair_taus(self, params: Floats, dim: int) -> Floats:
        return Ranks.of(self._pool(_SMALLEST_POOL)).tau[0]

    def pair_rhos(self, params: Floats, dim: int) -> Floats:
        return Ranks.of(self._pool()).rho[0]

    def margin_cdf(
        self, points: Points, theta: Floats, columns: Sequence[int], *, fine: bool = False
    ) -> Floats:
        return _share_below(self._pool()[list(columns)], points.u[list(columns), 0])[None]

    def corner_probability(self, corner: Corner, tails: Floats, params: Floats) -> Floats:
        signs = np.where(corner.upper, -1, 1)[:, None]
        return _share_below(signs * self._pool()[list(corner.columns)], tails)


def no_distribution_function(so: str) -> InputError:
    """The error for something that needs C. `so` finishes its sentence."""
    return InputError(f"A vine has no usable distribution function, so {so}.")


def refuse_vines(family: Family) -> None:
    """Raise InputError if a study is asked to fit a vine."""
    if Trait.SIMULATED in family.traits:
        raise InputError("A study would have to choose a vine for every sample, which is too slow.")


def is_vinecop(model: object) -> bool:
    """Whether this is pyvinecopulib's `Vinecop`, found out without importing that package."""
    return any(
        cls.__module__.startswith("pyvinecopulib") and cls.__name__ == "Vinecop"
        for cls in type(model).__mro__
    )


def _rows(u: Floats) -> Floats:
    """Points whose first axis is the column, in the layout that pyvinecopulib takes."""
    return np.asfortranarray(u.reshape(len(u), -1).T)


def _numbers(columns: Sequence[int]) -> str:
    return listing([j + 1 for j in columns], "", 8)


def _urn_draws(size: int, resamples: int, n: int, rng: np.random.Generator) -> Ints:
    """For each resample, n draws from range(size), each of which joins the urn once more."""
    index = rng.integers(size + np.arange(n), size=(resamples, n))
    # The number size + k stands for a repeat of draw k of the same resample.
    resample, draw = np.nonzero(index >= size)
    while resample.size:
        index[resample, draw] = index[resample, index[resample, draw] - size]
        resample, draw = np.nonzero(index >= size)
    return index


def _share_below(rows: Floats, u: Floats) -> Floats:
    """The empirical copula of `rows` at the points u. Both have the columns as their first axis."""
    n = rows.shape[1]
    return count_below(positions(rows[:, None]), np.rint(u[:, None] * n).astype(int))[0] / n


_POOL_LOCK = threading.Lock()


@lru_cache(maxsize=4)
def _pool(text: str, power: int) -> Floats:
    """2^power rows from scrambled Sobol points, which err far less than random ones."""
    model = parsed(text)
    e = np.asfortranarray(scipy.stats.qmc.Sobol(model.dim, seed=0).random_base2(power).clip(1e-12))
    return model.inverse_rosenblatt(e, num_threads=thread_count(-1)).T
