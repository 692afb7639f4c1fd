"""The work on one window: fit everything to it, and forecast each row of the block that follows.

A model's *scenarios* are rows of residuals drawn from it. Those of `HISTORY` are the window's own
residuals. A row's forecast rescales the scenarios to that row's means and volatilities, and sums
them with the weights.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gofcore._helpers.arrays import Bools, Floats
from gofcore._helpers.notices import as_notice
from gofcore._helpers.runner import chunks
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import listing
from gofcore.backtesting.checks import SHORTFALL_DRAWS
from gofcore.backtesting.design import SCENARIOS_BEYOND, Design
from gofcore.data.preparing.filters import Autoregression, Filtered, Volatility
from gofcore.data.sample import Sample, as_sample
from gofcore.errors import InputError
from gofcore.estimation.fit import fit_each
from gofcore.use.model import JointModel

HISTORY = "history"
_LOSSES_AT_ONCE = 2_000_000
# A tail is as well known as an exponential one from so many times the window's rows. A fitted tail
# also learns from milder rows, while history has only its few largest. Simulations chose both.
_WORTH_OF_A_FIT, _WORTH_OF_HISTORY = 2.0, 0.6
_FAILURES = (InputError, FloatingPointError, np.linalg.LinAlgError)


class Block(NamedTuple):
    """One model's forecasts for the rows that follow one window. They are NaN if it failed."""

    var: Floats
    es: Floats
    # The sizes of the exceedances, summed: first as observed, then in each draw from the forecasts.
    sizes: Floats
    exceedances: int = 0
    fit: str = ""  # The copula's estimates, in words.
    failure: str = ""
    doubt: str = ""  # Why a fit that was used may be poor.

    @classmethod
    def failed(cls, rows: int, reason: str) -> "Block":
        unknown = np.full(rows, np.nan)
        return cls(unknown, unknown, np.zeros(1 + SHORTFALL_DRAWS), failure=reason)


class _Filtered(NamedTuple):
    """The window's residuals, and the forecasts for the block. Each is shaped (columns, rows)."""

    residuals: Floats
    means: Floats
    volatilities: Floats


