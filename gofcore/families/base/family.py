"""`Family` and `Copula`: what users see of the mathematics. Here their input is checked.

A `Family` is a kind of copula, and a `Copula` is a family with given parameters and dimension. The
batch methods that both call are those of `Formulas`. Two of its terms recur: a family's `space`
holds its parameters' ranges, and its `moments` convert between the pairs' taus and the parameters,
or are None if tau does not fix them. An "ability" is a method that only some families have.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from gofcore._helpers import limits, specs
from gofcore._helpers.arrays import Floats, Ints, Seed, generator_from, lazy
from gofcore._helpers.docstrings import shared_parameters
from gofcore.errors import InputError
from gofcore.families.base.formulas import Formulas, Trait
from gofcore.ranking.points import Levels, Points, inside_unit_interval
from gofcore.ranking.ranks import Ranks

# Methods that only some families define. `Family.ability` finds them by name.
Ability = Literal[
    "hering_hofert",  # (points, theta, order, last): the transform of an Archimedean family.
    "contained",  # (fit, dim): the simpler families within this one, fitted, as starting points.
    "starts",  # (points, contained): further starting points for a fit to one sample.
    "penalty",  # (points): a `Penalty`, which a prior takes off the log likelihood.
    "tidy",  # (theta, dim): the parameters to report, where several give the same copula.
    "memberships",  # (points, params): the chance of each cluster, shaped (clusters, rows).
    "explain",  # (params, columns): what the parameters mean, in sentences.
    "selected",  # (ranks, runner): the member chosen for one sample, which no parameters hold.
    "own_order",  # (first): an order from these columns on, where the transform takes only some.
    "trees",  # (): the pair copulas of a vine.
    "order_towards",  # (exact, boxed): an order that reaches the boxed columns as early as it can.
    "taking_first",  # (columns, ranks): a member, selected anew, that can be conditioned on these.
    "was_fitted_to",  # (ranks): whether a given model records a fit to these very rows.
    "with_same_trees",  # (): the model whose pair copulas are still to be fitted, or None.
    "count_inner_parameters",  # (): those that the model holds itself, outside `params`.
]
Fitter = Callable[["Family"], Floats]  # Fits another family to the sample in hand.
# Takes parameters and the numbers of their samples, and gives values and gradients.
Penalty = Callable[[Floats, Ints], tuple[Floats, Floats]]
_SYMBOLS = {"theta": "θ", "delta": "δ", "rho": "ρ"}


class Family(Formulas):
    """A parametric family of copulas. Get one from `gofcore.family`."""

    name: ClassVar[str]
    title: ClassVar[str]
    summary: ClassVar[str]
    max_dim: ClassVar[int] = limits.MAX_COLUMNS

    def ability(self, name: Ability) -> Callable[..., Any] | None:
        """The optional method of this name, or None if the family does not have it."""
        return getattr(self, name, None)

    def copula(self, params: ArrayLike = (), dim: int = 2) -> "Copula":
        """The member of the family that has these parameters.

        Parameters
        ----------
        params : array-like
            In the order that docs/families.md gives. An elliptical family, such as normal or t,
            also takes a correlation matrix.
        dim : int
            The number of columns.

        Returns
        -------
        Copula

        Examples
        --------
        >>> import gofcore as gc
        >>> gc.family("clayton").copula([2], dim=3).tau
        0.5
        """
        return Copula(self, params, dim)

    def from_tau(self, tau: ArrayLike, dim: int = 2) -> "Copula":
        """The member of the family that has this Kendall's tau.

        Parameters
        ----------
        tau : float or array-like
            One value, or one for each correlation.
        dim : int
            The number of columns.

        Returns
        -------
        Copula
            If tau does not fix the parameters, or is out of reach, InputError says so.

        Examples
        --------
        >>> import gofcore as gc
        >>> gc.family("gumbel").from_tau(0.5).params.round(6)
        array([2.])
        """
        dim = self.check_dim(dim)
        moments = self.moments(dim)
        space = self.space(dim)
        if moments is None:
            raise InputError(
                f"Tau does not fix the {space.size} parameters of {self.label}. Give them: "
                f"{_some(space.names())}."
            )
        count = moments.count
        if count < space.size:
            raise InputError(f"Tau does not fix the degrees of freedom. Write {self.name}:df=4.")
        try:
            wanted = np.broadcast_to(np.asarray(tau, float), max(count, 1))
        except (TypeError, ValueError):
            raise InputError(f"tau must be one number, or {count}; got {tau!r}.") from None
        low, high = self.tau_range(dim)
        if not np.all((wanted >= low - 1e-12) & (wanted <= high + 1e-12)):
            raise InputError(
                f"{self.label} in {dim} dimensions reaches Kendall's tau from {low:.3f} to "
                f"{high:.3f}; got {tau!s}. Choose another family, rotation or tau."
            )
        params = moments.invert("tau", moments.signs[0] * wanted) if count else np.empty(0)
        return self.copula(np.clip(params, *space.allowed), dim)

    def near_tau(self, tau: float, dim: int = 2) -> "Copula":
        """A typical member of the family, even where tau does not fix the parameters.

        Parameters
        ----------
        tau : float
            Kendall's tau.
        dim : int
            The number of columns.

        Returns
        -------
        Copula
            Its first pair of columns has this tau, or the nearest that the family reaches.

        Examples
        --------
        >>> import gofcore as gc
        >>> round(gc.family("bb1").near_tau(0.5).tau, 3)
        0.5
        """
        low, high = np.clip(self.tau_range(dim), -0.95, 0.95)
        if self.moments(dim) is not None:
            return self.copula(self.typical(float(np.clip(tau, *self.tau_range(dim))), dim), dim)

        # Search along the path of `typical` members. If tau is beyond it, take the nearer end.
        def excess(strength: float) -> float:
            return self.pair_taus(self.typical(strength, dim), dim)[0] - tau

        at_low, at_high = excess(low), excess(high)
        if at_low * at_high < 0:
            strength = optimize.brentq(excess, low, high, xtol=1e-5)
        else:
            strength = high if abs(at_high) < abs(at_low) else low
        return self.copula(self.typical(strength, dim), dim)

    def typical(self, strength: float, dim: int) -> Floats:
        """Parameters on a path through the family, along which tau is roughly `strength`.

        Where tau fixes the parameters, it is inverted. Otherwise the simpler families within this
        one, each at that tau, are averaged. If there are none, the path crosses the usual range.
        """
        space = self.space(dim)
        if moments := self.moments(dim):
            taus = np.full((1, moments.count), moments.signs[0] * strength)
            return space.admissible(moments.invert("tau", taus))[0] if taus.size else np.empty(0)
        if contained := self.ability("contained"):
            simpler = contained(lambda family: family.near_tau(strength, dim).params, dim)
            return space.inside(space.to_free(np.clip(simpler, *space.searched)).mean(axis=0))
        low, high = space.usual
        return space.inside(low + max(strength, 0) * (high - low))

    @lru_cache(maxsize=256)  # noqa: B019 (families are few, small and immutable)
    def tau_range(self, dim: int) -> tuple[float, float]:
        """The lowest and highest Kendall's tau that a fit can give the first pair of columns."""
        ends = self.space(dim).searched
        if not ends.size:
            return 0.0, 0.0
        if moments := self.moments(dim):
            taus = moments.signs[0] * moments.measure("tau", ends[:, 0])
        else:
            taus = np.array([self.tau(*corner) for corner in itertools.product(*ends.T)]).round(6)
        return float(taus.min()) + 0.0, float(taus.max()) + 0.0  # Adding 0.0 turns -0.0 into 0.0.

    # Names

    @property
    def options(self) -> dict[str, Any]:
        """The options that the text form shows, such as df in ``t:df=4``."""
        return specs.changed_options(self)

    def __str__(self) -> str:
        return specs.text_form(self.name, self.options)

    @property
    def label(self) -> str:
        """The name to show people."""
        details = ", ".join(self.details())
        return f"{self.title} ({details})" if details else self.title

    def details(self) -> list[str]:
        """The phrases that `label` puts in brackets, such as "4 df"."""
        return []

    def describe(self, params: Floats, columns: Sequence[str]) -> str:
        """Write the parameters in one line."""
        named = zip(self.space(len(columns)).names(columns), params, strict=True)
        shown = (f"{_SYMBOLS.get(name, name)} = {value:#.4g}" for name, value in named)
        return ", ".join(shown) or "no parameter"

    def check_dim(self, dim: object) -> int:
        """Return dim as a whole number, or raise InputError if the family does not exist in it."""
        dim = limits.whole_number("dim", dim, 2, limits.MAX_COLUMNS)
        if dim > self.max_dim:
            most = "2" if self.max_dim == 2 else f"up to {self.max_dim}"
            raise InputError(
                f"{self.label} exists only for {most} columns, and there are {dim}. Choose fewer "
                "columns, or a family such as Frank, Gumbel or t."
            )
        return dim


