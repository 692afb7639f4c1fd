"""A backtest as tables of text and as Methods, which the page, the report and the command share."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from gofcore._helpers.words import amount, listing
from gofcore.backtesting import checks
from gofcore.backtesting.results import NO_FORECASTS, Backtest, label_of
from gofcore.backtesting.windows import HISTORY
from gofcore.reports.preparation import garch_cited, quoted

READING = (
    "Count, Independence and Shortfall are p-values, and a model fails if any is 0.05 or less. "
    "The light is Basel's. Size is the mean exceedance as a share of the forecast shortfall. A "
    "lower quantile score is better, and the gap is to the best, ± its standard error."
)
LIMITS = (
    "A backtest checks one weighted sum, at one level, in one period. A model that holds up has "
    "not been shown to be right, and by chance alone a right one fails about one time in ten. "
    "Models or settings that were chosen after seeing these rows look better than they are. "
    "The forecasts are simulated, so another seed can move a count by a few."
)


def checks_text(found: Backtest) -> pd.DataFrame:
    """A row for each model: its verdict, its exceedances, and the p-value of each check."""
    return _by_model(
        found,
        lambda row: {
            "Verdict": row.verdict.capitalize(),
            "Exceedances": f"{row.exceedances:,}",
            "Expected": f"{row.expected:,.1f}",
            "Count": _pvalue(row.pvalue),
            "Independence": _pvalue(row.independence),
            "Shortfall": _pvalue(row.shortfall),
        },
    )


def scores_text(found: Backtest) -> pd.DataFrame:
    """A row for each model: its traffic lights, the size of its exceedances, and its score."""
    best = found.table.loc[found.table["gap_error"] == 0, "score"].min()
    has_more = len(found.losses) > checks.BASEL_ROWS

    def cells(row: Any) -> dict[str, str]:
        recent = {f"Last {checks.BASEL_ROWS}": f"{row.recent_light.capitalize()} ({row.recent})"}
        gap = f"{row.gap / best:.1%} ± {row.gap_error / best:.1%}" if row.gap_error else "Best"
        return {
            "Light": row.light.capitalize(),
            **(recent if has_more else {}),
            "Size": "–" if np.isnan(row.size) else f"{row.size:.2f}",
            "Score": amount(row.score),
            "Gap": gap,
        }

    return _by_model(found, cells)


def _by_model(found: Backtest, cells: Callable[[Any], dict[str, str]]) -> pd.DataFrame:
    """A model with no forecasts gets dashes, but for its verdict."""
    rows = []
    for name, row in zip(found.names, found.table.itertuples(), strict=True):
        texts = cells(row)
        if row.verdict == NO_FORECASTS:
            texts = {key: text if key == "Verdict" else "–" for key, text in texts.items()}
        rows.append({"Model": label_of(name), **texts})
    return pd.DataFrame(rows)


def _pvalue(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"{p:.3f}"


def exceedances_text(found: Backtest) -> pd.DataFrame:
    """A row for each loss that passed some forecast, with every forecast. A star marks those."""
    exceeded = found.losses > found.var
    rows = np.flatnonzero(exceeded.any(axis=0)).tolist()
    columns = {
        "When": [found.series.when(found.asked.window + row) for row in rows],
        "Loss": [amount(loss) for loss in found.losses[rows]],
    }
    for name, var, passed in zip(found.names, found.var, exceeded, strict=True):
        texts = [f"{amount(var[row])} *" if passed[row] else amount(var[row]) for row in rows]
        columns[label_of(name)] = texts
    return pd.DataFrame(columns, index=found.losses[rows])


def windows_text(found: Backtest) -> pd.DataFrame:
    """A row for each window, with each copula's estimates, or the reason why it has none."""
    starts = [block.start for block in found.asked.blocks(found.series.n)]
    fits = found.fits
    texts = fits["fit"].where(fits["failure"] == "", "Failed. " + fits["failure"])
    by_model = zip(found.names, texts.to_numpy().reshape(-1, len(starts)), strict=True)
    columns = {label_of(name): each for name, each in by_model if name != HISTORY}
    return pd.DataFrame({"Forecasts from": map(found.series.when, starts), **columns})


def methods(found: Backtest) -> Iterator[str]:
    """Sentences for the Methods of a report. A work is cited by its key in curly brackets."""
    design = found.asked
    filters = ["an AR(5) model"] if design.autoregression else []
    filters += [garch_cited(design.garch)] if design.garch else []
    filtered = f", each column was filtered by {listing(filters, '')}" if filters else ""
    chosen = [f"{text} for {quoted([column])}" for column, text in found.models.margins]
    apart = f" (but {listing(chosen, '', 100)})" if chosen else ""
    yield (
        f"In a backtest with a rolling window of {design.window:,} rows, fitted again after every "
        f"{design.refit:,}{filtered}, the margins were empirical with generalised Pareto tails "
        f"{{pareto tails}}{apart}, and copulas were fitted to the ranks {{mpl}}."
    )
    yield "Each row was forecast from earlier ones alone."
    if filters:
        yield "Filters were fitted within the window, and then run on with fixed parameters."
    yield (
        f"Value at risk and expected shortfall came from {design.n_scenarios:,} scenarios of each "
        "fit, and for history from the window's own rows."
    )
    yield (
        "Exceedances were tested for their number {count} and their independence {independence} "
        f"with exact p-values, and for their size {{shortfall}} against {checks.SHORTFALL_DRAWS:,} "
        "draws from the forecasts, widened by gofcore's own rule for the error of an estimated "
        "tail. The traffic light follows Basel's rule {traffic light}, and models were "
        "ranked by the quantile score {scores}."
    )
