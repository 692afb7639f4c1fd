"""The copula of a mixture of normal distributions, each with its own means and covariance.

Each normal distribution is a "cluster". A copula does not see the place or the scale of a column,
so the first cluster has means 0 and standard deviations 1. At a point u of the copula:

    x    the quantiles at u of the mixture's margins
    z    x in one cluster's standard units, (x - mean) / sd
    y    z "whitened": each column given the earlier ones, as a standard normal in that cluster

The copula's density is the mixture's density at x, divided by those of its margins.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Bools, Floats, pairs
from gofcore._helpers.words import listing
from gofcore.errors import InputError
from gofcore.families.base.family import Family, Fitter, Penalty
from gofcore.families.base.formulas import Trait
from gofcore.families.elliptical.correlation import Correlations
from gofcore.families.elliptical.normal import Normal
from gofcore.families.mixed import cluster_fitting
from gofcore.families.mixed.clusters import Clusters, exact_quantiles
from gofcore.families.numerics.corners import Corner
from gofcore.families.parameters import LOG, LOGIT, TINY, Parameter
from gofcore.kernels.clusters import mixture_scores
from gofcore.ranking.points import Order, Points, inside_unit_interval

_MOST_COMPONENTS = 4
# The strength of the default prior, which benchmarks/mixtures.py tuned on held-out rows. It is on
# the weak side: a stronger prior helps a fit that has too many clusters, but blurs real ones.
ROWS_PER_COLUMN = 3.0


class _Whitened(NamedTuple):
    """Points as each cluster sees them. Log densities omit the normal's constant, which cancels."""

    y: Floats  # Shaped (clusters, columns, resamples, rows).
    log_joint: Floats  # Of a cluster's weight times its density of the columns so far. As y.
    log_margins: Floats  # Of each margin's density, shaped (columns, resamples, rows).


@dataclass(frozen=True, kw_only=True)
class _Weights(Parameter):
    """These are the weights of all clusters but the first, which has the rest."""

    count: int

    def templates(self, *, labels: bool = False) -> list[str]:
        return [f"cluster{k}.weight" for k in range(2, self.count + 1)]

    def feasible(self, values: Floats) -> Bools:
        return values.sum(axis=1) < 1 - TINY

    def check(self, values: Floats) -> None:
        if not self.feasible(values[None])[0]:
            raise InputError(f"The weights add up to {values.sum():g}, leaving none for cluster 1.")


