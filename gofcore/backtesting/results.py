"""What `backtest` returns: the forecasts, their checks, and the sentence that sums them up."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from gofcore._helpers import display
from gofcore._helpers.arrays import Floats
from gofcore._helpers.words import amount, listing
from gofcore.backtesting import checks
from gofcore.backtesting.design import Design, Series
from gofcore.backtesting.windows import HISTORY
from gofcore.data.origin import Origin
from gofcore.families.text import model_label
from gofcore.inference.results import ALPHA
from gofcore.use import units
from gofcore.use.questions.candidates import Models

HOLDS_UP, FAILS, NO_FORECASTS = "holds up", "fails", "no forecasts"
COLUMNS = ["family", "exceedances", "expected", "pvalue", "independence", "shortfall", "score"]
COLUMNS += ["gap", "gap_error", "size", "light", "recent", "recent_light", "failed", "verdict"]
WINDOW_COLUMNS = ["family", "fit", "failure"]


def label_of(name: str) -> str:
    return "History" if name == HISTORY else model_label(name)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(display.Summarised):
    """Get one from `gofcore.backtest`. Each of its tables has the models, and then "history"."""

    asked: Design
    models: Models
    series: Series
    var: Floats  # Both are shaped (models, rows after the first window), and are NaN
    es: Floats  # where a fit failed.
    sizes: Floats  # For each model, the mean exceedance as a share of its shortfall,
    shortfall_pvalues: Floats  # and the p-value of that.
    fits: pd.DataFrame  # The `WINDOW_COLUMNS`, for each model and window.
    warnings: list[str]

    @property
    def origin(self) -> Origin:
        return self.asked.origin(self.series.sample.history, self.models)

    @property
    def seed(self) -> int:
        return self.models.seed

    @property
    def names(self) -> list[str]:
        return [*self.models.families, HISTORY]

    @cached_property
    def losses(self) -> Floats:
        """The loss in each row after the first window."""
        weights = self.asked.vector(self.series.sample.names)
        return weights @ self.series.values[:, self.asked.window :]

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """For each model and each row after the first window: the `loss`, `var` and `es`.

        `row` counts the complete rows from 1, oldest first. There is a `date` if the rows have one.
        """
        rows = np.arange(self.asked.window, self.series.n)
        each = [
            pd.DataFrame({"family": name, "loss": self.losses, "var": var, "es": es})
            for name, var, es in zip(self.names, self.var, self.es, strict=True)
        ]
        table = pd.concat(each, ignore_index=True)
        table["exceeded"] = table["loss"] > table["var"]
        return table.assign(**self._places(rows))

    @cached_property
    def windows(self) -> pd.DataFrame:
        """For each model and window: its `fit` or its `failure`, and the first `row` forecast."""
        starts = np.array([block.start for block in self.asked.blocks(self.series.n)])
        return self.fits.assign(**self._places(starts))

    def _places(self, rows: np.ndarray) -> dict[str, Any]:
        """The numbers and any dates of these rows, once for each model."""
        rows = np.tile(rows, len(self.names))
        dates = {} if self.series.dates is None else {"date": self.series.dates[rows]}
        return {"row": rows + 1, **dates}

    @cached_property
    def table(self) -> pd.DataFrame:
        """The checks of each model. docs/backtests.md explains its columns."""
        each = zip(self.names, self.var, self.sizes, self.shortfall_pvalues, strict=True)
        return pd.DataFrame([self._checked(*model) for model in each], columns=COLUMNS)

    def _checked(
        self, name: str, var: Floats, size: float, shortfall_pvalue: float
    ) -> dict[str, Any]:
        tail = self.asked.tail
        known = np.isfinite(var)
        exceeded = (self.losses > var)[known]
        n, count = len(exceeded), int(exceeded.sum())
        recent = exceeded[-checks.BASEL_ROWS :]
        failures = self.fits.loc[self.fits["family"] == name, "failure"]
        row = {
            "family": name,
            "exceedances": count,
            "expected": round(n * tail, 9),
            "recent": int(recent.sum()),
            "failed": int((failures != "").sum()),
        }
        if not n:
            return row | {"light": "", "recent_light": "", "verdict": NO_FORECASTS}
        pvalues = {
            "pvalue": checks.count_pvalues(n, tail)[count],
            "independence": checks.independence_pvalue(exceeded),
            "shortfall": shortfall_pvalue,
        }
        gap, gap_error = checks.score_gap(self.losses, var, self._best_var, tail)
        return row | pvalues | {
            "score": checks.quantile_scores(self.losses, var, tail)[known].mean(),
            "size": size,
            "gap": gap,
            "gap_error": gap_error,
            "light": checks.traffic_light(count, n, tail),
            "recent_light": checks.traffic_light(int(recent.sum()), len(recent), tail),
            "verdict": FAILS if min(pvalues.values()) <= ALPHA else HOLDS_UP,
        }  # fmt: skip

    @cached_property
    def _best_var(self) -> Floats:
        """The forecasts with the least score, among the models that failed in no more rows.

        So no model is best merely for having missed the wild days.
        """
        n_known = np.isfinite(self.var).sum(axis=1)
        complete = self.var[n_known == n_known.max()]
        scores = checks.quantile_scores(self.losses, complete, self.asked.tail)
        return complete[np.nanmean(scores, axis=1).argmin()]

    @cached_property
    def beats_history(self) -> list[str]:
        """The families whose score is clearly below history's, allowing for their number."""
        clearly = -special.ndtri(ALPHA / len(self.models.families))
        *of_families, of_history = self.var
        gaps = (checks.score_gap(self.losses, x, of_history, self.asked.tail) for x in of_families)
        each = zip(self.models.families, gaps, strict=True)
        return [name for name, (gap, error) in each if -gap > clearly * error > 0]

    @property
    def missable(self) -> float:
        """A value at risk that is passed up to so many times too often could have gone unseen."""
        return checks.missable_factor(self._n_checked, self.asked.tail, ALPHA)

    @property
    def _n_checked(self) -> int:
        """How many rows have a forecast from the model that has most."""
        return int(np.isfinite(self.var).sum(axis=1).max())

    def faults(self, name: str) -> list[str]:
        """The checks that a model fails, in words that follow "has"."""
        row = self.table.iloc[self.names.index(name)]
        count, expected = row["exceedances"], row["expected"]
        amiss = "too many" if count > expected else "too few"
        words = {
            "pvalue": f"{amiss} exceedances ({count:,} against {expected:,.1f})",
            "independence": "exceedances that are not independent",
            "shortfall": "exceedances larger than its shortfall",
        }
        return [text for check, text in words.items() if row[check] <= ALPHA]

    @property
    def summary(self) -> str:
        """Which models hold up, whether any beats history, and what could have been missed."""
        rows = display.counted(len(self.losses), self.series.noun)
        if self._n_checked < len(self.losses):
            rows = f"{self._n_checked:,} of {rows}"
        better = listing(map(label_of, self.beats_history), quote="")
        verb = "beat" if len(self.beats_history) > 1 else "beats"
        ranking = f"{better} {verb} history" if better else "no model clearly beats history"
        return (
            f"In a backtest of the {100 * self.asked.level:g}% value at risk on {rows}, "
            f"{self._verdicts_in_words()}; {ranking}; and a test of this length could miss a "
            f"value at risk that is passed up to {amount(self.missable, 2)} times too often."
        )

    def _verdicts_in_words(self) -> str:
        verbs = {
            HOLDS_UP: ("holds up", "hold up"),
            FAILS: ("fails", "fail"),
            NO_FORECASTS: ("gives no forecasts", "give no forecasts"),
        }
        clauses = []
        for verdict, (singular, plural) in verbs.items():
            each = zip(self.names, self.table["verdict"], strict=True)
            names = [name for name, its_verdict in each if its_verdict == verdict]
            if labels := list(map(self._in_summary, names)):
                verb = plural if len(labels) > 1 else singular
                clauses.append(f"{listing(labels, quote='', most=12)} {verb}")
        return ", but ".join(filter(None, [clauses[0], ", and ".join(clauses[1:])]))

    def _in_summary(self, name: str) -> str:
        """A model's name, with the rows that it was checked on if others were checked on more."""
        label = name if name == HISTORY else label_of(name)
        n = int(np.isfinite(self.var[self.names.index(name)]).sum())
        return f"{label} (on only {n:,})" if 0 < n < self._n_checked else label

    @property
    def findings(self) -> list[str]:
        """A sentence on each model that fails a check, and one on the traffic lights."""
        faults = {name: self.faults(name) for name in self.names}
        lines = [f"{label_of(name)} has {listing(x, quote='')}." for name, x in faults.items() if x]
        by_light: dict[str, list[str]] = {"green": [], "yellow": [], "red": [], "": []}
        for name, light in zip(self.names, self.table["light"], strict=True):
            by_light[light].append(self._in_summary(name))
        lights = [f"{key} for {listing(x, '', 12)}" for key, x in by_light.items() if key and x]
        return [*lines, f"Basel's light is {', and '.join(lights)}."]

    @property
    def basis(self) -> str:
        """Sentences on what was forecast, and how."""
        design, series = self.asked, self.series
        noun = series.noun
        chosen = [f"{margin} for {name}" for name, margin in self.models.margins]
        margins = f" and the margins {listing(chosen, '', 100)}" if chosen else ""
        every = noun if design.refit == 1 else f"{design.refit:,} {noun}s"
        return (
            f"{units.meaning(series.sample)} It checks {design.loss_in_words}, "
            f"from {series.when(design.window)} to {series.when(series.n - 1)}. Every {every}, "
            f"each model was fitted to the last {design.window:,}, with "
            f"{design.filters_in_words}{margins}. "
            "History takes that window's own rows in place of a copula."
        )

    def _repr_html_(self) -> str:
        return display.card(self.summary, [*self.findings, self.basis], self.table, self.warnings)