def hering_hofert_of(family: Family, instead: str = "the Rosenblatt transform") -> Callable:
    """The family's Hering-Hofert transform, or an error that says what to use `instead`."""
    if transform := family.ability("hering_hofert"):
        return transform
    raise InputError(
        f"The Hering–Hofert transform needs an Archimedean family, and {family.label} is not one. "
        f"Use {instead}."
    )


def rosenblatt_order(family: Family, dim: int, first: Sequence[int] = ()) -> tuple[int, ...]:
    """Put the columns in `first` before the others. A vine may change their sequence."""
    if own_order := family.ability("own_order"):
        return own_order(first)
    return tuple(dict.fromkeys([*first, *range(dim)]))


def penalty_of(family: Family, points: Points) -> Penalty | None:
    """What the family's prior takes off the log likelihood of these points, if it has a prior."""
    penalty = family.ability("penalty")
    return penalty(points) if penalty else None


def was_fitted_to(family: Family, ranks: Ranks) -> bool:
    """Whether a given model says of itself that it was fitted to these rows."""
    check = family.ability("was_fitted_to")
    return bool(check and check(ranks))


def tidied(family: Family, theta: Floats, dim: int) -> Floats:
    """The parameters to report, for a family in which several sets give the same copula."""
    tidy = family.ability("tidy")
    return tidy(theta, dim) if tidy else theta


