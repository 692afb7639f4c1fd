"""Censoring a batch of ranked samples, and estimating each one's margin again."""

import numpy as np

from gofcore._helpers.arrays import Ints
from gofcore.kernels.compiler import kernel


@kernel
def censor(position: Ints, limits: Ints, slot: Ints) -> None:
    """Fill in `slot` for one column, shaped (resamples, n) as `position` is.

    Row i is censored if its position reaches `limits[i]`. A sweep up the positions then builds
    Kaplan and Meier's estimate, in which `passed` rows lie below the sweep, and those still at risk
    share the rest equally. An exact row gets the middle of its share as its slot. A censored row
    gets n + `passed` at its limit.
    """
    n = position.shape[1]
    leaving = np.empty(n + 1, np.int32)  # How many rows are censored at each limit.
    is_exact = np.empty(n, np.int32)  # By position.
    slot_at = np.empty(2 * n + 1, np.int32)  # By position, and then by n + limit.
    for b in range(position.shape[0]):
        leaving[:] = 0
        for i in range(n):
            is_censored = np.int32(position[b, i] >= limits[i])
            leaving[limits[i]] += is_censored
            is_exact[position[b, i]] = 1 - is_censored
        passed, at_risk, share = 0.0, n, 1.0
        for p in range(n):
            if leaving[p]:
                at_risk -= leaving[p]
                share = (n - passed) / max(at_risk, 1)
                slot_at[n + p] = n + min(int(passed + 0.5), n - 1)
            slot_at[p] = int(passed + share / 2 + 1e-6)
            passed += share * is_exact[p]
            at_risk -= is_exact[p]
        for i in range(n):
            p = position[b, i]
            slot[b, i] = slot_at[p if p < limits[i] else n + limits[i]]
