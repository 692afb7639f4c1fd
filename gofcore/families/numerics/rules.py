"""Fixed quadrature rules for elliptical probabilities, so that one input gives one value."""

from functools import cache

import numpy as np
from scipy import special

from gofcore._helpers.arrays import Floats


@cache
def angle_rule(size: int) -> tuple[Floats, Floats]:
    """Nodes and weights on (0, 1), crowded towards 0, where the integrand has a thin layer."""
    x, w = special.roots_sh_legendre(size)
    return x**3, 3 * w * x**2


@cache
def lattice_rule(size: int, dim: int, steep_first: bool = False) -> tuple[Floats, Floats]:
    """A shifted rank-1 lattice on the unit cube: nodes (dim, size) and weights that sum to 1.

    Lattices converge fast on periodic integrands. In few dimensions a sine map makes ours smooth
    and periodic; in more its weights vary too much, and a tent map does better. A first
    axis that is `steep_first` at its ends, like the quantiles of a scale, gets the sine map anyway.
    """
    # Each axis is shifted by its own irrational number: a multiple of the root of a prime.
    shift = np.sqrt([2, 3, 5, 7, 11, 13, 17])[np.arange(dim) % 7] * (1 + np.arange(dim) // 7)
    steps = np.floor(shift * size) + 0.25  # The tent map then gives the midpoint rule on each axis.
    x = (np.outer(_generating_vector(size, dim), np.arange(size)) + steps[:, None]) / size % 1
    smooth = 1 if steep_first else 0  # The number of axes that get the sine map.
    if size >= 4 * 5**dim:
        smooth = dim
    weight = np.prod(1 - np.cos(2 * np.pi * x[:smooth]), axis=0)
    nodes = np.abs(2 * x - 1)  # The tent map, which needs no weights.
    nodes[:smooth] = x[:smooth] - np.sin(2 * np.pi * x[:smooth]) / (2 * np.pi)
    return np.clip(nodes, 1e-15, 1 - 1e-15), weight / weight.sum()


def _generating_vector(size: int, dim: int) -> list[int]:
    """The vector g of a lattice, whose k-th point is k g / size, modulo 1.

    Each component in turn is chosen to minimise the worst-case error (Sloan and Reztsov 2002). That
    error grows with the mean over the points of a `product` with one factor for each axis, made
    from the second Bernoulli polynomial of that coordinate. Later axes count for less.
    """
    k = np.arange(size)
    bernoulli = 2 * np.pi**2 * ((k / size) ** 2 - k / size + 1 / 6)
    candidates = np.arange(1, size // 2, 2)
    if len(candidates) > 256:
        candidates = np.random.default_rng(0).choice(candidates, 256, replace=False)
    kernels = bernoulli[np.outer(candidates, k) % size]
    vector = [1]
    product = 1 + 0.5 * bernoulli
    for j in range(1, dim):
        best = int(np.argmin(np.round(kernels @ product / size, 11)))
        vector.append(int(candidates[best]))
        product = product * (1 + 0.5 / (j + 1) * kernels[best])
    return vector
