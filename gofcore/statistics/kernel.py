"""Panchenko's (2005) Gaussian-kernel distance to a sample from the fitted copula.

For two samples of n rows it is Q11 - 2 Q12 + Q22. Qab is the mean, over each row x of sample a and
each row y of sample b, of exp(-|x - y|^2 / (2 d h^2)). There are d columns, each scaled to unit
variance, and h is the bandwidth. Each resample is ranked and refitted, and meets a fresh ranked
sample from its own fit.
"""

from dataclasses import dataclass

import numpy as np

from gofcore._helpers.arrays import Floats
from gofcore._helpers.notices import holding
from gofcore.errors import InputError
from gofcore.kernels.ranking import positions
from gofcore.resampling.batch import Batch
from gofcore.statistics.base import Measure

_BLOCK = 336  # Rows: a block of kernel values just fits the second-level cache.


@dataclass(frozen=True)
class Qn(Measure):
    """`printed` runs the test as the paper prints it, with no ranking or refitting of resamples.

    `bandwidth` is 0.25 by default, and the paper's 0.05 when `printed`.
    """

    bandwidth: float | None = None
    printed: bool = False

    name = "Qn"
    summary = "Kernel distance to a sample from the fitted copula. Suits many columns."

    def __post_init__(self) -> None:
        if self.bandwidth is not None and not 0.02 <= self.bandwidth <= 10:
            raise InputError(f"The bandwidth must be from 0.02 to 10; got {self.bandwidth:g}.")

    def values(self, batch: Batch) -> Floats:
        ranks = batch.ranks
        if self.printed:
            first, second = _as_printed(batch)
        else:  # A fresh sample from each fit, ranked and tied like the one it is compared with.
            rng = batch.seeds.generator("kernel")
            draws = batch.family.draw(batch.theta, ranks.position.shape, rng, uniform=False)
            first, second = ranks.maximum.u, ranks.ties.observed(positions(draws)).maximum.u
        bandwidth = self.bandwidth or (0.05 if self.printed else 0.25)
        return np.array(
            [_distance(first[:, b], second[:, b], bandwidth) for b in range(ranks.size)]
        )

    def pair_cost(self, dim: int) -> float:
        return 4 + dim / 15

    @property
    def is_calibrated(self) -> bool:
        return not self.printed

    def cautions(self, batch: Batch) -> list[str]:
        text = (
            "As printed, Qn neither ranks nor refits its resamples, and rejects far less often "
            "than its level says. Leave out printed=true for a calibrated test."
        )
        return holding("unreliable_method", {text: self.printed})


def _as_printed(batch: Batch) -> tuple[Floats, Floats]:
    """Section 4 of the paper: one fixed sample is compared with the data and with raw draws."""
    family, ranks = batch.family, batch.ranks
    shape = ranks.position.shape
    theta = batch.theta if batch.data_theta is None else batch.data_theta
    same_for_every_batch = batch.seeds.root.generator("printed kernel")
    fixed = family.draw(theta[:1], (ranks.dim, 1, ranks.n), same_for_every_batch, uniform=True)
    is_the_data = batch.data_theta is None
    if is_the_data:
        compared = ranks.rank / ranks.n
    else:
        compared = family.draw(theta, shape, batch.seeds.generator("kernel"), uniform=True)
    return compared, np.broadcast_to(fixed, shape)


def _distance(first: Floats, second: Floats, bandwidth: float) -> float:
    """Q11 - 2 Q12 + Q22 for samples (columns, rows), without the constant terms i = j."""
    dim, n = first.shape
    # Exponents are typically -1 / bandwidth^2, so single precision does for a wide kernel.
    narrow = bandwidth < 0.2
    left: Floats = np.ones((dim + 2, 2 * n), np.float64 if narrow else np.float32)
    left[:dim] = (np.hstack([first, second]) - 0.5) * (np.sqrt(12 / dim) / bandwidth)
    right = left.copy()
    # Each point x is (x, -|x|^2 / 2, 1) on the left and (x, 1, -|x|^2 / 2) on the right. So
    # left.T @ right holds minus half the squared distances.
    left[dim] = right[dim + 1] = -0.5 * np.einsum("ji,ji->i", left[:dim], left[:dim])
    sign = np.repeat([1, -1], n).astype(left.dtype)  # Pairs across the two samples subtract.

    total = 0.0
    for i in range(0, 2 * n, _BLOCK):
        for j in range(i, 2 * n, _BLOCK):
            block = left[:, i : i + _BLOCK].T @ right[:, j : j + _BLOCK]
            if narrow:  # exp is slow where it underflows.
                np.maximum(block, -700, out=block)
            np.exp(block, out=block)
            if i == j:
                np.fill_diagonal(block, 0)
            copies = 1 if i == j else 2  # A block off the diagonal stands for its mirror image too.
            total += copies * float(sign[i : i + _BLOCK] @ block @ sign[j : j + _BLOCK])
    return total / n**2
