"""Returns from a known model, for the tests and the benchmark of backtests."""

import numpy as np
import pandas as pd
from scipy import stats

import gofcore as gc

_BURN_IN = 200


def returns(n, family="t:df=4", dim=3, *, alpha=0.1, gamma=0.0, beta=0.88, df=5, seed=0):
    """Dated GARCH returns of about 1% a day, whose t residuals have this copula at tau 0.4."""
    model = gc.family(family)
    u = model.from_tau(0.4, dim).sample(n + _BURN_IN, seed)
    values = stats.t.ppf(u, df) * np.sqrt(1 - 2 / df)
    omega, variance = 1 - alpha - gamma / 2 - beta, np.ones(dim)
    for row in values:
        row *= np.sqrt(variance)
        variance = omega + (alpha + gamma * (row < 0)) * row**2 + beta * variance
    dates = pd.bdate_range("2000-01-03", periods=n)
    return pd.DataFrame(values[_BURN_IN:] / 100, dates, [f"x{j + 1}" for j in range(dim)])


def equal_shares(table):
    return dict.fromkeys(table.columns, 1 / table.shape[1])
