"""One copula: a family, its parameters and a dimension."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gofcore import limits
from gofcore.arrays import Floats, Seed, generator_from
from gofcore.data.points import Levels, Points, inside_unit_interval
from gofcore.errors import InputError
from gofcore.families.archimedean import Archimedean
from gofcore.families.base import Family
from gofcore.families.rotation import Rotated


def is_archimedean(family: Family) -> bool:
    """Whether the family is Archimedean, or a rotation of one that is."""
    return isinstance(family.base if isinstance(family, Rotated) else family, Archimedean)


def hering_hofert(
    family: Family, points: Points, theta: Floats, order: Sequence[int] | None, last: bool
) -> Floats:
    """The Hering-Hofert transform of a batch, after undoing any rotation."""
    base, points = family.upright(points)
    if not isinstance(base, Archimedean):
        raise InputError(
            f"The Hering–Hofert transform needs an Archimedean family, and {family.label} is not "
            "one. Use the Rosenblatt transform."
        )
    return base.hering_hofert(points.columns(order), theta, last=last)


def check_order(order: Sequence[int] | None, dim: int, first: int = 0) -> tuple[int, ...] | None:
    """A conditioning order that counts from `first`, as positions from 0."""
    if order is None:
        return None
    if sorted(order) != list(range(first, first + dim)):
        raise InputError(
            f"The order must name each column from {first} to {first + dim - 1} once; "
            f"got {', '.join(map(str, order))}."
        )
    return tuple(int(j) - first for j in order)


def with_params(family: Family, params: Sequence[float]) -> str:
    """The text form of one copula, such as ``gumbel(1.5)``."""
    return f"{family}({', '.join(f'{value:.10g}' for value in params)})"


class Copula:
    """Get one from `Family.copula`, `Family.from_tau` or `Fit.copula`.

    Methods take points in the unit cube, shaped (rows, dim), or a single point.
    """

    def __init__(self, family: Family, params: ArrayLike, dim: int) -> None:
        self.family, self.dim = family, family.check_dim(dim)
        names = family.param_names(self.dim)
        try:
            self.params = np.array(params, dtype=float, ndmin=1)
        except (TypeError, ValueError):
            raise InputError(f"The parameters must be numbers; got {params!r}.") from None
        if self.params.shape != (len(names),) or not np.isfinite(self.params).all():
            listed = ", ".join(names[:4] + ["..."] * (len(names) > 4))
            raise InputError(
                f"{family.label} in {self.dim} dimensions takes {len(names)} finite "
                f"parameter(s) in a flat list ({listed}); got {params!r}. Check dim."
            )
        family.check_params(self.params, self.dim)
        self.params.flags.writeable = False

    @property
    def tau(self) -> Any:
        """Kendall's tau: a number, or an array with one value for each correlation parameter."""
        family, dim = self.family, self.dim
        groups, first_pair = np.unique(family.pair_groups(dim), return_index=True)
        own = self.params[: family.group_count(dim)]
        taus = family.pair_signs(dim)[first_pair[groups >= 0]] * family.pair_family(dim).tau(own)
        return taus if len(taus) > 1 else float(taus.sum())

    @property
    def tail_dependence(self) -> tuple[float, float]:
        """The lower and upper tail dependence coefficients, averaged over the pairs."""
        lower, upper, _ = self.family.corner_dependence(self.params, self.dim).mean(axis=1)
        return float(lower), float(upper)

    def cdf(self, u: ArrayLike) -> Any:
        """The distribution function."""
        x = self._checked(u)
        value = self.family.cdf(Points.of(x), self.params[None], fine=True)[0]
        upper = x.min(axis=0)
        return _like(u, np.clip(value, np.clip(x.sum(axis=0) - self.dim + 1, 0, upper), upper))

    def logpdf(self, u: ArrayLike) -> Any:
        """The logarithm of the density."""
        return _like(u, self.family.logpdf(Points.of(self._checked(u)), self.params[None])[0])

    def rosenblatt(self, u: ArrayLike, *, order: Sequence[int] | None = None) -> Floats:
        """Each column's distribution given those before it in `order`, which counts from 0."""
        points, columns = Points.of(self._checked(u)), check_order(order, self.dim)
        return _like(u, self.family.rosenblatt(points, self.params[None], columns)[:, 0].T)

    def hering_hofert(self, u: ArrayLike, *, order: Sequence[int] | None = None) -> Floats:
        """The transform of Hering and Hofert (2015), for Archimedean copulas."""
        points, columns = Points.of(self._checked(u)), check_order(order, self.dim)
        return _like(
            u, hering_hofert(self.family, points, self.params[None], columns, True)[:, 0].T
        )

    def kendall_cdf(self, t: ArrayLike) -> Any:
        """K(t), the probability that C(U) is at most t."""
        t = _in_unit_interval(t, "t")
        levels = Levels(inside_unit_interval(t.ravel()), reused=False)
        k = self.family.kendall_cdf(levels, self.params[None], self.dim, fine=True)
        return np.where((t > 0) & (t < 1), k.reshape(t.shape), t)[()]

    def sample(self, n: int, rng: Seed = None) -> Floats:
        """`n` random points, strictly inside the unit cube."""
        shape = (self.dim, 1, limits.whole_number("n", n, 1, limits.MAX_CELLS))
        u = self.family.draw(self.params[None], shape, generator_from(rng), uniform=True)
        return inside_unit_interval(u[:, 0].T.copy())

    def _checked(self, u: ArrayLike) -> Floats:
        x = _in_unit_interval(u, "u")
        if x.ndim not in (1, 2) or x.shape[-1] != self.dim:
            raise InputError(f"u must have {self.dim} columns; got shape {x.shape}.")
        return np.atleast_2d(x).T

    def __str__(self) -> str:
        return with_params(self.family, self.params.tolist())

    def __repr__(self) -> str:
        return f"family({str(self.family)!r}).copula({self.params.tolist()}, dim={self.dim})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Copula) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))


def _in_unit_interval(values: ArrayLike, name: str) -> Floats:
    try:
        x = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers.") from None
    if x.size == 0 or not np.all((x >= 0) & (x <= 1)):
        raise InputError(
            f"{name} must hold values from 0 to 1, with none missing. "
            "For raw measurements, call pseudo_observations first."
        )
    return x


def _like(u: ArrayLike, rows: Floats) -> Any:
    """Give one result for one point, and an array of them for an array of points."""
    return rows[0] if np.ndim(u) == 1 else rows
