"""The level and power of sharp, and the level with dependent rows, by nested simulation.

    python benchmarks/sharp.py [level] [2009] [familiar] [unseen] [serial] [--workers N]

Every sample goes through `gofcore.compare`. Each section prints its summary, and writes its cells
to docs/cells/sharp-SECTION.csv.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from alternatives import FAMILIAR, UNSEEN, Maker, clayton_series, normal_series

import gofcore as gc
from gofcore._helpers.arrays import Floats
from gofcore._helpers.seeds import Seeds
from gofcore.families.text import parse_model
from gofcore.studies.published import published_power

RESULTS = Path(__file__).resolve().parent.parent / "docs" / "cells"
EXCHANGEABLE = "normal:structure=exchangeable"
CLUSTERS = "gaussian_mixture:components=2"


@dataclass(frozen=True)
class Cell:
    data: str
    make: Callable[..., Floats]  # It takes the generator as `rng`.
    family: str
    samples: int
    statistics: tuple[str, ...] = ("sharp",)
    resamples: int = 1000
    serial: bool = False

    def run(self) -> dict[str, Any]:
        rejected = []
        for number in range(self.samples):
            rng = Seeds(1).scoped(self.data, number).generator("sample")
            x = self.make(rng=rng)
            comparison = gc.compare(
                x, self.family, statistics=self.statistics, n_resamples=self.resamples,
                serial=self.serial, rng=rng, workers=1,
            )  # fmt: skip
            if comparison.results:  # A family that cannot reach the sample's tau is refused.
                rejected.append(comparison.table.pvalue.to_numpy() <= 0.05)
        shares = dict(zip(self.statistics, 100 * np.mean(rejected, axis=0).round(3), strict=True))
        row = {"data": self.data, "rows": len(x), "columns": x.shape[1], "tested": self.family}
        row |= {"serial": self.serial, "samples": len(rejected), "resamples": self.resamples}
        print(*row.values(), *(f"{share:.1f}" for share in shares.values()), flush=True)
        return row | shares


def drawn(copula: gc.Copula, n: int, values: int, rng: np.random.Generator) -> Floats:
    u = copula.sample(n, rng)
    return np.floor(u * values) if values else u


def level() -> Iterator[Cell]:
    designs = [  # Family, tau, rows, columns, distinct values, samples.
        ("t", 0.3, 300, 30, 0, 100), ("gumbel", 0.3, 200, 30, 0, 100),
        ("gumbel", 0.5, 5000, 2, 0, 600), ("normal", 0.4, 200, 10, 0, 200),
        ("clayton", 0.3, 100, 10, 0, 300), ("t", 0.5, 150, 4, 0, 300),
        ("frank", 0.4, 100, 4, 0, 400), ("gumbel", 0.4, 150, 3, 6, 300),
        ("normal", 0.5, 2000, 2, 5, 300), ("clayton", 0.6, 300, 2, 7, 500),
        ("gumbel", 0.5, 150, 2, 10, 500), ("t", 0.5, 300, 2, 8, 300),
        ("clayton", 0.5, 40, 2, 0, 600), ("normal", 0.25, 40, 2, 0, 600),
        ("t", 0.5, 150, 2, 0, 500), ("t:df=4", -0.5, 150, 2, 0, 500),
        ("frank", 0.75, 150, 2, 0, 500), ("plackett", 0.25, 150, 2, 0, 500),
        ("joe:rotation=90", -0.4, 150, 2, 0, 500), ("bb1", 0.5, 300, 2, 0, 300),
        ("tawn", 0.4, 300, 2, 0, 300), ("galambos", 0.5, 150, 2, 0, 400),
        ("clayton+gumbel", 0.5, 300, 2, 0, 300), (CLUSTERS, 0.4, 300, 2, 0, 300),
    ]  # fmt: skip
    for name, tau, n, dim, values, samples in designs:
        make = partial(drawn, gc.family(name).near_tau(tau, dim), n, values)
        yield Cell(f"{name}, tau {tau}" + f", {values} values" * bool(values), make, name, samples)
    for name, params, n in [  # Clusters that the prior does not expect.
        ("crossing clusters", [0.3, 0.7, 0, 0, 1.3, 1.3, -0.5], 400),
        ("one small cluster", [0.08, 0.7, 3, -1, 0.5, 0.5, 0], 200),
    ]:
        yield Cell(name, partial(drawn, gc.family(CLUSTERS).copula(params), n, 0), CLUSTERS, 500)
    long = partial(drawn, gc.family("clayton").from_tau(0.4, 2), 25_000, 0)  # From a histogram.
    yield Cell("clayton, tau 0.4", long, "clayton", 400, resamples=199)
    for truth, tested in [
        ("gumbel(2)", "gumbel(2)"),
        ("gumbel(1.02)", "gumbel"),
        ("normal(0.6)", "t"),
    ]:
        copula = parse_model(truth, 2)
        assert isinstance(copula, gc.Copula)
        kind = "given" if truth == tested else "at an edge"
        yield Cell(f"{truth}, {kind}", partial(drawn, copula, 150, 0), tested, 400)


def paper_2009() -> Iterator[Cell]:
    cells = published_power().query("n == 150 and true != null")
    cells = cells[cells["paper"].str.endswith("2009")]
    for true, null, tau in cells[["true", "null", "tau"]].drop_duplicates().to_numpy():
        make = partial(drawn, gc.family(true).from_tau(tau, 2), 150, 0)
        yield Cell(f"{true}, tau {tau}", make, null, 80)


def against_combined(alternatives: dict[str, Maker]) -> Iterator[Cell]:
    both = ("sharp", "combined")
    for dim, n, samples in ((10, 60, 20), (4, 100, 30), (2, 150, 100)):
        for name, maker in alternatives.items():
            for family in ("gumbel", "frank", "normal" if dim == 2 else EXCHANGEABLE):
                resamples = 1000 if dim == 2 else 499
                yield Cell(name, partial(maker, n, dim), family, samples, both, resamples)


def rounded_series(rng: np.random.Generator) -> Floats:
    return np.round(3 * normal_series(400, 0.8, rng))


def serial() -> Iterator[Cell]:
    cell = partial(Cell, statistics=("sharp", "Sn", "Rn"), resamples=199, serial=True)
    for coefficient in (0, 0.5, 0.8):
        yield cell(f"AR {coefficient}", partial(normal_series, 400, coefficient), "normal", 300)
    yield cell("AR 0.8, rounded", rounded_series, "normal", 300)
    yield cell("frailty AR 0.9", partial(clayton_series, 400, 0.9, 0), "clayton", 300)
    yield cell("everything AR 0.8", partial(clayton_series, 400, 0.8, 0.8), "clayton", 300)
    yield cell("AR 0.8", partial(normal_series, 400, 0.8), "normal", 300, serial=False)
    for true, null in [("normal", "frank"), ("t:df=4", "normal"), ("gumbel", "t:df=4")]:
        make = partial(drawn, gc.family(true).from_tau(0.3, 2), 300, 0)
        for allowed in (False, True):
            yield cell(f"{true}, independent rows", make, null, 100, serial=allowed)


SECTIONS: dict[str, Callable[[], Iterator[Cell]]] = {
    "level": level,
    "2009": paper_2009,
    "familiar": partial(against_combined, FAMILIAR),
    "unseen": partial(against_combined, UNSEEN),
    "serial": serial,
}


def summary(section: str, table: pd.DataFrame) -> Any:
    if section in ("familiar", "unseen"):
        return table.groupby(["columns", "rows"])[["sharp", "combined"]].mean()
    if section == "serial":
        power = table["data"].str.contains("independent rows").rename("power")
        return table.groupby([power, "serial"])[["sharp", "Sn", "Rn"]].agg(["mean", "max"])
    return table["sharp"].agg(["count", "min", "mean", "max"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=list(SECTIONS))
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    with get_context("spawn").Pool(arguments.workers) as pool:
        for section in arguments.sections:
            table = pd.DataFrame(pool.map(Cell.run, list(SECTIONS[section]()), chunksize=1))
            table.round(1).to_csv(RESULTS / f"sharp-{section}.csv", index=False)
            print(section, summary(section, table).round(1), sep="\n", flush=True)