@dataclass(frozen=True, eq=False)
class WindowTask:
    """It holds only its own rows, so it can run on another machine, and cannot see later ones."""

    design: Design
    families: tuple[str, ...]
    margins: Mapping[str, Any] | None
    seed: int
    start: int  # The first row that it forecasts.
    names: tuple[str, ...]
    flipped: Bools  # The columns whose signs are reversed for the copula.
    fitted_rows: Floats  # Both are shaped (columns, rows).
    later_rows: Floats

    @property
    def key(self) -> str:
        return str(self.start)

    def could_give(self, result: Any) -> bool:
        """A backtest keeps no checkpoint."""
        return False

    def __call__(self) -> Any:
        """A `Block` for each family, and for `HISTORY`."""
        try:
            filtered = self._filtered()
        except _FAILURES as error:
            return dict.fromkeys([*self.families, HISTORY], self._failed(error))
        blocks = self._of_families(filtered)
        return blocks | {HISTORY: self._forecast(filtered.residuals, filtered, _WORTH_OF_HISTORY)}

    def _failed(self, reason: Exception | str) -> Block:
        return Block.failed(self.later_rows.shape[1], str(reason))

    def _filtered(self) -> _Filtered:
        """Fit the filters to the window, and let them run on through the block."""
        if constant := np.array(self.names)[np.ptp(self.fitted_rows, axis=1) == 0].tolist():
            raise InputError(f"Every row of the window has the same value in {listing(constant)}.")
        residuals, later = self.fitted_rows, self.later_rows
        means, volatilities = np.zeros(later.shape), np.ones(later.shape)
        fits: list[Filtered]
        for step in self.design.filters.over_time:
            if step == "garch":
                fits = [Volatility.of(x, self.design.garch) for x in residuals]
            else:
                fits = [Autoregression.of(x) for x in residuals]
            if stuck := [x for x, fit in zip(self.names, fits, strict=True) if not fit.converged]:
                raise InputError(f"The GARCH fit did not converge for {listing(stuck)}.")
            forecasts = [fit.run_on(x) for fit, x in zip(fits, later, strict=True)]
            shifts, scales = np.swapaxes(forecasts, 0, 1)
            residuals, later = np.array([fit.residuals for fit in fits]), (later - shifts) / scales
            means, volatilities = means + volatilities * shifts, volatilities * scales
        return _Filtered(residuals, means, volatilities)

    def sample(self, residuals: Floats) -> Sample:
        signs = np.where(self.flipped, -1.0, 1.0)
        sample = as_sample(pd.DataFrame(residuals.T * signs, columns=list(self.names)))
        return replace(sample, undo={x: [0.0, s] for x, s in zip(self.names, signs, strict=True)})

    def _of_families(self, filtered: _Filtered) -> dict[str, Block]:
        try:
            fits, reasons = fit_each(self.sample(filtered.residuals), self.families, "auto")
        except _FAILURES as error:
            return dict.fromkeys(self.families, self._failed(error))
        blocks = {name: self._failed(reason) for name, reason in reasons.items()}
        model = None  # The margins are fitted once, and shared.
        for name, fit in fits.items():
            try:
                model = model or JointModel.of(fit, self.margins)
                rng = Seeds(self.seed).child(self.start).generator("scenarios")
                assert self.design.n_scenarios is not None
                drawn = replace(model, copula=fit.copula).sample(self.design.n_scenarios, rng=rng)
            except _FAILURES as error:
                blocks[name] = self._failed(error)
                continue
            doubts = (text for text in fit.warnings if as_notice(text).kind == "failed_fit")
            block = self._forecast(drawn.to_numpy().T, filtered, _WORTH_OF_A_FIT)
            blocks[name] = block._replace(fit=fit.description, doubt=next(doubts, ""))
        return blocks

    def _forecast(self, scenarios: Floats, filtered: _Filtered, worth: float) -> Block:
        """Each row's value at risk and shortfall, from scenarios shaped (columns, count).

        Their tail is as well known as that of `worth` times the window's rows.
        """
        weights = self.design.vector(self.names)
        centres, scales = weights @ filtered.means, filtered.volatilities.T * weights
        count, rows = scenarios.shape[1], len(centres)
        if self.design.garch:
            parts = chunks(rows, max(_LOSSES_AT_ONCE // count, 1))
            each = [_measures(scales[part] @ scenarios, self.design.tail) for part in parts]
            var, es = centres + np.hstack(each)
        else:  # Every row has the same volatilities.
            var, es = centres + _measures(scales[:1] @ scenarios, self.design.tail)
        if not np.isfinite([var, es]).all():
            return self._failed("Its forecasts are not finite.")

        losses = weights @ self.later_rows
        sizes = np.zeros(1 + SHORTFALL_DRAWS)
        rows_beyond = max(worth * self.design.window * self.design.tail, 1)
        exceeded = np.flatnonzero(losses > var).tolist()
        for row in exceeded:
            rng = Seeds(self.seed).child(self.start + row).generator("shortfall")
            possible = centres[row] + scales[row] @ scenarios
            sizes += _sizes(losses[row], possible, var[row], rows_beyond, rng)
        return Block(var, es, sizes, len(exceeded))


def _measures(losses: Floats, tail: float) -> Floats:
    """The value at risk and the shortfall, shaped (2, rows), of losses shaped (rows, count).

    The i-th smallest of n losses has the level i / (n + 1). A new loss then passes the value at
    risk with the right chance, also when there are only a few hundred.
    """
    count = losses.shape[1]
    place = min((1 - tail) * (count + 1), count) - 1
    below = min(int(place), count - 2)
    largest = np.sort(np.partition(losses, below, axis=1)[:, below:], axis=1)
    var = largest[:, 0] + (place - below) * (largest[:, 1] - largest[:, 0])
    return np.array([var, var + (largest[:, 1:] - var[:, None]).mean(axis=1)])


def _sizes(
    loss: float, possible: Floats, var: float, rows_beyond: float, rng: np.random.Generator
) -> Floats:
    """An exceedance, and draws of one from the `possible` losses, as shares of the shortfall.

    All are measured from the median of those losses, so that no shift of a column changes them.

    Even a right model learns its tail from only about `rows_beyond` rows. The mean of so many
    exponential excesses is off by a gamma factor, so each drawn excess is divided by one.
    """
    median = np.median(possible)
    excesses = possible[possible > min(var, np.nextafter(possible.max(), -np.inf))] - var
    if len(excesses) < SCENARIOS_BEYOND / 2:  # Too few to draw from, as history has.
        drawn = rng.exponential(excesses.mean(), SHORTFALL_DRAWS)
    else:
        drawn = rng.choice(excesses, SHORTFALL_DRAWS)
    drawn /= rng.gamma(rows_beyond, 1 / rows_beyond, SHORTFALL_DRAWS)
    return (np.append(loss, var + drawn) - median) / (var + excesses.mean() - median or 1)
