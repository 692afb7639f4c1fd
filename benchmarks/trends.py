"""Tests and fits after `detrend` and `rank_within`, and the warning that offers them.

    python benchmarks/trends.py [detrend] [within] [power] [warning] [--share X] [--workers N]

Every sample goes through `gofcore.prepare` and `gofcore.compare`. `--share` scales the numbers of
samples. Each part prints one or two Markdown tables.
"""

import argparse
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal, special

import gofcore as gc
from gofcore._helpers.arrays import Floats
from gofcore._helpers.seeds import Seeds
from gofcore.data import seasons
from gofcore.data.sample import as_sample

TAU = 0.4
RESAMPLES = 199
FAMILIES = ("clayton", "gumbel", "normal", "frank")
Mapper = Callable[..., list[Any]]

# Each margin, as its quantile function.
MARGINS: dict[str, Callable[[Floats], Floats]] = {
    "exponential": lambda u: -np.log1p(-u),
    "lognormal": lambda u: np.exp(special.ndtri(u)),
    "Gumbel": lambda u: -np.log(-np.log(u)),
    "GEV": lambda u: ((-np.log(u)) ** -0.2 - 1) / 0.2,
    "normal": special.ndtri,
    "30% zeros": lambda u: np.maximum(-np.log((1 - u) / 0.7), 0),
}


def dated(values: Floats, step: str) -> pd.DataFrame:
    dates = pd.date_range("1700-01-01", periods=len(values), freq=step, unit="s")
    return pd.DataFrame(values, dates).add_prefix("x")


def season_of(frame: pd.DataFrame) -> Floats:
    return np.sin(2 * np.pi * frame.index.day_of_year.to_numpy() / 365.25)[:, None]


@dataclass(frozen=True)
class Record:
    """A kind of table: what is added to its values, and the step that takes it out again."""

    kind: str  # "years", "months" or "sites".
    rows: int
    margin: str
    rounding: float = 0.0

    def __str__(self) -> str:
        rows = "rows at sites of 10 to 100" if self.kind == "sites" else self.kind
        rounded = f", rounded to {self.rounding}" if self.rounding else ""
        return f"{self.rows} {rows}, {self.margin}{rounded}"

    def prepared(self, u: Floats) -> gc.Table:
        noise = MARGINS[self.margin](u)
        is_rain = self.margin == "30% zeros"  # It is only ever scaled, so that zeros stay.
        step: dict[str, Any]
        if self.kind == "years":
            rise = np.linspace(0, 1, self.rows)[:, None]
            frame = dated(noise * (1 + rise) if is_rain else noise + 3 * rise, "YS")
            step = {"detrend": True}
        elif self.kind == "months":
            frame = dated(noise, "MS")
            frame = frame * (2 + season_of(frame)) + (0 if is_rain else 3 * season_of(frame))
            step = {"rank_within": "month"}
        else:
            site = np.repeat(np.arange(len(SITES)), SITES)
            frame = pd.DataFrame(noise * (1 + site[:, None] / 3)).add_prefix("x")
            step = {"rank_within": "site"}
        if self.rounding:
            frame = (frame / self.rounding).round() * self.rounding
        if self.kind == "sites":
            frame["site"] = [f"site {number}" for number in site]
        return gc.prepare(frame, **step)


SITES = (10, 10, 12, 15, 18, 25, 40, 70, 100)
TRENDING = [
    *(Record("years", 70, margin) for margin in ("exponential", "lognormal", "Gumbel", "GEV")),
    *(Record("years", 500, margin) for margin in ("exponential", "lognormal", "Gumbel")),
    Record("years", 200, "30% zeros"),
    Record("years", 200, "Gumbel", 0.2),
]
GROUPED = [
    Record("months", 240, "exponential"),
    Record("months", 480, "lognormal"),
    Record("months", 240, "30% zeros", 0.2),
    Record("sites", sum(SITES), "lognormal"),
    Record("sites", sum(SITES), "30% zeros", 0.2),
]


