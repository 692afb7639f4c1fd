"""Censored data: the level and power of sharp, the fit, the coverage of ranges, and the cost.

Usage: python benchmarks/censoring.py [level] [power] [coverage] [seconds] [--samples N]

Tables have 300 rows and Kendall's tau 0.5, with a lognormal and a Weibull margin. A *scheme* says
how their limits arise. Each figure comes from N samples of each family (150 by default).
"""

import argparse
import itertools
import time
import zlib
from collections.abc import Callable, Iterable
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import gofcore as gc

ROWS, TAU = 300, 0.5
FAMILIES = ("clayton", "gumbel", "frank", "normal")
SHARES = (0.1, 0.3, 0.5)
MARGINS = {"x": stats.lognorm(1), "y": stats.weibull_min(1.5, scale=2)}


class Scheme(NamedTuple):
    sides: dict[str, str]  # The argument of prepare for each censored column.
    known_by: str  # "limits" or "flags".
    is_shared: bool = False
    is_fixed: bool = False  # Whether every row has the same limit.


SCHEMES = {
    "One column, limits": Scheme({"x": "at_least"}, "limits"),
    "Both, flags": Scheme({"x": "at_least", "y": "at_least"}, "flags"),
    "Both, shared limits": Scheme({"x": "at_least", "y": "at_least"}, "limits", is_shared=True),
    "Both, shared, flags": Scheme({"x": "at_least", "y": "at_least"}, "flags", is_shared=True),
    "Both below one limit": Scheme({"x": "at_most", "y": "at_most"}, "limits", is_fixed=True),
    "Opposite sides, flags": Scheme({"x": "at_most", "y": "at_least"}, "flags"),
}


def censored_table(
    family: str, scheme: Scheme, share: float, rng: np.random.Generator, rows: int = ROWS
) -> Any:
    """A prepared table in which about `share` of each censored column are bounds.

    A shared limit is the same time for both columns, so they then have the same margin.
    """
    u = gc.family(family).from_tau(TAU).sample(rows, rng)
    # Such levels have the mean 1 - share, which is the chance that a value stays short of them.
    levels = rng.random((rows, 2)) ** (share / (1 - share))
    if scheme.is_shared:
        levels[:, 1] = levels[:, 0]
    if scheme.is_fixed:
        levels[:] = 1 - share
    frame = pd.DataFrame()
    rules: dict[str, dict[str, Any]] = {"at_least": {}, "at_most": {}}
    for j, name in enumerate(MARGINS):
        margin = margin_of(name, scheme)
        frame[name] = margin.ppf(u[:, j])
        if side := scheme.sides.get(name):
            is_upper = side == "at_least"
            limits = margin.ppf(levels[:, j]) if is_upper else margin.isf(levels[:, j])
            frame[f"{name}_limits"] = limits
            frame[f"{name}_flags"] = (frame[name] > limits) == is_upper
            frame[name] = frame[name].where(~frame[f"{name}_flags"], limits)
            by_flags = scheme.known_by == "flags"
            rules[side][name] = (f"{name}_flags", True) if by_flags else f"{name}_limits"
    return gc.prepare(frame, columns=list(MARGINS), **rules)  # type: ignore[arg-type]


def margin_of(name: str, scheme: Scheme) -> Any:
    return MARGINS["x" if scheme.is_shared else name]


def generator(*cell: object) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(repr(cell).encode()))


def sharp(table: Any, family: str, rng: Any, count: int = 199) -> Any:
    return gc.gof_test(table, family, statistic="sharp", n_resamples=count, rng=rng, workers=1)


def level_cell(scheme: str, share: float, family: str, samples: int) -> dict[str, float]:
    rng = generator("level", scheme, share, family)
    tables = (censored_table(family, SCHEMES[scheme], share, rng) for _ in range(samples))
    results = [sharp(table, family, rng) for table in tables]
    truth = gc.family(family).from_tau(TAU).params[0]
    errors = [(each.fit.params[0] - truth) / each.fit.std_errors[0] for each in results]
    return {
        "rejected": 100 * float(np.mean([each.pvalue <= 0.05 for each in results])),
        "tau": float(np.mean([each.fit.copula.tau for each in results])),
        "covered": 100 * float(np.mean(np.abs(errors) < 1.96)),
    }


def power_cell(scheme: str, share: float, pair: str, samples: int) -> dict[str, float]:
    rng = generator("power", scheme, share, pair)
    tested, truth = pair.split(" on ")
    how = SCHEMES[scheme] if share else Scheme({}, "limits")
    tables = (censored_table(truth, how, share, rng) for _ in range(samples))
    return {
        "rejected": 100 * float(np.mean([sharp(t, tested, rng).pvalue <= 0.05 for t in tables]))
    }


