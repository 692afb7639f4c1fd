"""A mixture of two families, w C_1 + (1 - w) C_2, written ``clayton+gumbel``.

The two families are its "members". A row of theta has the first member's parameters, then the
second's, and last the weight w. Most methods ask each member, and blend the answers by w.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore.families.base.family import Ability, Family, Fitter, Penalty, penalty_of, tidied
from gofcore.families.base.formulas import Task, Trait
from gofcore.families.numerics.corners import Corner
from gofcore.families.parameters import Parameter
from gofcore.ranking.points import Order, Points

# Starting points: each member's strength as a multiple of its fit alone, then the first's weight.
_STARTS = [
    (1.0, 1.0, 0.5),
    (1.6, 0.4, 0.5),
    (0.4, 1.6, 0.5),
    (1.8, 0.9, 0.15),
    (0.9, 1.8, 0.85),
    (0.2, 1.2, 0.15),
    (1.2, 0.2, 0.85),
]


class _Mixed(NamedTuple):
    logpdf: Floats
    first_share: Floats  # The first member's share of the density.


def _from_members(attribute: str, combine: Callable[[list[Any]], Any]) -> Any:
    """A property that combines this attribute of the two members."""
    return property(lambda self: combine([getattr(member, attribute) for member in self.members]))


@dataclass(frozen=True)
class Mixture(Family):
    first: Family
    second: Family

    name = _from_members("name", "+".join)
    title = _from_members("label", " + ".join)
    summary = "Each row comes from one family or the other, so it can have the tails of both."
    max_dim = _from_members("max_dim", min)

    @property
    def traits(self) -> Trait:  # type: ignore[override]
        first, second = self.first.traits, self.second.traits
        if_both = first & second & Trait.EQUAL_PAIRS
        if_either = (first | second) & Trait.ROUGH
        return Trait.MIXTURE | if_both | if_either

    @property
    def members(self) -> list[Family]:
        return [self.first, self.second]

    def ability(self, name: Ability) -> Callable[..., Any] | None:
        """The optional method of this name. "penalty" and "tidy" need a member that has them."""
        inherited = name in ("penalty", "tidy")
        if inherited and not any(member.ability(name) for member in self.members):
            return None
        return super().ability(name)

    def split(self, theta: Floats, dim: int) -> Iterator[tuple[Family, Floats]]:
        """Each member with its own parameters."""
        middle = self.first.n_params(dim)
        yield self.first, theta[..., :middle]
        yield self.second, theta[..., middle : middle + self.second.n_params(dim)]

    def __str__(self) -> str:
        return f"{self.first}+{self.second}"

    def parameters(self, dim: int) -> list[Parameter]:
        """The members' parameters under their names, numbered if those are the same, and then w."""
        same = self.first.name == self.second.name
        blocks = [
            replace(block, prefix=f"{member.name}{k if same else ''}.{block.prefix}")
            for k, member in enumerate(self.members, 1)
            for block in member.parameters(dim)
        ]
        return [*blocks, Parameter("w", (0, 1))]

    def describe(self, params: Floats, columns: Sequence[str]) -> str:
        first, second = self._each(
            params, len(columns), lambda member, part: member.describe(part, columns)
        )
        weight = params[-1]
        return f"{weight:.0%} ({first}) + {1 - weight:.0%} ({second})"

    # Fitting

    def tau_range(self, dim: int) -> tuple[float, float]:  # type: ignore[override]
        lows, highs = zip(*(member.tau_range(dim) for member in self.members), strict=True)
        return min(lows), max(highs)

    def typical(self, strength: float, dim: int) -> Floats:
        """Equal weights, with each member at a tau as near to `strength` as it reaches."""
        return np.hstack([*(member.near_tau(strength, dim).params for member in self.members), 0.5])

    def contained(self, fit: Fitter, dim: int) -> list[Any]:
        """The fits of the simpler families within this one: each member with all the weight."""
        return [[*fit(self.first), *fit(self.second), weight] for weight in (1, 0)]

    def starts(self, points: Points, contained: Floats) -> list[Any]:
        """More starting points for a fit, with the members stronger or weaker than alone."""
        first_at, second_at = (
            _path_through(member, fitted, points.dim)
            for member, fitted in self.split(contained[0], points.dim)
        )
        return [
            np.hstack([first_at(first_strength), second_at(second_strength), weight])
            for first_strength, second_strength, weight in _STARTS
        ]

    def tidy(self, theta: Floats, dim: int) -> Floats:
        """The parameters to report, where several give the same copula: each member's choice."""
        member_params = self._each(theta, dim, lambda member, part: tidied(member, part, dim))
        return np.hstack([*member_params, theta[:, -1:]])

    def penalty(self, points: Points) -> Penalty:
        """What the members' priors take off the log likelihood together. The weight has none."""
        priors = [penalty_of(member, points) for member in self.members]

        def both(theta: Floats, samples: Ints) -> tuple[Floats, Floats]:
            costs = [
                prior(part, samples) if prior else (0.0, 0 * part)
                for prior, (_, part) in zip(priors, self.split(theta, points.dim), strict=True)
            ]
            (first, first_slopes), (second, second_slopes) = costs
            weight_slope = 0 * theta[:, :1]
            return np.add(first, second), np.hstack([first_slopes, second_slopes, weight_slope])

        return both

    # Distribution

    def _each(self, theta: Floats, dim: int, compute: Callable[[Family, Floats], Any]) -> list[Any]:
        """Call `compute` with each member and its part of theta."""
        return [compute(member, part) for member, part in self.split(theta, dim)]

    def _blend(self, theta: Floats, dim: int, compute: Callable[[Family, Floats], Any]) -> Floats:
        """w times what `compute` gives for the first member, plus 1 - w times the second's."""
        first, second = self._each(theta, dim, compute)
        weight = theta[..., -1:]
        return weight * first + (1 - weight) * second

    def pair_rhos(self, params: Floats, dim: int) -> Floats:
        """Unlike tau, rho is linear in the copula."""
        return self._blend(params, dim, lambda member, theta: member.pair_rhos(theta, dim))

    def corner_dependence(self, params: Floats, dim: int) -> Floats:
        return self._blend(params, dim, lambda member, part: member.corner_dependence(part, dim))

    def cdf(self, points: Points, theta: Floats, *, fine: bool = False) -> Floats:
        return self._blend(
            theta, points.dim, lambda member, part: member.cdf(points, part, fine=fine)
        )

    def margin_cdf(
        self, points: Points, theta: Floats, columns: Sequence[int], *, fine: bool = False
    ) -> Floats:
        return self._blend(
            theta,
            points.dim,
            lambda member, part: member.margin_cdf(points, part, columns, fine=fine),
        )

    def corner_probability(self, corner: Corner, tails: Floats, params: Floats) -> Floats:
        return self._blend(
            params, corner.dim, lambda member, part: member.corner_probability(corner, tails, part)
        )

    def logpdf(self, points: Points, theta: Floats) -> Floats:
        each = self._each(theta, points.dim, lambda member, part: member.logpdf(points, part))
        return _mixed(each, theta).logpdf

    def _leading(self, points: Points, theta: Floats, order: Sequence[int]) -> _Mixed:
        """The mixture's density of the first k columns in `order`, for each k."""
        each = self._each(
            theta, points.dim, lambda member, part: member.leading_logpdfs(points, part, order)
        )
        return _mixed(each, theta)

    def leading_logpdfs(self, points: Points, theta: Floats, order: Sequence[int]) -> Floats:
        return self._leading(points, theta, order).logpdf

    def rosenblatt(
        self, points: Points, theta: Floats, order: Order = None, *, uniform: bool = True
    ) -> Floats:
        """The members' conditionals, each weighted by its chance given the earlier columns."""
        order = list(range(points.dim) if order is None else order)
        out, second = self._each(
            theta, points.dim, lambda member, part: member.rosenblatt(points, part, order)
        )
        if len(order) == 2:  # One column is uniform in both members, so the chance is still w.
            share = theta[:, -1:]
        else:
            share = self._leading(points, theta, order[:-1]).first_share
        out[1:] = share * out[1:] + (1 - share) * second[1:]
        return out

    def draw(
        self, theta: Floats, shape: tuple[int, int, int], rng: np.random.Generator, *, uniform: bool
    ) -> Floats:
        """Take each row from one member. Both give uniform draws, so that they share one scale."""
        first, second = self._each(
            theta, shape[0], lambda member, part: member.draw(part, shape, rng, uniform=True)
        )
        return np.where(rng.random(shape[1:]) < theta[:, -1:], first, second)

    def scored(self, points: Points, theta: Floats, *, rough: bool) -> tuple[Floats, Floats]:
        """The log density, and its derivatives shaped (resamples, parameters, rows).

        A member's own derivatives count by its share of the density. That in w is (c_1 - c_2) / c,
        for the densities of the members and of the mixture.
        """
        each = self._each(
            theta, points.dim, lambda member, part: member.scored(points, part, rough=rough)
        )
        (first, first_slopes), (second, second_slopes) = each
        value, share = _mixed([first, second], theta)
        in_weight = np.exp(np.minimum(first - value, 30)) - np.exp(np.minimum(second - value, 30))
        first_share, second_share = share[:, None], 1 - share[:, None]
        in_first = np.where(first_share > 0, first_share * first_slopes, 0)
        in_second = np.where(second_share > 0, second_share * second_slopes, 0)
        return value, np.concatenate([in_first, in_second, in_weight[:, None]], axis=1)

    def row_cost(self, dim: int) -> float:
        return 6 * sum(member.row_cost(dim) for member in self.members)

    def is_quick(self, task: Task, dim: int) -> bool:
        by_members = task != "cdf" or all(member.is_quick(task, dim) for member in self.members)
        return by_members and super().is_quick(task, dim)


