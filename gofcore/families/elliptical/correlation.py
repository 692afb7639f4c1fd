"""The four correlation structures of elliptical families.

A pair's "lag" is how far apart its two columns are. Its correlation is

- unstructured: a parameter of its own;
- exchangeable: the one parameter rho;
- AR(1): rho to the power of the lag;
- Toeplitz: the parameter of its lag.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gofcore._helpers.arrays import Bools, Floats, Ints, pair_matrix, pairs
from gofcore.errors import InputError
from gofcore.families.parameters import ARCTANH, Parameter

LARGEST = 0.99997  # The largest correlation that is fitted: tau = 0.995.


def _lags(dim: int) -> Ints:
    first, second = pairs(dim)
    return second - first


@dataclass(frozen=True)
class Structure:
    """How a few parameters fill the pairs of a correlation matrix."""

    title: str
    # From the number of columns: for each pair, the parameter that is its correlation, or -1.
    groups: Callable[[int], Ints]

    def names(self, dim: int) -> list[str]:
        """Name the parameters. {0}, {1}, ... stand for the columns."""
        return ["rho"]

    def lowest(self, dim: int) -> float:
        """The lowest value that a parameter may have."""
        return -1.0

    def correlations(self, params: Floats, dim: int) -> Floats:
        """The correlation of every pair, in the order (1,2), (1,3), ..., (2,3), ..."""
        return params[..., self.groups(dim)]

    def matrix(self, params: Floats, dim: int) -> Floats:
        return pair_matrix(self.correlations(params, dim), dim)

    def jacobian(self, params: Floats, dim: int) -> Floats:
        """Derivatives of the correlations, shaped (parameters, pairs), for one parameter vector."""
        return (self.groups(dim) == np.arange(params.shape[-1])[:, None]).astype(float)

    def pull_back(self, slopes: Floats, params: Floats, dim: int) -> Floats:
        """Turn derivatives in the correlations (pairs, ...) into derivatives in the parameters."""
        return self.jacobian(params, dim) @ slopes


class Unstructured(Structure):
    def names(self, dim: int) -> list[str]:
        return [f"rho[{{{i}}},{{{j}}}]" for i, j in zip(*pairs(dim), strict=True)]

    def pull_back(self, slopes: Floats, params: Floats, dim: int) -> Floats:
        return slopes


class Exchangeable(Structure):
    def lowest(self, dim: int) -> float:
        return -1 / (dim - 1)


class Autoregressive(Structure):
    def correlations(self, params: Floats, dim: int) -> Floats:
        return params ** _lags(dim)

    def jacobian(self, params: Floats, dim: int) -> Floats:
        return (_lags(dim) * params ** (_lags(dim) - 1)).reshape(1, -1)


class Toeplitz(Structure):
    def names(self, dim: int) -> list[str]:
        return [f"rho[lag {lag}]" for lag in range(1, dim)]


STRUCTURES: dict[str, Structure] = {
    "unstructured": Unstructured("unstructured", groups=lambda dim: np.arange(len(_lags(dim)))),
    "exchangeable": Exchangeable("exchangeable", groups=lambda dim: np.zeros_like(_lags(dim))),
    "ar1": Autoregressive("AR(1)", groups=lambda dim: np.where(_lags(dim) == 1, 0, -1)),
    "toeplitz": Toeplitz("Toeplitz", groups=lambda dim: _lags(dim) - 1),
}


@dataclass(frozen=True, kw_only=True)
class Correlations(Parameter):
    """The parameters of one correlation matrix, which must be positive definite."""

    layout: Structure
    dim: int

    @classmethod
    def of(cls, structure: str, dim: int, prefix: str = "") -> "Correlations":
        layout = STRUCTURES[structure]
        lowest = layout.lowest(dim)
        return cls(
            name="rho",
            allowed=(lowest, 1.0),
            searched=(lowest * LARGEST, LARGEST),
            scale=ARCTANH,
            prefix=prefix,
            layout=layout,
            dim=dim,
        )

    def templates(self, *, labels: bool = False) -> list[str]:
        return ["rho"] if self.dim == 2 else self.layout.names(self.dim)

    def _smallest_eigenvalue(self, values: Floats) -> Floats:
        return np.linalg.eigvalsh(self.layout.matrix(values, self.dim))[..., 0]

    def feasible(self, values: Floats) -> Bools:
        """Which rows give a positive definite matrix. For one parameter, its range ensures that."""
        if values.shape[1] == 1:
            return super().feasible(values)
        return self._smallest_eigenvalue(values) > 1e-9

    def check(self, values: Floats) -> None:
        if (smallest := self._smallest_eigenvalue(values)) < 1e-12:
            raise InputError(
                "These correlations do not form a positive definite matrix (its smallest "
                f"eigenvalue is {smallest:.3g}). Choose values nearer to zero or to each other."
            )

    def admissible(self, values: Floats) -> Floats:
        """Move estimates into the searched range, and make each matrix positive definite."""
        values = super().admissible(values)
        if values.shape[1] == 1:
            return values
        # Shrinking towards the identity keeps the structure, and lifts the smallest eigenvalue.
        smallest = self._smallest_eigenvalue(values)[:, None]
        floor = 1e-2 * (1 - np.abs(values).max(axis=1, keepdims=True))
        shrunk = values * (1 - floor) / np.maximum(1 - smallest, 0.5)
        return np.where(smallest < floor, shrunk, values)