def coverage_cell(scheme: str, share: float, family: str, samples: int) -> dict[str, float]:
    """How often the ranges hold the truth, for questions at about the 98% level."""
    rng = generator("coverage", scheme, share, family)
    how = SCHEMES[scheme]
    copula = gc.family(family).from_tau(TAU)
    margins = [margin_of(name, how) for name in MARGINS]
    x, y = (m.ppf(u) for m, u in zip(margins, copula.sample(1_000_000, rng).T, strict=True))
    start, end = margins[0].ppf([0.95, 0.995])
    at = {name: margin.ppf(0.95) for name, margin in zip(MARGINS, margins, strict=True)}
    chance = 1 - 2 * 0.95 + copula.cdf([0.95, 0.95])
    cost, var = np.clip(x - start, 0, end - start).mean(), np.quantile(x + y, 0.98)
    options: dict[str, Any] = {"n_scenarios": 5000, "rng": rng, "workers": 1}
    held = []
    for _ in range(samples):
        table = censored_table(family, how, share, rng)
        layer = gc.layer_cost(table, family, {"x": 1}, start, end - start, **options).headline
        risk = gc.tail_risk(table, family, {"x": 1, "y": 1}, level=0.98, **options).headline
        event = gc.plausible_range(table, at, rng=rng)
        ranges = ((layer, cost), (risk, var), (event, chance))
        held.append([each.low <= truth <= each.high for each, truth in ranges])
    return dict(zip(("layer", "sum", "joint event"), 100 * np.mean(held, axis=0), strict=True))


def measured(cell: Callable[..., Any], samples: int, **axes: Iterable[Any]) -> pd.DataFrame:
    cells = list(itertools.product(*axes.values()))
    with get_context("fork").Pool() as pool:
        rows = pool.starmap(cell, [(*each, samples) for each in cells], 1)
    return pd.DataFrame(rows, pd.MultiIndex.from_tuples(cells, names=list(axes)))


def show(title: str, figures: pd.Series, rows: str, columns: str, digits: int = 1) -> None:
    table = figures.groupby([rows, columns], sort=False).mean().unstack(sort=False)
    print(f"\n{title}\n{table.round(digits).to_string()}", flush=True)


def level(samples: int) -> None:
    table = measured(level_cell, samples, scheme=SCHEMES, share=SHARES, family=FAMILIES)
    show("True family rejected at 5%", table["rejected"], "scheme", "share")
    show("The same by family", table["rejected"], "scheme", "family")
    show("Coverage by 1.96 standard errors", table["covered"], "scheme", "share")
    print(f"\nMean fitted tau of a cell: {table['tau'].min():.3f} to {table['tau'].max():.3f}")


def power(samples: int) -> None:
    pairs = ["clayton on gumbel", "gumbel on normal", "normal on frank", "normal on gumbel"]
    schemes = ["One column, limits", "Both, shared, flags", "Both below one limit"]
    table = measured(power_cell, samples // 2, scheme=schemes, share=(0, 0.3, 0.5), pair=pairs)
    for scheme in schemes:
        show(f"Wrong family rejected: {scheme}", table["rejected"].xs(scheme), "pair", "share")


def coverage(samples: int) -> None:
    schemes = ["One column, limits", "Both, shared, flags", "Both below one limit"]
    axes: dict[str, Any] = {"scheme": schemes, "share": (0.1, 0.4), "family": FAMILIES}
    table = measured(coverage_cell, samples // 5, **axes)
    for question in table:
        show(f"Coverage of the range: {question}", table[question], "scheme", "share")


def seconds(samples: int) -> None:
    """The least of five times for a fit and sharp with 1,000 draws, on one core."""

    def least_time(table: Any, family: str) -> float:
        times = []
        for _ in range(6):
            start = time.perf_counter()
            sharp(table, family, 1, count=1000)
            times.append(time.perf_counter() - start)
        return min(times[1:])

    print("\nrows, family: seconds as if exact, and with 30% of both columns censored")
    for rows, family in itertools.product((100, 300, 3000, 30_000), ("gumbel", "normal", "t:df=4")):
        table = censored_table(family, SCHEMES["Both, flags"], 0.3, generator("seconds"), rows)
        exact, censored = (least_time(data, family) for data in (table.data.to_numpy(), table))
        print(f"{rows:,}, {family}: {exact:.3f}, {censored:.3f} ({censored / exact:.1f} times)")


PARTS = {part.__name__: part for part in (level, power, coverage, seconds)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--samples", type=int, default=150)
    arguments = parser.parse_args()
    for name in arguments.parts:
        PARTS[name](arguments.samples)
