"""What every family provides.

Methods that take `theta` work on batches: one row of parameters per resample, and points shaped
(columns, resamples, rows). They trust their input. `Copula` is the checked, public face.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from gofcore import limits, specs
from gofcore.arrays import Floats, Ints
from gofcore.data.points import Levels, Points
from gofcore.errors import InputError
from gofcore.families import concordance, kendall

if TYPE_CHECKING:
    from gofcore.families.copula import Copula

Order = Sequence[int] | None


class Family(ABC):
    """A parametric family of copulas. Get one from `gofcore.family`."""

    name: ClassVar[str]
    title: ClassVar[str]
    summary: ClassVar[str]
    max_dim: ClassVar[int] = limits.MAX_COLUMNS
    smooth: ClassVar[bool] = True  # The multiplier needs a smooth density on the whole cube.
    radially_symmetric: ClassVar[bool] = False
    kendall_spacing: ClassVar[float] = 0.04  # On the free scale, where K has to be tabulated.

    def copula(self, params: ArrayLike = (), dim: int = 2) -> "Copula":
        """The member of the family with these parameters."""
        from gofcore.families.copula import Copula

        return Copula(self, params, dim)

    def from_tau(self, tau: ArrayLike, dim: int = 2) -> "Copula":
        """The member with this Kendall's tau: one value, or one for each parameter."""
        dim = self.check_dim(dim)
        count = self.group_count(dim)
        if count < self.n_params(dim):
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
        values = self.pair_signs(dim)[0] * wanted[:count]
        params = self.pair_family(dim).invert("tau", values)
        return self.copula(np.clip(params, *self.param_range(dim)), dim)

    @property
    def options(self) -> dict[str, Any]:
        return specs.changed_options(self)

    def __str__(self) -> str:
        return specs.text_form(self.name, self.options)

    @property
    def label(self) -> str:
        """The name to show people."""
        details = ", ".join(self.details())
        return f"{self.title} ({details})" if details else self.title

    def details(self) -> list[str]:
        return []

    # Parameters

    def param_names(self, dim: int) -> list[str]:
        return ["theta"]

    @lru_cache(maxsize=256)  # noqa: B019
    def n_params(self, dim: int) -> int:
        return len(self.param_names(dim))

    @abstractmethod
    def param_range(self, dim: int) -> tuple[float, float]:
        """The values that a dependence parameter may take, ends included."""

    def fit_range(self, dim: int) -> tuple[float, float]:
        """The finite part of `param_range` that estimators search: |tau| up to about 0.995."""
        return self.param_range(dim)

    def to_free(self, theta: Floats) -> Floats:
        """An increasing scale on which the likelihood is nearly quadratic and 1 is a long step."""
        return np.log(theta)

    def from_free(self, z: Floats) -> Floats:
        return np.exp(z)

    def free_range(self, dim: int) -> Floats:
        """Lower and upper limits of the search on the free scale, shaped (2, parameters)."""
        return self.to_free(np.array(self.fit_range(dim))[:, None])

    def scan_size(self, dim: int) -> int:
        """If the likelihood can have several peaks, at how many places to look for them."""
        return 0

    def check_dim(self, dim: object) -> int:
        dim = limits.whole_number("dim", dim, 2, limits.MAX_COLUMNS)
        if dim > self.max_dim:
            raise InputError(
                f"{self.label} exists only for {self.max_dim} columns, and there are {dim}. "
                "Choose two columns, or use Frank or normal, which are similar."
            )
        return dim

    def check_params(self, params: Floats, dim: int) -> None:
        low, high = self.param_range(dim)
        for value in params[: self.group_count(dim)]:
            if not low <= value <= high:
                raise InputError(
                    f"{self.label} in {dim} dimensions needs a parameter from {low:.7g} to "
                    f"{high:.7g}; got {value:g}."
                )

    def admissible(self, theta: Floats, dim: int) -> Floats:
        """Move estimates of the dependence parameters into the range that is searched."""
        return np.clip(theta, *self.fit_range(dim))

    # Pairs of columns, through which tau, rho and beta are tied to the parameters

    def pair_family(self, dim: int, params: Floats | None = None) -> "Family":
        """The unrotated one-parameter family that a pair of columns follows, given `params`."""
        return self

    def pair_groups(self, dim: int) -> Ints:
        """For each pair, the number of the parameter that is its own, or -1."""
        return np.zeros(dim * (dim - 1) // 2, int)

    def group_count(self, dim: int) -> int:
        return int(self.pair_groups(dim).max()) + 1

    def pair_signs(self, dim: int) -> Floats:
        """-1 for the pairs whose dependence a rotation has reversed, and 1 for the rest."""
        return np.ones(dim * (dim - 1) // 2)

    @abstractmethod
    def tau(self, theta: Floats) -> Floats:
        """Kendall's tau of a pair, element by element."""

    def measure(self, name: str, theta: Floats) -> Floats:
        """A pair's "tau", "rho" or "beta" for each element of a flat array."""
        return self.tau(theta) if name == "tau" else concordance.from_cdf(self, name, theta)

    def invert(self, name: str, value: Floats) -> Floats:
        """The inverse of `measure`. A value out of reach gives the nearest end of the range."""
        return concordance.invert(self, name, value)

    @lru_cache(maxsize=256)  # noqa: B019 (families are few, small and immutable)
    def tau_range(self, dim: int) -> tuple[float, float]:
        """The taus of the first pair that fits can reach."""
        ends = self.pair_signs(dim)[0] * self.pair_family(dim).tau(np.array(self.fit_range(dim)))
        return float(ends.min()) + 0.0, float(ends.max()) + 0.0

    def tail_dependence(self, theta: float) -> tuple[float, float]:
        """The lower and upper coefficients of a one-parameter family."""
        return 0.0, 0.0

    def corner_dependence(self, params: Floats, dim: int) -> Floats:
        """Tail dependence of every pair in the lower, upper and mixed corners: (3, pairs)."""
        lower, upper = self.tail_dependence(float(params.sum()))
        return np.outer([lower, upper, 0.0], np.ones(dim * (dim - 1) // 2))

    def upright(self, points: Points) -> tuple["Family", Points]:
        """The same model and data with any rotation undone."""
        return self, points

    # Distribution

    @abstractmethod
    def cdf(self, points: Points, theta: Floats, *, fine: bool = False) -> Floats:
        """C. Where it is an integral, `fine` asks for a slower rule with more digits."""

    def margin_cdf(
        self, points: Points, theta: Floats, columns: Sequence[int], *, fine: bool = False
    ) -> Floats:
        """C of two or more of the columns."""
        return self.cdf(points.columns(columns), theta, fine=fine)

    @abstractmethod
    def logpdf(self, points: Points, theta: Floats) -> Floats: ...

    @abstractmethod
    def rosenblatt(
        self, points: Points, theta: Floats, order: Order = None, *, uniform: bool = True
    ) -> Floats:
        """Condition the columns in `order`, which may name only some of them.

        Unless `uniform`, any increasing transform of each will do.
        """

    @abstractmethod
    def draw(
        self, theta: Floats, shape: tuple[int, int, int], rng: np.random.Generator, *, uniform: bool
    ) -> Floats:
        """Random points. Unless `uniform`, any increasing transform of each column will do."""

    def kendall_cdf(self, t: Levels, theta: Floats, dim: int, *, fine: bool = False) -> Floats:
        """K(t) = P(C(U) <= t) for 0 < t < 1, shaped (resamples, levels)."""
        if dim > 2:
            return kendall.simulated(self, t.values, theta, dim)
        return (kendall.integrated if fine else kendall.interpolated)(self, t.values, theta)

    def has_cheap_cdf(self, dim: int) -> bool:
        """Whether C can be afforded at every row of every resample."""
        return True

    def has_cheap_kendall(self, dim: int) -> bool:
        return dim == 2

    def row_cost(self, dim: int) -> float:
        """Rough microseconds per row for one bootstrap resample of Sn. It guides method="auto"."""
        return 0.2 * dim

    # Derivatives in the parameters, for one sample, shaped (parameters, rows)

    def scores(self, points: Points, theta: Floats) -> Floats:
        return self.differentiate(lambda at: self.logpdf(points, at)[0], theta, points.dim)

    def cdf_gradient(self, points: Points, theta: Floats) -> Floats:
        return self.differentiate(lambda at: self.cdf(points, at)[0], theta, points.dim)

    def differentiate(
        self,
        function: Callable[[Floats], Floats],
        theta: Floats,
        dim: int,
        first: int = 0,
        step: float = 1e-5,
    ) -> Floats:
        """Finite differences in each parameter from number `first`, one-sided at an edge."""
        z, ends, slopes = self.to_free(theta), self.free_range(dim), []
        for k in range(first, theta.shape[1]):
            sides = np.repeat(z, 2, axis=0)
            sides[:, k] = np.clip(z[0, k], *ends[:, k]) + np.array([-step, step])
            sides[:, k] = np.clip(sides[:, k], *ends[:, k])
            low, high = self.from_free(sides)
            slopes.append((function(high[None]) - function(low[None])) / (high[k] - low[k]))
        return np.array(slopes)