def trial(record: Record, truth: str, statistics: Sequence[str], number: int) -> list[float]:
    """Test the true family: the fitted tau, whether two errors cover it, and each rejection."""
    rng = Seeds(1).scoped(f"{record} {truth}", number).generator("sample")
    copula = gc.family(truth).from_tau(TAU)
    table = record.prepared(copula.sample(record.rows, rng))
    comparison = gc.compare(
        table, truth, statistics=statistics, n_resamples=RESAMPLES, serial=False, rng=rng, workers=1
    )
    (fit,) = comparison.fits.values()
    covers = abs(fit.params[0] - copula.params[0]) <= 1.96 * fit.std_errors[0]
    return [fit.copula.tau, covers, *(comparison.table.pvalue <= 0.05)]


def levels(
    records: Sequence[Record], statistics: Sequence[str], samples: int, run: Mapper, share: float
) -> None:
    """Print each record's figures over all the families, and then each family's."""
    numbers = range(max(2, round(samples * share)))
    cells = np.array(
        [
            [np.mean(run(partial(trial, record, x, statistics), numbers), axis=0) for x in FAMILIES]
            for record in records
        ]
    )
    header = ["Samples", f"Fitted tau (true: {TAU})", "95% ranges cover"]
    header += [f"{statistic} rejects" for statistic in statistics]
    for title, names, table in (
        ("Record", records, cells),
        ("Family", FAMILIES, cells.transpose(1, 0, 2)),
    ):
        rows = [
            [name, len(x) * len(numbers), f"{x[:, 0].min():.3f} to {x[:, 0].max():.3f}"]
            + [f"{rate:.1%}" for rate in x[:, 1:].mean(axis=0)]
            for name, x in zip(names, table, strict=True)
        ]
        show([title, *header], rows)


def rejections(record: Record, truth: str, tested: str, number: int) -> list[bool]:
    """Whether sharp rejects a wrong family: on a plain sample, and on that sample as a record."""
    rng = Seeds(1).scoped(f"{record} {truth}", number).generator("sample")
    u = gc.family(truth).from_tau(TAU).sample(record.rows, rng)
    test = partial(gc.gof_test, statistic="sharp", n_resamples=RESAMPLES, serial=False, workers=1)
    return [test(data, tested, rng=rng).pvalue <= 0.05 for data in (u, record.prepared(u))]


def power(run: Mapper, share: float) -> None:
    contests = [("gumbel", "frank"), ("gumbel", "normal"), ("clayton", "normal")]
    numbers = range(max(2, round(30 * share)))
    rows = []
    for record in (TRENDING[0], TRENDING[4], GROUPED[0], GROUPED[1], GROUPED[3]):
        each = (np.mean(run(partial(rejections, record, *x), numbers), axis=0) for x in contests)
        rows.append([record, *(f"{after:.0%} ({plain:.0%})" for plain, after in each)])
    header = [f"{truth} taken for {tested}" for truth, tested in contests]
    show(["Rejected after the step (and on a plain sample)", *header], rows)


def noise(rows: int, rng: np.random.Generator, memory: float = 0.0) -> Floats:
    """Two to ten dependent columns, each an AR(1) series that has run for a while."""
    shocks = rng.normal(size=(rows + 300, rng.choice([2, 2, 3, 5, 10])))
    shocks += rng.normal(size=(len(shocks), 1))
    return signal.lfilter([1], [1, -memory], shocks, axis=0)[300:]


def autoregressive(rows: int, step: str, memory: float, rng: np.random.Generator) -> pd.DataFrame:
    return dated(noise(rows, rng, memory), step)


def garch(rng: np.random.Generator) -> pd.DataFrame:
    returns = noise(1500, rng) / np.sqrt(2)
    variance = np.ones(returns.shape[1])
    for row in returns:
        row *= np.sqrt(variance)
        variance = 0.02 + 0.1 * row**2 + 0.88 * variance
    return dated(returns, "B")