def _path_through(member: Family, fitted: Floats, dim: int) -> Callable[[float], Floats]:
    """A function from a strength to the member's parameters, along a line on the scale of fits.

    Strength 0 is the member at a tau near 0, and strength 1 is `fitted`.
    """
    space = member.space(dim)
    weakest = space.to_free(member.typical(0.0, dim))
    direction = space.to_free(fitted) - weakest
    if np.abs(direction).max(initial=0) < 0.05:
        # Alone it finds almost no dependence, but it may suit some rows. So aim at a moderate tau.
        _, highest_tau = member.tau_range(dim)
        tau = -0.3 if highest_tau <= 0 else 0.3
        direction = space.to_free(member.typical(tau, dim)) - weakest

    def params_at(strength: float) -> Floats:
        return space.admissible(space.inside(weakest + strength * direction)[None])[0]

    return params_at


def _mixed(logs: list[Floats], theta: Floats) -> _Mixed:
    """Combine the members' log densities, without overflow."""
    weight = theta[:, -1:]
    with np.errstate(divide="ignore", invalid="ignore"):
        log_first, log_second = logs[0] + np.log(weight), logs[1] + np.log1p(-weight)
        top = np.maximum(np.maximum(log_first, log_second), -1e300)
        first, second = np.exp(log_first - top), np.exp(log_second - top)
        total = first + second
        return _Mixed(
            logpdf=top + np.log(total), first_share=np.where(total > 0, first / total, weight)
        )