@dataclass(frozen=True)
class GaussianMixture(Family):
    """A fit acts as if each cluster held `prior` more rows, shaped like the other clusters."""

    components: int = 2
    prior: float | None = None

    name = "gaussian_mixture"
    title = "Gaussian mixture"
    summary = "Clusters, each with its own place, spread and correlations. No joint extremes."
    max_dim = 20
    traits = Trait.MIXTURE

    def __post_init__(self) -> None:
        if not 2 <= self.components <= _MOST_COMPONENTS:
            raise InputError(
                f"components must be from 2 to {_MOST_COMPONENTS}; got {self.components}. One "
                "component is the normal copula."
            )
        if self.prior is not None and not 0.1 <= self.prior <= 1000:
            raise InputError(f"prior must be from 0.1 to 1,000 rows; got {self.prior:g}.")

    @property
    def options(self) -> dict[str, Any]:
        return {"components": self.components, **super().options}

    def details(self) -> list[str]:
        details = [f"{self.components} clusters"]
        if self.prior:
            details.append(f"prior {self.prior:g}")
        return details

    def parameters(self, dim: int) -> list[Parameter]:
        """The weights, then each cluster's means, standard deviations and correlations."""
        blocks: list[Parameter] = [
            _Weights(
                "weight",
                allowed=(TINY, 1),
                searched=(1e-4, 1 - 1e-4),
                scale=LOGIT,
                count=self.components,
            )
        ]
        for k in range(self.components):
            prefix = f"cluster{k + 1}."
            columns = range(dim if k else 0)  # The first cluster's means and deviations are fixed.
            blocks += [
                Parameter(f"mean[{{{j}}}]", allowed=(-1e6, 1e6), prefix=prefix) for j in columns
            ]
            blocks += [
                Parameter(f"sd[{{{j}}}]", allowed=(1e-6, 1e6), scale=LOG, prefix=prefix)
                for j in columns
            ]
            blocks.append(Correlations.of("unstructured", dim, prefix))
        return blocks

    def clusters(self, theta: Floats, dim: int) -> Clusters:
        return Clusters.of(theta, self.components, dim)

    # In words

    def describe(self, params: Floats, columns: Sequence[str]) -> str:
        weights = self.clusters(params[None], len(columns)).weight[0]
        return f"Clusters of {listing([f'{weight:.0%}' for weight in weights], '')}"

    def explain(self, params: Floats, columns: Sequence[str]) -> list[str]:
        """Describe each cluster in words: its weight, place, spread and dependence."""
        clusters = self.clusters(params[None], len(columns))
        names = np.array(columns)
        # Each cluster's means on the copula's scale, and its log width less the weighted average.
        centres = clusters.margin_cdf(clusters.mean.transpose(2, 0, 1))[:, 0].T
        widths = np.log(clusters.sd[0]).mean(axis=1)
        widths -= clusters.weight[0] @ widths
        lines = []
        for k, (weight, centre) in enumerate(zip(clusters.weight[0], centres, strict=True)):
            sides = {"low": centre < 0.35, "high": centre > 0.65}
            places = [
                f"{side} in {listing(names[at], '')}" for side, at in sides.items() if at.any()
            ]
            spread = ""
            if widths[k] < -0.25:
                spread = ", and tight"
            elif widths[k] > 0.25:
                spread = ", and widely spread"
            tau = Normal().tau(clusters.rho[0, k])
            lines.append(
                f"Cluster {k + 1} holds {weight:.0%} of the rows. It is "
                f"{'; '.join(places) or 'central'}{spread}. Within it, tau "
                f"{'averages' if len(tau) > 1 else 'is'} {tau.mean():.2f}."
            )
        return lines

    def memberships(self, points: Points, params: Floats) -> Floats:
        """The chance that each row belongs to each cluster, shaped (clusters, rows)."""
        log_joint = self._whitened(points, params[None], range(points.dim)).log_joint
        return special.softmax(log_joint[:, -1, 0], axis=0)

    # Fitting

    def tau_range(self, dim: int) -> tuple[float, float]:  # type: ignore[override]
        return Normal().tau_range(2)

    def typical(self, strength: float, dim: int) -> Floats:
        """The parameters of an example whose clusters lie in a row, each with its own dependence.

        Distances and correlations grow with |strength|. A negative one reflects the second column.
        """
        steps = np.arange(self.components)
        signs = np.where(np.arange(dim) == 1, np.sign(strength), 1)
        first, second = pairs(dim)
        pair_signs = signs[first] * signs[second]
        rho = np.sin(np.pi / 2 * abs(strength) ** (2 + steps % 2))[:, None] * pair_signs
        mean = 7 * abs(strength) * steps[:, None] * signs
        weight = (steps + 3.0)[::-1] / (steps + 3).sum()
        sd = np.ones_like(mean)
        return Clusters(weight[None], mean[None], sd[None], rho[None]).params()[0]

    def contained(self, fit: Fitter, dim: int) -> list[Any]:
        """The fit of the mixture with one cluster fewer, its largest counted as two halves."""
        count = self.components - 1
        smaller = GaussianMixture(count, self.prior) if count > 1 else Normal()
        fewer = Clusters.of(fit(smaller)[None], count, dim)
        twice = Clusters(*(np.concatenate([part, part[:, :1]], axis=1) for part in fewer))
        twice.weight[:, [0, -1]] /= 2
        return [twice.flat()[0]]

    def starts(self, points: Points, contained: Floats) -> list[Any]:
        """More starting points for a fit, made by splitting the rows into clusters."""
        x = self.clusters(contained, points.dim).quantiles(points, range(points.dim))[:, 0]
        chances = self.memberships(points, contained[0])
        chances[0] += chances[-1]  # Join the two halves that `contained` made.
        return cluster_fitting.starts(points, self.components, x, chances[:-1])

    def penalty(self, points: Points) -> Penalty:
        """What the prior takes off the log likelihood."""
        rows = self.prior or ROWS_PER_COLUMN * points.dim
        return cluster_fitting.penalty(points, self.components, rows)

    def tidy(self, theta: Floats, dim: int) -> Floats:
        """The parameters to report: the same copula, with the clusters by falling weight."""
        return np.clip(self.clusters(theta, dim).params(), *self.space(dim).searched)

    def scored(self, points: Points, theta: Floats, *, rough: bool) -> tuple[Floats, Floats]:
        return self._by_kernel(points, theta, count=theta.shape[1])

    def _by_kernel(self, points: Points, theta: Floats, count: int) -> tuple[Floats, Floats]:
        """The log density, and its derivatives in `count` parameters: all or none."""
        clusters = self.clusters(theta, points.dim)
        x = clusters.quantiles(points, range(points.dim))
        matrix = clusters.correlation
        log_scale = np.log(clusters.weight / clusters.sd.prod(axis=2))
        log_scale -= np.linalg.slogdet(matrix)[1] / 2
        precision = np.linalg.inv(matrix)
        logpdf = np.empty(x.shape[1:])
        scores = np.empty((points.size, count, points.n))
        mixture_scores(
            x, clusters.weight, clusters.mean, clusters.sd, precision, log_scale, logpdf, scores
        )
        return logpdf, scores

    def row_cost(self, dim: int) -> float:
        return self.components * (dim + Normal().row_cost(dim))

    # Distribution

    def tail_dependence(self, *params: Any) -> tuple[float, float]:
        return 0.0, 0.0

    def pair_taus(self, params: Floats, dim: int) -> Floats:
        """Tau is 4 times the chance that one row is below another in both columns, less 1.

        The first two axes of the arrays are the clusters of those two rows. Their difference is
        normal, with standard deviations `spread`, and the correlation `between` its two columns.
        """
        weight, mean, sd, rho = (part[0] for part in self.clusters(params[None], dim))
        first, second = pairs(dim)
        spread = np.hypot(sd[:, None], sd)
        z = (mean[:, None] - mean) / spread
        covariance = rho * sd[:, first] * sd[:, second]
        between = (covariance[:, None] + covariance) / (spread[..., first] * spread[..., second])
        below = _both_below(z[..., first], z[..., second], between)
        return 4 * np.einsum("k,l,klp->p", weight, weight, below) - 1

    def pair_rhos(self, params: Floats, dim: int) -> Floats:
        """Rho is 12 times the chance that a row exceeds two others, each in one column, less 3.

        The first three axes of the arrays are the clusters of those three rows. The two differences
        are normal, with standard deviations `spread`, and the correlation `between` them.
        """
        weight, mean, sd, rho = (part[0] for part in self.clusters(params[None], dim))
        first, second = pairs(dim)
        spread = np.hypot(sd[:, None], sd)
        z = (mean[:, None] - mean) / spread
        covariance = rho * sd[:, first] * sd[:, second]
        spreads = spread[:, :, None, first] * spread[:, None, :, second]
        between = covariance[:, None, None] / spreads
        below = _both_below(z[:, :, None, first], z[:, None, :, second], between)
        return 12 * np.einsum("k,l,m,klmp->p", weight, weight, weight, below) - 3

    def cdf(self, points: Points, theta: Floats, *, fine: bool = False) -> Floats:
        return self.margin_cdf(points, theta, range(points.dim), fine=fine)

    def margin_cdf(
        self, points: Points, theta: Floats, columns: Sequence[int], *, fine: bool = False
    ) -> Floats:
        """The weighted sum of the clusters' chances of lying below x."""
        clusters = self.clusters(theta, points.dim)
        total = np.zeros((points.size, points.n))
        matrices = clusters.correlation[..., list(columns), :][..., list(columns)]
        for k, z in enumerate(clusters.standardised(clusters.quantiles(points, columns), columns)):
            below = Normal().orthant(z.clip(-38, 38), matrices[:, k], fine)
            total += clusters.weight[:, [k]] * below
        return total

    def corner_probability(self, corner: Corner, tails: Floats, params: Floats) -> Floats:
        if len(tails) == 2:
            return super().corner_probability(corner, tails, params)
        clusters = self.clusters(params[None], corner.dim)
        x = clusters.quantiles(corner.points(tails), corner.columns)
        signs = np.where(corner.upper, -1, 1)[:, None]  # They reflect the upper tails.
        z = clusters.standardised(x, corner.columns)[:, :, 0] * signs
        df = np.array([np.inf])
        chances = [
            Normal().rare_probability(corner, bounds, matrix, df)
            for bounds, matrix in zip(z, clusters.correlation[0], strict=True)
        ]
        return clusters.weight[0] @ chances

    def _whitened(self, points: Points, theta: Floats, order: Sequence[int]) -> _Whitened:
        clusters = self.clusters(theta, points.dim)
        order = list(order)
        z = clusters.standardised(clusters.quantiles(points, order), order)
        factor = np.linalg.cholesky(clusters.correlation[..., order, :][..., order])
        y = (np.linalg.inv(factor) @ z.transpose(2, 0, 1, 3)).transpose(1, 2, 0, 3)
        log_weight = np.log(clusters.weight).T[:, None, :, None]
        log_sd = np.log(clusters.sd[..., order]).transpose(1, 2, 0)[..., None]
        log_factor = np.log(np.diagonal(factor, axis1=2, axis2=3)).transpose(1, 2, 0)[..., None]
        return _Whitened(
            y=y,
            log_joint=log_weight - np.cumsum(y * y / 2 + log_sd + log_factor, axis=1),
            log_margins=_log_sum(log_weight - z * z / 2 - log_sd),
        )

    def logpdf(self, points: Points, theta: Floats) -> Floats:
        if points.levels.reused:  # Ranks are never so extreme that the kernel would underflow.
            logpdf, _ = self._by_kernel(points, theta, count=0)
            return logpdf
        whitened = self._whitened(points, theta, range(points.dim))
        return _log_sum(whitened.log_joint[:, -1]) - whitened.log_margins.sum(axis=0)

    def leading_logpdfs(self, points: Points, theta: Floats, order: Sequence[int]) -> Floats:
        whitened = self._whitened(points, theta, order)
        return _log_sum(whitened.log_joint) - np.cumsum(whitened.log_margins, axis=0)

    def rosenblatt(
        self, points: Points, theta: Floats, order: Order = None, *, uniform: bool = True
    ) -> Floats:
        """The clusters' conditionals, each weighted by its chance given the earlier columns."""
        order = range(points.dim) if order is None else order
        whitened = self._whitened(points, theta, order)
        chances = special.softmax(whitened.log_joint[:, :-1], axis=0)
        later = (chances * special.ndtr(whitened.y[:, 1:])).sum(axis=0)
        return np.concatenate([points.columns(order[:1]).u, np.minimum(later, 1)])

    def inverse_rosenblatt(self, e: Floats, theta: Floats, order: Order = None) -> Floats:
        """Given the earlier columns, each is again a mixture of normals, and is its quantile."""
        dim = len(e)
        order = list(range(dim) if order is None else order)
        clusters = self.clusters(theta, dim)
        factor = np.linalg.cholesky(clusters.correlation[0][:, order][..., order])
        factor *= clusters.sd[0][:, order, None]
        x = np.empty_like(e)
        y = np.zeros((self.components, *e.shape))
        log_weight = np.log(clusters.weight.T)
        for k, j in enumerate(order):
            mean = clusters.mean[0][:, [j]] + (factor[:, [k]] @ y)[:, 0]
            sd = factor[:, k, [k]]
            x[j] = exact_quantiles(e[k], special.softmax(log_weight, axis=0), mean, sd)
            y[:, k] = (x[j] - mean) / sd
            log_weight = log_weight - y[:, k] ** 2 / 2 - np.log(sd)
        return inside_unit_interval(clusters.margin_cdf(x[:, None])[:, 0])

    def draw(
        self, theta: Floats, shape: tuple[int, int, int], rng: np.random.Generator, *, uniform: bool
    ) -> Floats:
        """With `uniform=False` the caller only ranks the draws, so they stay as x."""
        clusters = self.clusters(theta, shape[0])
        noise = rng.standard_normal(shape)
        factors = np.linalg.cholesky(clusters.correlation) * clusters.sd[..., None]
        x = np.zeros_like(noise)
        choice = rng.random(shape[1:])
        # The weights cut (0, 1) into pieces. A row keeps the last cluster whose start it reaches.
        for k, start in enumerate((np.cumsum(clusters.weight, axis=1) - clusters.weight).T):
            draws = factors[:, k] @ noise.transpose(1, 0, 2) + clusters.mean[:, k, :, None]
            np.copyto(x, draws.transpose(1, 0, 2), where=choice >= start[:, None])
        return clusters.margin_cdf(x) if uniform else x


def _both_below(x: Floats, y: Floats, correlation: Floats) -> Floats:
    """Return the chance that two correlated standard normals lie below x and y, elementwise."""
    points = Points.of(special.ndtr(np.stack(np.broadcast_arrays(x, y))).reshape(2, -1))
    points = Points(points.levels, points.index.reshape(2, -1, 1))
    return Normal().cdf(points, correlation.reshape(-1, 1), fine=True).reshape(correlation.shape)


def _log_sum(logs: Floats) -> Floats:
    """Take the log of the sum of exp(logs) over the first axis, without overflow."""
    top = logs.max(axis=0)
    return top + np.log(np.exp(logs - top).sum(axis=0))
