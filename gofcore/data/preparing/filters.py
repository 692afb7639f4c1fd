"""Filters: time-series models that remove each column's dependence on its own past.

A filter keeps the model's residuals. It also forecasts the next row's mean and volatility, by which
a residual can be turned back into a value.
"""

import threading
from typing import NamedTuple

import numpy as np
import pandas as pd

from gofcore._helpers.arrays import Floats
from gofcore._helpers.words import listing
from gofcore.data.sample import as_sample
from gofcore.errors import InputError

_LAGS = 5
_FEWEST_ROWS = 50
# arch swaps the process's warning filters while it fits. Overlapping fits would not restore them.
_GARCH_LOCK = threading.Lock()


class Filtered(NamedTuple):
    """One filtered column. Its next value is `next_mean` + `next_volatility` * a residual."""

    residuals: Floats
    next_mean: float
    next_volatility: float
    parameters: dict[str, float]
    converged: bool = True


def apply(step: str, frame: pd.DataFrame, notes: list[str]) -> tuple[pd.DataFrame, list[Filtered]]:
    """Fit "garch" or "autoregression" to each column. Return the residuals, and the fits."""
    if len(frame) < _FEWEST_ROWS:
        raise InputError(f"A filter needs {_FEWEST_ROWS} complete rows; there are {len(frame)}.")
    as_sample(frame)  # Name a constant or repeated column before a filter trips over it.
    fit_column = _garch if step == "garch" else _autoregression
    fits = [fit_column(x) for x in frame.to_numpy().T]
    if step == "garch":
        notes.append("Took standardised residuals of a GARCH(1,1) model of each column.")
    else:
        notes.append(f"Took residuals of an AR({_LAGS}) model of each column, losing {_LAGS} rows.")
    if failed := [name for name, fit in zip(frame, fits, strict=True) if not fit.converged]:
        notes.append(f"The GARCH fit did not converge for {listing(failed)}; check those rows.")
    residuals = np.column_stack([fit.residuals for fit in fits])
    return pd.DataFrame(residuals, frame.index[-len(residuals) :], frame.columns), fits


def _autoregression(x: Floats) -> Filtered:
    """Fit x[t] - m = sum of slope[k] (x[t - k] - m) + residual by least squares; m is the mean."""
    mean = float(x.mean())
    windows = np.lib.stride_tricks.sliding_window_view(x - mean, _LAGS + 1)
    past, present = windows[:, :-1], windows[:, -1]
    slopes = np.linalg.lstsq(past, present)[0]
    named = {f"ar_lag{lag}": float(slope) for lag, slope in enumerate(slopes[::-1], 1)}
    expected = mean + float(windows[-1, 1:] @ slopes)
    return Filtered(
        residuals=present - past @ slopes,
        next_mean=expected,
        next_volatility=1.0,
        parameters={"ar_mean": mean, **named},
    )


def _garch(x: Floats) -> Filtered:
    """Fit x[t] = mu + shock[t], where shock[t] = volatility[t] * residual[t].

    volatility[t]^2 = omega + alpha shock[t - 1]^2 + beta volatility[t - 1]^2. The model is fitted
    to the standardised column, and its parameters are returned in the column's own units.
    """
    from arch import arch_model  # Slow to import, and seldom needed.

    centre, unit = float(x.mean()), float(x.std())
    with _GARCH_LOCK, np.errstate(all="ignore"):  # Convergence is reported in the notes.
        model = arch_model((x - centre) / unit, vol="GARCH", p=1, q=1, rescale=False)
        fitted = model.fit(disp="off", show_warning=False)
    mu, omega, alpha, beta = map(float, fitted.params)
    shock = np.asarray(fitted.resid)[-1]
    volatility = np.asarray(fitted.conditional_volatility)[-1]
    ahead = unit * float(np.sqrt(omega + alpha * shock**2 + beta * volatility**2))
    named = {"mean": centre + unit * mu, "omega": omega * unit**2, "alpha": alpha, "beta": beta}
    return Filtered(
        residuals=np.asarray(fitted.std_resid),
        next_mean=named["mean"],
        next_volatility=ahead,
        parameters={f"garch_{name}": value for name, value in named.items()},
        converged=fitted.convergence_flag == 0,
    )
