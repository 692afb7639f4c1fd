"""Backtests: how often each check rejects a right model and a wrong one, and how long one takes.

    python benchmarks/backtests.py [level] [power] [seconds] [--samples N]

The returns have t residuals with 5 degrees of freedom, and a copula at tau 0.4. The loss is minus
their mean, and the level is 99%.
"""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from arch import arch_model

import gofcore as gc
from gofcore.backtesting.api import Plan

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from simulated_returns import equal_shares, returns

SURVIVAL_GUMBEL = "gumbel:rotation=180"
CHECKS = ["pvalue", "independence", "shortfall"]
HEADER = ["Count", "Independence", "Shortfall", "Any", "Not green", "Beats history"]


class Case(NamedTuple):
    truth: dict[str, Any]  # For `returns`.
    family: str
    garch: bool | str = True
    window: int = 1000
    days: int = 1000
    normal_margins: bool = False


STEADY = {"alpha": 0, "beta": 0}
RIGHT = {
    "GARCH, t copula": Case({}, "t"),
    "The same, 250 days": Case({}, "t", days=250),
    "The same, a window of 500 and 500 days": Case({}, "t", window=500, days=500),
    "GJR-GARCH, survival Gumbel": Case(
        {"family": SURVIVAL_GUMBEL, "alpha": 0.03, "gamma": 0.14}, SURVIVAL_GUMBEL, "gjr-t"
    ),
    "No volatility or filter, Clayton, 2,500 days": Case(
        STEADY | {"family": "clayton"}, "clayton", False, days=2500
    ),
}
WRONG = {
    "Wrong corner: Gumbel for survival Gumbel": Case({"family": SURVIVAL_GUMBEL}, "gumbel"),
    "No joint tail: Frank for survival Gumbel": Case({"family": SURVIVAL_GUMBEL}, "frank"),
    "Normal for t with 4 df": Case({}, "normal"),
    "Normal margins": Case({}, "t", normal_margins=True),
    "Volatility ignored": Case({}, "t", False),
}


def trial(case: Case, seed: int) -> list[list[float]]:
    """For the model and then for history: what each check said, and the rate of exceedances."""
    table = returns(case.window + case.days, seed=seed, **case.truth)
    found = gc.backtest(
        table,
        case.family,
        equal_shares(table),
        lower=True,
        window=case.window,
        steps={"garch": case.garch},
        margins=dict.fromkeys(table, "normal") if case.normal_margins else None,
        n_scenarios=20_000,
        rng=seed,
        workers=1,
    )
    return [
        [
            *(row[check] <= 0.05 for check in CHECKS),
            row["verdict"] == "fails",
            row["light"] != "green",
            row["family"] in found.beats_history,
            row["exceedances"] / row["expected"] / 100,
        ]
        for row in found.table.to_dict("records")
    ]


def show(cases: dict[str, Case], samples: int, with_history: bool) -> None:
    print(f"\n| {samples} samples each, % | {' | '.join(HEADER)} | Exceedances |")
    print("| --- " * (len(HEADER) + 2) + "|")
    histories = []
    seeds = range(1000, 1000 + samples)  # Lower ones served to choose the allowance for the tail.
    with get_context("spawn").Pool() as pool:
        for name, case in cases.items():
            model, history = 100 * np.mean(pool.map(partial(trial, case), seeds), axis=0)
            histories.append(history)
            print(f"| {name} | {' | '.join(f'{x:.1f}' for x in model)} |", flush=True)
    if with_history:
        cells = (f"{x.min():.1f} to {x.max():.1f}" for x in np.transpose(histories))
        print(f"| History, in these cases | {' | '.join(cells)} |")


def level(samples: int) -> None:
    show(RIGHT, samples, with_history=True)


def power(samples: int) -> None:
    for days in (250, 2500):
        cases = {f"{name}, {days:,} days": x._replace(days=days) for name, x in WRONG.items()}
        show(cases, samples // (2 if days == 250 else 4), with_history=False)


def plain_loop(table: pd.DataFrame, families: list[str], window: int, refit: int) -> np.ndarray:
    """The value at risk, shaped (days, families), as one would get it without `backtest`."""
    weights, forecasts = -np.array(list(equal_shares(table).values())), []
    for start in range(window, len(table), refit):
        percent = 100 * table.iloc[start - window : start + refit]
        fits = [arch_model(x).fit(last_obs=window, disp="off") for _, x in percent.items()]
        ahead = [fit.forecast(start=window - 1) for fit in fits]
        means = np.column_stack([x.mean.to_numpy()[:-1] for x in ahead]) / 100
        volatilities = np.column_stack([x.variance.to_numpy()[:-1] for x in ahead]) ** 0.5 / 100
        residuals = np.column_stack([fit.std_resid[:window] for fit in fits])
        drawn = [
            gc.joint_model(residuals, x).sample(50_000, rng=start).to_numpy() for x in families
        ]
        for mean, volatility in zip(means, volatilities, strict=True):
            losses = [(mean + volatility * rows) @ weights for rows in drawn]
            forecasts.append([np.quantile(x, 0.99) for x in losses])
    return np.array(forecasts)


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def seconds(samples: int) -> None:
    """Ten assets, three families, a window of 1,000, and 2,500 days with a refit every 60."""
    table, families = returns(3500, dim=10), ["t", "normal", SURVIVAL_GUMBEL]
    run = partial(gc.backtest, table, families, equal_shares(table), lower=True, rng=1)
    run(window=3400, steps={"garch": True})  # Importing and compiling happen once.
    for garch in ("gjr-t", True):
        found, taken = timed(partial(run, window=1000, refit=60, steps={"garch": garch}))
        announced = Plan(found.series, found.asked, found.models, None).seconds()
        print(f"backtest with garch={garch}: {taken:.1f} s, announced as {announced:.1f} s")
    plain, taken = timed(partial(plain_loop, table, families, 1000, 60))
    gaps = np.abs(plain.T / found.var[:-1] - 1)
    print(f"A plain loop: {taken:.1f} s. Its forecasts differ by {gaps.mean():.1%} on average.")


PARTS = {part.__name__: part for part in (level, power, seconds)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--samples", type=int, default=400)
    arguments = parser.parse_args()
    for part in arguments.parts:
        PARTS[part](arguments.samples)
