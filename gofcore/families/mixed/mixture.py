"""A mixture of two families, w C_1 + (1 - w) C_2, written ``clayton+gumbel``."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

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


def _from_members(attribute: str, combine: Callable[[list[Any]], Any]) -> Any:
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
        return np.hstack([*(member.near_tau(strength, dim).params for member in self.members), 0.5])

    def contained(self, fit: Fitter, dim: int) -> list[Any]:
        return [[*fit(self.first), *fit(self.second), weight] for weight in (1, 0)]

    def starts(self, points: Points, contained: Floats) -> list[Any]:
        dim, lines = points.dim, []
        for member, fitted in self.split(contained[0], dim):
            space = member.space(dim)
            weak = space.to_free(member.typical(0.0, dim))
            reach = space.to_free(fitted) - weak
            if np.abs(reach).max(initial=0) < 0.05:  # It may still suit a part of the rows.
                way = -0.3 if member.tau_range(dim)[1] <= 0 else 0.3
                reach = space.to_free(member.typical(way, dim)) - weak
            lines.append((space, weak, reach))
        starts = []
        for *strengths, weight in _STARTS:
            member_params = [
                space.admissible(space.inside(weak + strength * reach)[None])[0]
                for (space, weak, reach), strength in zip(lines, strengths, strict=True)
            ]
            starts.append(np.hstack([*member_params, weight]))
        return starts

    def tidy(self, theta: Floats, dim: int) -> Floats:
        member_params = self._each(theta, dim, lambda member, part: tidied(member, part, dim))
        return np.hstack([*member_params, theta[:, -1:]])

    def penalty(self, points: Points) -> Penalty:
        priors = [penalty_of(member, points) for member in self.members]

        def both(theta: Floats, rows: Ints) -> tuple[Floats, Floats]:
            costs = [
                prior(part, rows) if prior else (0.0, 0 * part)
                for prior, (_, part) in zip(priors, self.split(theta, points.dim), strict=True)
            ]
            (first, first_slopes), (second, second_slopes) = costs
            return np.add(first, second), np.hstack([first_slopes, second_slopes, 0 * theta[:, :1]])

        return both

    # Distribution

    def _each(self, theta: Floats, dim: int, compute: Callable[[Family, Floats], Any]) -> list[Any]:
        return [compute(member, part) for member, part in self.split(theta, dim)]

    def _blend(self, theta: Floats, dim: int, compute: Callable[[Family, Floats], Any]) -> Floats:
        first, second = self._each(theta, dim, compute)
        return theta[..., -1:] * first + (1 - theta[..., -1:]) * second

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
        return _mixed(each, theta)[0]

    def _leading(
        self, points: Points, theta: Floats, order: Sequence[int]
    ) -> tuple[Floats, Floats]:
        each = self._each(
            theta, points.dim, lambda member, part: member.leading_logpdfs(points, part, order)
        )
        return _mixed(each, theta)

    def leading_logpdfs(self, points: Points, theta: Floats, order: Sequence[int]) -> Floats:
        return self._leading(points, theta, order)[0]

    def rosenblatt(
        self, points: Points, theta: Floats, order: Order = None, *, uniform: bool = True
    ) -> Floats:
        """The members' conditionals, each weighted by its chance given the earlier columns."""
        order = list(range(points.dim) if order is None else order)
        out, second = self._each(
            theta, points.dim, lambda member, part: member.rosenblatt(points, part, order)
        )
        share = theta[:, -1:] if len(order) == 2 else self._leading(points, theta, order[:-1])[1]
        out[1:] = share * out[1:] + (1 - share) * second[1:]
        return out

    def draw(
        self, theta: Floats, shape: tuple[int, int, int], rng: np.random.Generator, *, uniform: bool
    ) -> Floats:
        both = self._each(
            theta, shape[0], lambda member, part: member.draw(part, shape, rng, uniform=True)
        )
        return np.where(rng.random(shape[1:]) < theta[:, -1:], both[0], both[1])

    def scored(self, points: Points, theta: Floats, *, rough: bool) -> tuple[Floats, Floats]:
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


def _mixed(logs: list[Floats], theta: Floats) -> tuple[Floats, Floats]:
    """Combine the members' log densities. Also return the first member's share of the density."""
    with np.errstate(divide="ignore", invalid="ignore"):
        first, second = logs[0] + np.log(theta[:, -1:]), logs[1] + np.log1p(-theta[:, -1:])
        top = np.maximum(np.maximum(first, second), -1e300)
        first, second = np.exp(first - top), np.exp(second - top)
        total = first + second
        return top + np.log(total), np.where(total > 0, first / total, theta[:, -1:])
