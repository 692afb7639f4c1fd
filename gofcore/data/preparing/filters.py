"""Filters: time-series models that remove each column's dependence on its own past.

A filter keeps the model's residuals. It also forecasts the next row's mean and volatility, by which
a residual can be turned back into a value. With its parameters fixed, it can *run on* through later
rows, and forecast each from those before it.
"""

import threading
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from gofcore._helpers.arrays import Floats
from gofcore._helpers.blas import single_blas_thread
from gofcore._helpers.words import listing
from gofcore.data.sample import as_sample
from gofcore.data.steps import Garch, garch_in_words, has_t_errors, is_gjr
from gofcore.errors import InputError

LAGS = 5
FEWEST_ROWS = 50
# Where a second try starts, if the search from arch's own starting values does not converge.
_USUAL_START = {"mu": 0, "omega": 0.1, "alpha[1]": 0.05, "gamma[1]": 0, "beta[1]": 0.85, "nu": 8}
# With t errors, arch's usual tolerance can stop the search on a ridge, well short of the top.
_TOLERANCE_WITH_T_ERRORS = 1e-9
# arch swaps the process's warning filters while it fits. Overlapping fits would not restore them.
_GARCH_LOCK = threading.Lock()


class Forecasts(NamedTuple):
    """Each row's value is its mean, plus its volatility times a residual."""

    means: Floats
    volatilities: Floats


@dataclass(frozen=True, eq=False)
class Filtered(ABC):
    """One filtered column. Its next value is `next_mean` + `next_volatility` * a residual."""

    residuals: Floats
    next_mean: float
    next_volatility: float
    parameters: dict[str, float]
    converged: bool

    @abstractmethod
    def run_on(self, later: Floats) -> Forecasts:
        """Forecast each of the rows that follow the fitted ones, from the rows before it."""


def apply(
    step: str, frame: pd.DataFrame, notes: list[str], garch: Garch = True
) -> tuple[pd.DataFrame, list[Filtered]]:
    """Fit "garch" or "autoregression" to each column. Return the residuals, and the fits."""
    if len(frame) < FEWEST_ROWS:
        raise InputError(f"A filter needs {FEWEST_ROWS} complete rows; there are {len(frame)}.")
    as_sample(frame)  # Name a constant or repeated column before a filter trips over it.
    columns = frame.to_numpy().T
    fits: list[Filtered]
    if step == "garch":
        fits = [Volatility.of(x, garch) for x in columns]
        model = garch_in_words(garch, "model of each column").replace("GARCH", "GARCH(1,1)")
        notes.append(f"Took standardised residuals of a {model}.")
    else:
        fits = [Autoregression.of(x) for x in columns]
        notes.append(f"Took residuals of an AR({LAGS}) model of each column, losing {LAGS} rows.")
    if failed := [name for name, fit in zip(frame, fits, strict=True) if not fit.converged]:
        notes.append(f"The GARCH fit did not converge for {listing(failed)}; check those rows.")
    residuals = np.column_stack([fit.residuals for fit in fits])
    return pd.DataFrame(residuals, frame.index[-len(residuals) :], frame.columns), fits


@dataclass(frozen=True, eq=False)
class Autoregression(Filtered):
    """x[t] - m = the sum of slope[k] (x[t - k] - m), plus a residual. m is the mean."""

    slopes: Floats  # From the longest lag to the shortest.
    last_values: Floats

    @classmethod
    def of(cls, x: Floats) -> "Autoregression":
        """Fit it by least squares."""
        mean = float(x.mean())
        windows = sliding_window_view(x - mean, LAGS + 1)
        past, present = windows[:, :-1], windows[:, -1]
        slopes = np.linalg.lstsq(past, present)[0]
        named = {f"ar_lag{lag}": float(slope) for lag, slope in enumerate(slopes[::-1], 1)}
        return cls(
            residuals=present - past @ slopes,
            next_mean=mean + float(windows[-1, 1:] @ slopes),
            next_volatility=1.0,
            parameters={"ar_mean": mean, **named},
            converged=True,
            slopes=slopes,
            last_values=x[-LAGS:],
        )

    def run_on(self, later: Floats) -> Forecasts:
        mean = self.parameters["ar_mean"]
        past = sliding_window_view(np.append(self.last_values, later[:-1]) - mean, LAGS)
        return Forecasts(mean + past @ self.slopes, np.ones(len(later)))


@dataclass(frozen=True, eq=False)
class Volatility(Filtered):
    """x[t] = mean + shock[t], where shock[t] = volatility[t] * residual[t].

    volatility[t]^2 = omega + alpha shock[t - 1]^2 + beta volatility[t - 1]^2. In the GJR model,
    gamma is added to alpha after a negative shock.
    """

    @classmethod
    def of(cls, x: Floats, garch: Garch = True) -> "Volatility":
        """Fit it to the standardised column. Its parameters are in the column's own units."""
        from arch import arch_model  # Slow to import, and seldom needed.

        centre, unit = float(x.mean()), float(x.std())
        tolerance = _TOLERANCE_WITH_T_ERRORS if has_t_errors(garch) else None
        # Convergence is reported in the notes, and not by warnings.
        with _GARCH_LOCK, single_blas_thread(), np.errstate(all="ignore"):
            model = arch_model(
                (x - centre) / unit,
                vol="GARCH",
                o=1 if is_gjr(garch) else 0,
                dist="t" if has_t_errors(garch) else "normal",
                rescale=False,
            )
            search = partial(model.fit, disp="off", show_warning=False, tol=tolerance)
            fitted = search()
            if fitted.convergence_flag:
                start = np.array([_USUAL_START[name] for name in fitted.params.index])
                again = search(starting_values=start)
                fitted = fitted if again.convergence_flag else again
        named = {name.removesuffix("[1]"): float(value) for name, value in fitted.params.items()}
        shock = np.asarray(fitted.resid)[-1]
        volatility = np.asarray(fitted.conditional_volatility)[-1]
        weight = named["alpha"] + (named.get("gamma", 0) if shock < 0 else 0)
        variance = named["omega"] + weight * shock**2 + named["beta"] * volatility**2
        mean = centre + unit * named.pop("mu")
        named = {"mean": mean, **named, "omega": named["omega"] * unit**2}
        return cls(
            residuals=np.asarray(fitted.std_resid),
            next_mean=mean,
            next_volatility=unit * float(np.sqrt(variance)),
            parameters={f"garch_{name}": value for name, value in named.items()},
            converged=fitted.convergence_flag == 0,
        )

    def run_on(self, later: Floats) -> Forecasts:
        named = {name.removeprefix("garch_"): value for name, value in self.parameters.items()}
        shocks = later[:-1] - self.next_mean
        weights = named["alpha"] + np.where(shocks < 0, named.get("gamma", 0), 0)
        news = np.append(self.next_volatility**2, named["omega"] + weights * shocks**2)
        variances = scipy.signal.lfilter([1], [1, -named["beta"]], news)
        return Forecasts(np.full(len(later), self.next_mean), np.sqrt(variances))
