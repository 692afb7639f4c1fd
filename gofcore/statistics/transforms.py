"""Statistics composed of a transform, a reduction and a test of uniformity.

If the fitted copula is right, the transform (Rosenblatt's, or Hering and Hofert's) turns each row
into independent uniform values. A reduction turns those into one uniform value per row, which a
univariate test then judges. SnB, SnC and the test "SB" skip the reduction, and measure the distance
from independence on the whole unit cube.

Between them they cover the Rosenblatt statistics of Genest, Rémillard and Beaudoin (2009) and the
ten approaches of Hering and Hofert (2015).
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gofcore._helpers import specs
from gofcore._helpers.arrays import Floats
from gofcore._helpers.notices import holding
from gofcore.errors import InputError
from gofcore.families.base.family import Family, check_order, hering_hofert_of
from gofcore.resampling.batch import Batch
from gofcore.statistics.base import Measure
from gofcore.statistics.uniformity import EDGE, Uniforms, anderson_darling, chi_square

_REDUCTIONS = {"normal": Uniforms.normal_reduction, "product": Uniforms.product_reduction}
_UNIVARIATE_TESTS = {"ad": anderson_darling, "chisq": chi_square}


@dataclass(frozen=True, kw_only=True)
class Transformed(Measure):
    """A statistic on a transform, which takes the columns in some order.

    `order` is "given", "reverse", "random", or column numbers from 1 such as "2-3-1".
    """

    order: str = "given"

    on_cube: ClassVar[bool] = True  # Whether it looks at the whole cube, with no reduction.

    def __post_init__(self) -> None:
        is_numbered = all(part.isdecimal() for part in self.order.split("-"))
        if not is_numbered:  # "2-3-1" is listed only as an example for the error message.
            specs.choose("order", self.order, ["given", "reverse", "random", "2-3-1"])

    @abstractmethod
    def uniforms(self, batch: Batch) -> Uniforms:
        """Transform every sample in the batch by its own fit."""

    def _numbered(self, dim: int) -> tuple[int, ...] | None:
        """Check an order such as "2-3-1" and count it from 0. An order in words gives None."""
        if not self.order[0].isdecimal():
            return None
        return check_order([int(part) for part in self.order.split("-")], dim, first=1)

    def check(self, family: Family, dim: int) -> None:
        self._numbered(dim)

    def columns(self, batch: Batch) -> tuple[int, ...] | None:
        """The order as columns counted from 0, or None for the given order."""
        dim = batch.ranks.dim
        if self.order == "random":  # One draw serves the data and every resample.
            return tuple(batch.seeds.root.generator("order").permutation(dim).tolist())
        return tuple(range(dim))[::-1] if self.order == "reverse" else self._numbered(dim)

    @property
    def has_shareable_null(self) -> bool:
        return self.order != "random"

    def remarks(self, batch: Batch) -> list[str]:
        if self.order != "random":
            return []
        order = "-".join(str(j + 1) for j in self.columns(batch) or ())
        return [f"The order drawn was {order}."]

    def cautions(self, batch: Batch) -> list[str]:
        n, dim = batch.ranks.n, batch.ranks.dim
        text = (
            f"{n:,} rows leave most corners of a {dim}-dimensional cube empty, so {self} says "
            "little about the fit. Use An, HH or Qn, or fewer columns."
        )
        has_empty_corners = n < 2**dim and dim >= 6
        return holding("weak_statistic", {text: self.on_cube and has_empty_corners})


@dataclass(frozen=True, kw_only=True)
class Reduced(Transformed):
    """A statistic whose reduction and test can be chosen.

    `reduction` is "normal" (the sum of squared normal scores) or "product". `test` is "ad"
    (Anderson–Darling), "chisq" (Pearson's), or "sb" (the distance that SnB uses).
    """

    reduction: str = "normal"
    test: str = "ad"

    def __post_init__(self) -> None:
        super().__post_init__()
        specs.choose("reduction", self.reduction, _REDUCTIONS)
        specs.choose("test", self.test, ["AD", "chisq", "SB"])
        if self.test == "sb" and self.reduction != "normal":
            raise InputError("test=SB works on the whole cube. Leave the reduction out.")

    def values(self, batch: Batch) -> Floats:
        uniforms = self.uniforms(batch)
        if self.test == "sb":
            return uniforms.integrated_distance()
        # One column is tested as it is: N_1 would be infinite wherever two ranks are equal.
        reduce = Uniforms.only_column if uniforms.dim == 1 else _REDUCTIONS[self.reduction]
        return _UNIVARIATE_TESTS[self.test](reduce(uniforms))

    @property
    def on_cube(self) -> bool:  # type: ignore[override]
        return self.test == "sb"

    def pair_cost(self, dim: int) -> float:
        return SnB().pair_cost(dim) if self.test == "sb" else 0.0


@dataclass(frozen=True, kw_only=True)
class OnRosenblatt(Transformed):
    """A statistic on the Rosenblatt transform. `rerank` replaces its values by their ranks."""

    rerank: bool = True

    def uniforms(self, batch: Batch) -> Uniforms:
        order = self.columns(batch)
        ranks = batch.ranks

        def compute() -> Uniforms:
            raw = batch.family.rosenblatt(
                ranks.maximum, batch.theta, order, uniform=not self.rerank
            )
            return Uniforms(raw, ranks.ties.whole_levels if self.rerank else None)

        return batch.shared(("Rosenblatt", order, self.rerank), compute)


@dataclass(frozen=True, kw_only=True)
class SnB(OnRosenblatt):
    name = "SnB"
    summary = "Distance of the Rosenblatt transform from independence. Often the most powerful."

    def values(self, batch: Batch) -> Floats:
        return self.uniforms(batch).integrated_distance()

    def pair_cost(self, dim: int) -> float:
        return 0.0 if dim == 2 else dim / 7


@dataclass(frozen=True, kw_only=True)
class SnC(OnRosenblatt):
    name = "SnC"
    summary = "Like SnB, but summed over the transformed rows."

    def values(self, batch: Batch) -> Floats:
        return self.uniforms(batch).pointwise_distance()


@dataclass(frozen=True, kw_only=True)
class An(OnRosenblatt, Reduced):
    name = "An"
    summary = "Anderson–Darling on the Rosenblatt transform. Sees tail weight; suits many columns."


@dataclass(frozen=True, kw_only=True)
class HH(Reduced):
    name = "HH"
    summary = "Hering–Hofert transform without its last column. Archimedean; suits many columns."
    last: ClassVar[bool] = False  # Whether the transform includes its last column, K(C(U)).

    def check(self, family: Family, dim: int) -> None:
        super().check(family, dim)
        hering_hofert_of(family, "An, its counterpart for any family")

    def uniforms(self, batch: Batch) -> Uniforms:
        return Uniforms(_hering_hofert(batch, self.columns(batch), last=self.last))


def _hering_hofert(batch: Batch, order: tuple[int, ...] | None, *, last: bool) -> Floats:
    """Transform the batch, once for all the statistics that ask in the same way."""
    return batch.shared(
        ("Hering-Hofert", order, last),
        lambda: hering_hofert_of(batch.family)(batch.ranks.maximum, batch.theta, order, last),
    )


@dataclass(frozen=True, kw_only=True)
class HHd(HH):
    name = "HHd"
    summary = "The whole Hering–Hofert transform. Archimedean; usually weaker than HH."
    last = True

    def cautions(self, batch: Batch) -> list[str]:
        return super().cautions(batch) + _rounding_cautions(self.name, self.uniforms(batch).raw[-1])


@dataclass(frozen=True)
class KC(Measure):
    """Tests K(C(U)) for uniformity, where C is the fitted copula and K its Kendall distribution.

    The reduction "normal" is N_1, which folds K to |2K - 1|, as in Hering and Hofert's table.
    """

    test: str = "ad"
    reduction: str = "none"

    name = "KC"
    summary = "Uniformity of K(C(U)), the last column of the Hering–Hofert transform. Archimedean."

    def __post_init__(self) -> None:
        specs.choose("test", self.test, ["AD", "chisq"])
        specs.choose("reduction", self.reduction, ["none", "normal"])

    def check(self, family: Family, dim: int) -> None:
        hering_hofert_of(family, "SnK, which also tests the Kendall distribution")

    def values(self, batch: Batch) -> Floats:
        kendall = Uniforms(_kendall_values(batch)[None])
        reduce = Uniforms.only_column if self.reduction == "none" else _REDUCTIONS[self.reduction]
        return _UNIVARIATE_TESTS[self.test](reduce(kendall))

    def cautions(self, batch: Batch) -> list[str]:
        return _rounding_cautions(self.name, _kendall_values(batch))


def _kendall_values(batch: Batch) -> Floats:
    """K(C(U)) at each row, shaped (resamples, rows)."""
    return _hering_hofert(batch, order=None, last=True)[-1]


def _rounding_cautions(name: str, kendall_values: Floats) -> list[str]:
    """Warn if K(C(U)) is all but 0 or 1 in 2% of the rows or more."""
    share = float(np.mean(np.minimum(kendall_values, 1 - kendall_values) < 1e3 * EDGE))

    text = f"K(C(U)) rounds to 0 or 1 in {share:.0%} of the rows, which weakens {name}. Use HH."
    return holding("weak_statistic", {text: share >= 0.02})