def _some(names: list[str]) -> str:
    """List the first four names."""
    shown = ", ".join(names[:4])
    return f"{shown}, ..." if len(names) > 4 else shown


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
    """One member of a family. Get it from `Family.copula`, `Family.from_tau` or `Fit.copula`.

    Methods take points in the unit cube, shaped (rows, dim), or a single point. `columns` is empty
    unless the copula was made from a correlation matrix with names.
    """

    columns: tuple[str, ...] = ()

    def __init__(
        self, family: Family, params: ArrayLike, dim: int, columns: Sequence[str] = ()
    ) -> None:
        self.family = family
        self.dim = family.check_dim(dim)
        self.columns = tuple(columns)
        names = family.space(self.dim).names()
        try:
            self.params = np.array(params, dtype=float, ndmin=1)
        except (TypeError, ValueError):
            raise InputError(f"The parameters must be numbers; got {params!r}.") from None
        if self.params.shape != (len(names),) or not np.isfinite(self.params).all():
            raise InputError(
                f"{family.label} in {self.dim} dimensions takes {len(names)} finite "
                f"parameter(s) in a flat list ({_some(names)}); got {params!r}. Check dim."
            )
        family.space(self.dim).check(self.params, family.label)
        self.params.flags.writeable = False

    @lazy
    def tau(self) -> Any:
        """Kendall's tau: a number, or one for each correlation parameter or pair if they differ."""
        if moments := self.family.moments(self.dim):
            taus = moments.taus(self.params) if moments.count else np.zeros(1)
        else:
            taus = self.family.pair_taus(self.params, self.dim)
            if Trait.EQUAL_PAIRS in self.family.traits:
                taus = taus[:1]
        return taus if len(taus) > 1 else float(taus[0])

    @lazy
    def rho(self) -> Any:
        """Spearman's rho is given for the same pairs as `tau`, and has the same shape."""
        rhos = self.family.pair_rhos(self.params, self.dim)
        moments = self.family.moments(self.dim)
        if moments and moments.count:
            rhos = rhos[moments.first_pairs]
        elif moments or Trait.EQUAL_PAIRS in self.family.traits:
            rhos = rhos[:1]
        return rhos if len(rhos) > 1 else float(rhos[0])

    @property
    def tail_dependence(self) -> tuple[float, float]:
        """The lower and upper tail dependence coefficients, averaged over the pairs."""
        lower, upper, _ = self.family.corner_dependence(self.params, self.dim).mean(axis=1)
        return float(lower), float(upper)

    @property
    def has_tail_dependence(self) -> bool:
        """Whether any pair of columns has tail dependence, in any corner."""
        return bool(self.family.corner_dependence(self.params, self.dim).max() > 1e-3)

    def with_tau_moved(self, shift: float) -> "Copula":
        """The member whose taus are greater by `shift`, as far as the family reaches."""
        moments = self.family.moments(self.dim)
        if not moments or not moments.count:
            raise InputError(f"Tau does not fix the parameters of {self.family.label}.")
        wanted = self.tau + np.array([shift])
        low, high = np.clip(self.family.tau_range(self.dim), -0.98, 0.98)
        inverted = moments.invert("tau", moments.signs[0] * np.clip(wanted, low, high))
        moved = self.family.space(self.dim).admissible(inverted[None])
        unmoved = self.params[moments.count :]  # Such as the df of Student t.
        return self.family.copula(np.append(moved, unmoved), self.dim)

    def cdf(self, u: ArrayLike) -> Any:
        """The distribution function C: the chance that every column is at most its value in `u`.

        Parameters
        ----------
        u : array-like
            One point in the unit cube, or several shaped (rows, dim).

        Returns
        -------
        float or array
            One value for each point.

        Examples
        --------
        >>> import gofcore as gc
        >>> copula = gc.family("clayton").copula([2])
        >>> print(copula.cdf([0.5, 0.5]).round(3))
        0.378
        """
        x = self._checked(u)
        value = self.family.cdf(Points.of(x), self.params[None], fine=True)[0]
        upper = x.min(axis=0)  # Every copula lies within these Fréchet bounds.
        lower = np.clip(x.sum(axis=0) - self.dim + 1, 0, upper)
        return _like(u, np.clip(value, lower, upper))

    def logpdf(self, u: ArrayLike) -> Any:
        """The logarithm of the density.

        Parameters
        ----------
        u : array-like
            One point in the unit cube, or several shaped (rows, dim).

        Returns
        -------
        float or array
            One value for each point.

        Examples
        --------
        >>> import gofcore as gc
        >>> copula = gc.family("clayton").copula([2])
        >>> copula.logpdf([[0.1, 0.1], [0.1, 0.9]]).round(2)
        array([ 1.68, -3.2 ])
        """
        return _like(u, self.family.logpdf(Points.of(self._checked(u)), self.params[None])[0])

    def rosenblatt(self, u: ArrayLike, *, order: Sequence[int] | None = None) -> Floats:
        """Replace each column by its probability given the columns before it.

        Parameters
        ----------
        u : array-like
            One point in the unit cube, or several shaped (rows, dim).
        order : list of int, optional
            The order in which the columns are taken, counted from 0.

        Returns
        -------
        array
            Shaped like `u`. If the points come from this copula, the columns are independent
            uniforms.

        Examples
        --------
        >>> import gofcore as gc
        >>> copula = gc.family("clayton").copula([2])
        >>> copula.rosenblatt([0.1, 0.2]).round(3)
        array([0.1  , 0.724])
        """
        points = Points.of(self._checked(u))
        columns = check_order(order, self.dim)
        return _like(u, self.family.rosenblatt(points, self.params[None], columns)[:, 0].T)

    def inverse_rosenblatt(self, e: ArrayLike, *, order: Sequence[int] | None = None) -> Floats:
        """The points whose Rosenblatt transform is `e`.

        Parameters
        ----------
        e : array-like
            One point in the unit cube, or several shaped (rows, dim).
        order : list of int, optional
            The order in which the columns are taken, counted from 0.

        Returns
        -------
        array
            Shaped like `e`.

        Examples
        --------
        >>> import gofcore as gc
        >>> copula = gc.family("clayton").copula([2])
        >>> copula.inverse_rosenblatt(copula.rosenblatt([0.1, 0.2])).round(3)
        array([0.1, 0.2])
        """
        x = inside_unit_interval(self._checked(e))
        columns = check_order(order, self.dim)
        return _like(e, self.family.inverse_rosenblatt(x, self.params[None], columns).T)

    def hering_hofert(self, u: ArrayLike, *, order: Sequence[int] | None = None) -> Floats:
        """The transform of Hering and Hofert (2015), for Archimedean copulas.

        Parameters
        ----------
        u : array-like
            One point in the unit cube, or several shaped (rows, dim).
        order : list of int, optional
            The order in which the columns are taken, counted from 0.

        Returns
        -------
        array
            Shaped like `u`. If the points come from this copula, the columns are independent
            uniforms.

        Examples
        --------
        >>> import gofcore as gc
        >>> copula = gc.family("clayton").copula([2])
        >>> copula.hering_hofert([0.1, 0.2]).round(3)
        array([0.805, 0.134])
        """
        points = Points.of(self._checked(u))
        columns = check_order(order, self.dim)
        transform = hering_hofert_of(self.family)
        return _like(u, transform(points, self.params[None], columns, last=True)[:, 0].T)

    def kendall_cdf(self, t: ArrayLike) -> Any:
        """The Kendall distribution K(t): the chance that C(U) is at most t.

        Parameters
        ----------
        t : float or array-like
            From 0 to 1.

        Returns
        -------
        float or array
            Shaped like `t`.

        Examples
        --------
        >>> import gofcore as gc
        >>> copula = gc.family("clayton").copula([2])
        >>> copula.kendall_cdf([0.1, 0.5]).round(3)
        array([0.15 , 0.688])
        """
        t = _in_unit_interval(t, "t")
        levels = Levels(inside_unit_interval(t.ravel()), reused=False)
        k = self.family.kendall_cdf(levels, self.params[None], self.dim, fine=True)
        return np.where((t > 0) & (t < 1), k.reshape(t.shape), t)[()]

    @shared_parameters
    def sample(self, n: int, rng: Seed = None) -> Floats:
        """Draw random points.

        Parameters
        ----------
        n : int
            The number of rows.
        {rng}

        Returns
        -------
        array
            Shaped (n, dim), and strictly inside the unit cube.

        Examples
        --------
        >>> import gofcore as gc
        >>> copula = gc.family("clayton").copula([2])
        >>> copula.sample(100, rng=1).shape
        (100, 2)
        """
        shape = (self.dim, 1, limits.whole_number("n", n, 1, limits.MAX_CELLS))
        u = self.family.draw(self.params[None], shape, generator_from(rng), uniform=True)
        return inside_unit_interval(u[:, 0].T.copy())

    def _checked(self, u: ArrayLike) -> Floats:
        """Check the user's points, and return them shaped (columns, rows)."""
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