def tied(rng: np.random.Generator) -> pd.DataFrame:
    return dated(np.maximum(noise(240, rng, 0.3), 0).round(), "MS")


def irregular(rng: np.random.Generator) -> pd.DataFrame:
    frame = dated(noise(7000, rng, 0.9), "D")
    return frame.iloc[np.sort(rng.choice(len(frame), 150, replace=False))]


def seasonal(rows: int, step: str, memory: float, rng: np.random.Generator) -> pd.DataFrame:
    """Independent columns, with a season that has about half of their variance."""
    values = signal.lfilter([1], [1, -memory], rng.gumbel(size=(rows, 2)), axis=0)
    frame = dated(values / values.std(), step)
    return frame + 1.4 * season_of(frame)


def trending(rise: float, rng: np.random.Generator) -> pd.DataFrame:
    values = MARGINS["Gumbel"](gc.family("gumbel").from_tau(TAU).sample(70, rng))
    return dated(values + np.linspace(0, rise * values.std(), 70)[:, None], "YS")


Maker = Callable[[np.random.Generator], pd.DataFrame]
WITH_NO_PATTERN: dict[str, Maker] = {
    "25 years": partial(autoregressive, 25, "YS", 0),
    "70 years": partial(autoregressive, 70, "YS", 0),
    "70 years, AR 0.5": partial(autoregressive, 70, "YS", 0.5),
    "70 years, AR 0.9": partial(autoregressive, 70, "YS", 0.9),
    "60 months": partial(autoregressive, 60, "MS", 0),
    "480 months, AR 0.8": partial(autoregressive, 480, "MS", 0.8),
    "240 months, tied": tied,
    "1,500 days, AR 0.95": partial(autoregressive, 1500, "D", 0.95),
    "1,500 days, GARCH": garch,
    "1,500 days, random walks": partial(autoregressive, 1500, "D", 1),
    "150 irregular dates": irregular,
}
WITH_A_PATTERN: dict[str, Maker] = {
    "120 months with a season": partial(seasonal, 120, "MS", 0),
    "480 months with a season": partial(seasonal, 480, "MS", 0),
    "1,500 days with a season, AR 0.7": partial(seasonal, 1500, "D", 0.7),
    "70 years that rise by 2 standard deviations": partial(trending, 2),
    "70 years that rise by 3 standard deviations": partial(trending, 3),
}


def warnings_of(name: str, number: int) -> list[bool]:
    """Whether a table gets the warning for tests, and whether it gets that or one for answers."""
    rng = Seeds(1).scoped(name, number).generator("sample")
    sample = as_sample((WITH_NO_PATTERN | WITH_A_PATTERN)[name](rng))
    is_shared = bool(seasons.findings(sample))
    return [is_shared, is_shared or bool(seasons.trend_warnings(sample, sample.names))]


def warning(run: Mapper, share: float) -> None:
    for title, makers, samples in (
        ("No trend or season", WITH_NO_PATTERN, 300),
        ("A trend or a season", WITH_A_PATTERN, 100),
    ):
        numbers = range(max(2, round(samples * share)))
        rates = {name: np.mean(run(partial(warnings_of, name), numbers), axis=0) for name in makers}
        rates["All"] = np.mean(list(rates.values()), axis=0)
        rows = [[name, *(f"{rate:.1%}" for rate in both)] for name, both in rates.items()]
        show([f"{title} ({len(numbers)} tables each)", "A test warns", "An answer warns"], rows)


def show(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print(flush=True)


PARTS: dict[str, Callable[[Mapper, float], None]] = {
    "detrend": partial(levels, TRENDING, ["sharp"], 60),
    "within": partial(levels, GROUPED, ["sharp", "Sn"], 50),
    "power": power,
    "warning": warning,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--share", type=float, default=1.0)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    with get_context("spawn").Pool(arguments.workers) as pool:
        for part in arguments.parts:
            PARTS[part](pool.map, arguments.share)
