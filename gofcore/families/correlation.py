"""The four correlation structures of elliptical families."""

from abc import ABC, abstractmethod

import numpy as np

from gofcore.arrays import Floats, Ints, pair_matrix, pairs

LARGEST = 0.99997  # The largest correlation that is fitted: tau = 0.995.


def _lags(dim: int) -> Ints:
    first, second = pairs(dim)
    return second - first


class Structure(ABC):
    """How a few parameters fill the pairs of a correlation matrix."""

    title: str

    @abstractmethod
    def names(self, dim: int) -> list[str]: ...

    @abstractmethod
    def groups(self, dim: int) -> Ints:
        """For each pair, the number of the parameter that equals its correlation, or -1."""

    def lowest(self, dim: int) -> float:
        return -1.0

    def correlations(self, params: Floats, dim: int) -> Floats:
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
    title = "unstructured"

    def names(self, dim: int) -> list[str]:
        return [f"rho[{i + 1},{j + 1}]" for i, j in zip(*pairs(dim), strict=True)]

    def groups(self, dim: int) -> Ints:
        return np.arange(dim * (dim - 1) // 2)

    def pull_back(self, slopes: Floats, params: Floats, dim: int) -> Floats:
        return slopes


class Exchangeable(Structure):
    title = "exchangeable"

    def names(self, dim: int) -> list[str]:
        return ["rho"]

    def groups(self, dim: int) -> Ints:
        return _lags(dim) * 0

    def lowest(self, dim: int) -> float:
        return -1 / (dim - 1)


class Autoregressive(Structure):
    title = "AR(1)"

    def names(self, dim: int) -> list[str]:
        return ["rho"]

    def groups(self, dim: int) -> Ints:
        return np.where(_lags(dim) == 1, 0, -1)

    def correlations(self, params: Floats, dim: int) -> Floats:
        return params ** _lags(dim)

    def jacobian(self, params: Floats, dim: int) -> Floats:
        return (_lags(dim) * params ** (_lags(dim) - 1)).reshape(1, -1)


class Toeplitz(Structure):
    title = "Toeplitz"

    def names(self, dim: int) -> list[str]:
        return [f"rho[lag {lag}]" for lag in range(1, dim)]

    def groups(self, dim: int) -> Ints:
        return _lags(dim) - 1


STRUCTURES: dict[str, Structure] = {
    "unstructured": Unstructured(),
    "exchangeable": Exchangeable(),
    "ar1": Autoregressive(),
    "toeplitz": Toeplitz(),
}
