"""Families that are made of others, whose parameters they list in turn."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from gofcore.arrays import Floats
from gofcore.families.base import Family
from gofcore.families.parameters import Parameter


def from_members(attribute: str, combine: Callable[[Iterator[Any]], Any] = all) -> Any:
    return property(lambda self: combine(getattr(m, attribute) for m in self.members))


class Composite(Family):
    """It can do what all of its members can, at the cost of them all."""

    @property
    @abstractmethod
    def members(self) -> Sequence[Family]: ...

    smooth, regular = from_members("smooth"), from_members("regular")
    max_dim, has_prior = from_members("max_dim", min), from_members("has_prior", any)

    def parameters(self, dim: int) -> list[Parameter]:
        return [block for member in self.members for block in member.parameters(dim)]

    def split(self, theta: Floats, dim: int) -> Iterator[tuple[Family, Floats]]:
        """Each member with its own parameters."""
        ends = np.cumsum([member.n_params(dim) for member in self.members])
        return zip(self.members, np.split(theta, ends, axis=-1), strict=False)

    def tidy(self, theta: Floats, dim: int) -> Floats:
        parts = np.hstack([member.tidy(own, dim) for member, own in self.split(theta, dim)])
        return np.hstack([parts, theta[:, parts.shape[1] :]])

    def has_cheap_cdf(self, dim: int) -> bool:
        return all(member.has_cheap_cdf(dim) for member in self.members)

    def row_cost(self, dim: int) -> float:
        return sum(member.row_cost(dim) for member in self.members)
