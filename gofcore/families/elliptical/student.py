"""Student's t copula, with given or estimated degrees of freedom.

It is the copula of x = z / sqrt(W / df), for a normal vector z with correlation matrix R, and a
chi-squared W. The density of k coordinates is proportional to (1 + q / df)^(-(df + k) / 2), with
q = x' R^-1 x. Most methods are the radial functions from which `Elliptical` derives the rest. In
them, y is a "whitened", or decorrelated, coordinate.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy import interpolate, special

from gofcore._helpers.arrays import Floats, Ints
from gofcore.families.base.family import Family
from gofcore.families.elliptical.base import Elliptical
from gofcore.families.elliptical.radial import DF_RANGE
from gofcore.families.parameters import Parameter, Scale
from gofcore.ranking.points import Levels

# At 200 degrees of freedom the copula is all but normal.
_DF = Parameter(
    "df",
    allowed=DF_RANGE,
    searched=(1, 200),
    scale=Scale(to_free=lambda df: -1 / df, from_free=lambda z: -1 / z),
)
_DEGREE = 17  # Of the series that gives the quantiles at any df from 1 up.
_MANY = 50_000  # With more values than this, the distribution function is interpolated.
_PIECE = 2**14  # Values that are interpolated at once. Small pieces stay in the cache.


def _quantiles(u: Floats, df: float) -> Floats:
    """The t quantiles, each computed in the lower tail and then given its sign."""
    size = np.abs(special.stdtrit(df, np.maximum(np.minimum(u, 1 - u), 1e-60)))
    return np.sign(u - 0.5) * size


def _quantile_series(u: Floats) -> Floats:
    """Chebyshev coefficients, in 2 / df - 1, of log(t quantile / normal quantile) at each u."""
    nodes = chebyshev.chebpts1(_DEGREE + 1)
    tails, which = np.unique(np.minimum(np.minimum(u, 1 - u), 0.5 - 1e-7), return_inverse=True)
    ratios = special.stdtrit(2 / (nodes[:, None] + 1), tails) / special.ndtri(tails)
    return np.linalg.solve(chebyshev.chebvander(nodes, _DEGREE), np.log(ratios))[:, which]


def _many_probabilities(x: Floats, df: float) -> Floats:
    """Interpolate the t distribution function by a spline through its log tail, to 11 digits.

    The nodes are evenly spaced in arcsinh |x|. If any x is extreme, SciPy's function is used.
    """
    nodes, step = np.linspace(0, np.arcsinh(np.abs(x).max()) + 0.01, 4096, retstep=True)
    if not nodes[-1] < 20:
        return special.stdtr(df, x)
    tails = special.stdtr(df, -np.sinh(nodes))
    if not tails[-1] > 1e-100:
        return special.stdtr(df, x)
    # The coefficients of s^3, s^2, s and 1 in each interval, where s runs from 0 to 1.
    c3, c2, c1, c0 = interpolate.CubicSpline(np.arange(len(nodes)), np.log(tails)).c
    flat = x.ravel()
    out = np.empty(x.size)
    for start in range(0, x.size, _PIECE):
        piece = flat[start : start + _PIECE]
        place = np.arcsinh(np.abs(piece)) / step
        k = place.astype(int)
        s = place - k
        tail = np.exp(((c3.take(k) * s + c2.take(k)) * s + c1.take(k)) * s + c0.take(k))
        out[start : start + _PIECE] = np.where(piece < 0, tail, 1 - tail)
    return out.reshape(x.shape)


@dataclass(frozen=True, kw_only=True)
class Student(Elliptical):
    df: float | None = None  # With None it is estimated, as the last parameter.

    name = "t"
    title = "Student t"
    summary = "Symmetric, with joint extremes in both tails: the fewer df, the more of them."

    @property
    def options(self) -> dict[str, object]:
        return dict(sorted(super().options.items()))

    def details(self) -> list[str]:
        return ([] if self.df is None else [f"{self.df:g} df"]) + super().details()

    def parameters(self, dim: int) -> list[Parameter]:
        return super().parameters(dim) + ([_DF] if self.df is None else [])

    def dfs(self, theta: Floats) -> Floats:
        """The degrees of freedom of each resample, as a column."""
        return theta[:, -1:] if self.df is None else np.full((len(theta), 1), self.df)

    def typical(self, strength: float, dim: int) -> Floats:
        """The correlations at which tau is `strength`, and 4 for a free df."""
        return np.append(super().typical(strength, dim), [4.0] if self.df is None else [])

    def pair_family(self, dim: int, params: Floats | None) -> Family:
        # Tau and beta are the same for every df, so one not yet estimated can have any value.
        return Student(df=self.df or (4.0 if params is None else float(params[-1])))

    def corner_dependence(self, params: Floats, dim: int) -> Floats:
        """Each pair's tail dependence in the lower, upper and mixed corners. The last has -rho."""
        df = self.dfs(params[None])[0, 0]
        correlations = self.layout.correlations(params[: self.n_correlations(dim)], dim)
        rho = np.outer([1, 1, -1], correlations)
        return 2 * special.stdtr(df + 1, -np.sqrt((df + 1) * (1 - rho) / (1 + rho)))

    def quantiles(self, u: Levels, df: Floats, dim: int) -> Floats:
        """The margins' quantiles. For a free df at levels that recur, one series serves all df."""
        if self.df is not None:
            return u.table(_quantiles, self.df)
        if not u.reused or df.min() < 1:
            return np.array([_quantiles(u.values, value) for value in df[:, 0]])
        log_ratio = chebyshev.chebvander(2 / df[:, 0] - 1, _DEGREE) @ u.table(_quantile_series)
        return u.table(special.ndtri) * np.exp(log_ratio)

    def conditional_cdf(self, y: Floats, df: Floats, known: int | Ints, dim: int) -> Floats:
        """Given `known` others, y over its `spread` is a rescaled t with df + known degrees."""
        x = y * np.sqrt(1 + known / df)
        if np.size(df + known) == 1 and np.size(x) > _MANY:
            return _many_probabilities(x, np.ravel(df + known)[0])
        return special.stdtr(df + known, x)

    def conditional_quantile(self, p: Floats, df: Floats, known: int, dim: int) -> Floats:
        """The inverse of `conditional_cdf`, for one set of parameters: `df` has a single value."""
        return _quantiles(p, df[0] + known) / np.sqrt(1 + known / df)

    def spread(self, q: Floats, df: Floats) -> Floats:
        """The scale of the other whitened coordinates when the known ones' squares sum to q."""
        return np.sqrt(1 + q / df)

    def log_kernel(self, q: Floats, df: Floats, k: int, dim: int) -> Floats:
        """The log density of k whitened coordinates, less `log_constant`."""
        return -(df + k) / 2 * np.log(1 + q * (1 / df))

    def log_constant(self, df: Floats, k: int, dim: int) -> Floats:
        return special.gammaln((df + k) / 2) - special.gammaln(df / 2) - k / 2 * np.log(np.pi * df)

    def kernel_weight(self, q: Floats, df: Floats, dim: int) -> Floats:
        """-2 times the derivative in q of `log_kernel`, for all the coordinates."""
        return (df + dim) / (df + q)

    def pair_tail(self, df: Floats, dim: int) -> tuple[Floats, Floats]:
        """kappa and power in P(q > s) = (1 + kappa s)^-power, for two coordinates."""
        return 1 / df, df / 2

    def spherical(self, z: Floats, df: Floats, rng: np.random.Generator) -> Floats:
        """Divide independent normal draws by sqrt(W / df), with one W for each point."""
        return z * np.sqrt(df / 2 / rng.standard_gamma(df / 2, z.shape[1:]))

    def mixing_scale(self, p: Floats, df: Floats) -> Floats:
        """The p-quantiles of sqrt(W / df), for each resample."""
        distinct, which = np.unique(df, return_inverse=True)
        half = distinct[:, None] / 2
        return np.sqrt(special.gammaincinv(half, p) / half)[which.ravel()]

    def row_cost(self, dim: int) -> float:
        return super().row_cost(dim) + (dim if self.df is None else 0.2)
