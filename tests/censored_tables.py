"""Simulated tables with censored values."""

import numpy as np
import pandas as pd
from scipy import special

import gofcore as gc


def with_limits(family="gumbel", n=300, seed=0, side="at_least", shared=False, tau=0.5):
    """Two lognormal columns with about a third censored, and each one's limits and flags."""
    rng = np.random.default_rng(seed)
    u = gc.family(family).from_tau(tau).sample(n, rng)
    levels = np.sqrt(rng.random((n, 1 if shared else 2))) * np.ones(2)
    values, limits = np.exp(special.ndtri([u, levels if side == "at_least" else 1 - levels]))
    flags = values > limits if side == "at_least" else values < limits
    names = ["x", "y", "x_limit", "y_limit", "x_flag", "y_flag"]
    return pd.DataFrame(np.hstack([np.where(flags, limits, values), limits, flags]), columns=names)


def marked(frame, side="at_least", by="limit", **steps):
    rules = {name: f"{name}_limit" if by == "limit" else (f"{name}_flag", 1) for name in "xy"}
    return gc.prepare(frame, columns=["x", "y"], **{side: rules}, **steps)
