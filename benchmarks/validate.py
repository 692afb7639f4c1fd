"""Redo the level and power tables of four papers, and compare cell by cell.

    python benchmarks/validate.py [2009] [2015] [2013] [2011] [d100] [combined] [report]

Finished work is kept in checkpoints/, so a stopped run resumes and pieces can be run one at a
time. `report` writes docs/validation.csv and docs/images/validation.png from the finished pieces.
"""

import multiprocessing
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gofcore as gc
from gofcore.studies.published import KEYS, published_power

ROOT = Path(__file__).resolve().parent.parent
CHECKPOINTS = ROOT / "checkpoints"
SEED = 2026
SEVEN = ["Sn", "Tn", "SnK", "TnK", "SnB", "SnC", "An"]
ARCHIMEDEAN = ["amh", "clayton", "frank", "gumbel", "joe"]
SET_ASIDE = ["Tn", "KC"]  # Two published columns that we cannot reproduce; see the docs.

Study = Callable[..., pd.DataFrame]


def cells_of(year: str) -> pd.DataFrame:
    cells = published_power()
    return cells[cells.paper.str.endswith(year)]


def whole_paper(study: Study, year: str, **options: Any) -> pd.DataFrame:
    cells = cells_of(year)
    grid = {name: cells[name].unique().tolist() for name in ("true", "null", "n", "dim", "tau")}
    grid |= {"statistics": cells.statistic.unique().tolist()}
    grid |= {name: cells[name].iloc[0] for name in ("method", "estimator")}
    return study(options.pop("name", year), **grid | options)


def sample_of_2011(study: Study) -> pd.DataFrame:
    """100 cells from each of the four tables."""
    cells, tables = cells_of("2011").groupby("table").sample(100, random_state=SEED), []
    for number, cell in cells.iterrows():
        family = gc.family(cell["true"])
        count = family.group_count(cell.dim)  # Several correlations spread over tau 0.2 to 0.6.
        truth = family.from_tau(np.linspace(0.2, 0.6, count) if count > 1 else cell.tau, cell.dim)
        options = {"n": cell.n, "method": "multiplier", "repetitions": 500, "rng": SEED + number}
        table = study(f"2011-{number}", true=truth, null=cell["null"], **options)
        tables.append(table.assign(**cell[KEYS], table=cell["table"]))
    return pd.concat(tables)


def level_in_100_dimensions(study: Study) -> pd.DataFrame:
    options = {
        "statistics": ["HH", "An:rerank=false"],
        "dim": 100,
        "tau": 0.25,
        "repetitions": 2000,
    }
    return pd.concat(study(f"d100-{name}", true=name, null=name, **options) for name in ARCHIMEDEAN)


PIECES: dict[str, Callable[[Study], pd.DataFrame]] = {
    "2009": lambda study: whole_paper(study, "2009", repetitions=4000),
    "2015": lambda study: whole_paper(study, "2015", repetitions=2000),
    "2013": lambda study: whole_paper(study, "2013", repetitions=500),
    "2011": sample_of_2011,
    "d100": level_in_100_dimensions,
    "combined": lambda study: whole_paper(
        study,
        "2009",
        name="combined",
        statistics=["combined", "Rn", *SEVEN],
        repetitions=2000,
        rng=SEED + 1,
    ),
}


def run(names: list[str]) -> None:
    CHECKPOINTS.mkdir(exist_ok=True)
    with multiprocessing.get_context("spawn").Pool() as pool:  # Small tests hold the GIL much.

        def study(name: str, rng: int = SEED, **options: Any) -> pd.DataFrame:
            path = CHECKPOINTS / f"{name}.sqlite"
            return gc.power_study(rng=rng, checkpoint=path, workers=pool.imap, **options).table

        for name in names:
            start = time.perf_counter()
            PIECES[name](study).to_csv(CHECKPOINTS / f"{name}.csv", index=False)
            print(f"{name}: {(time.perf_counter() - start) / 60:.1f} minutes", flush=True)


def finished(name: str) -> pd.DataFrame | None:
    path = CHECKPOINTS / f"{name}.csv"
    return pd.read_csv(path) if path.exists() else None


def compared(year: str, ours: pd.DataFrame) -> pd.DataFrame:
    """A cell agrees when it is within 2 points plus three combined standard errors."""
    theirs = cells_of(year).rename(
        columns={"rejected_percent": "published_percent", "repetitions": "published_repetitions"}
    )
    cells = ours.merge(theirs, how="left").assign(paper=theirs.paper.iloc[0])
    published = cells.published_percent
    error = np.hypot(
        cells.error_percent, np.sqrt(published * (100 - published) / cells.published_repetitions)
    )
    agrees = ((cells.rejected_percent - published).abs() <= 2 + 3 * error).astype("boolean")
    return cells.assign(agrees=agrees.mask(published.isna()))


def plot(cells: pd.DataFrame) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 3.8), layout="constrained")
    panels = figure.subplots(1, cells.paper.nunique(), sharey=True, squeeze=False)[0]
    for axes, (paper, own) in zip(panels, cells.groupby("paper", sort=False), strict=True):
        aside, agrees = own.statistic.isin(SET_ASIDE), own.agrees.astype(bool)
        axes.plot([0, 100], [0, 100], color="0.6", linewidth=0.8)
        for chosen, label, colour, marker in (
            (~agrees & aside, "Differs: Tn or KC", "0.55", "+"),
            (agrees, "Agrees", "#2B8CCB", "."),
            (~agrees & ~aside, "Differs", "#E06C00", "x"),
        ):
            x, y = own.published_percent[chosen], own.rejected_percent[chosen]
            axes.scatter(x, y, s=16, color=colour, marker=marker, label=label, linewidths=0.9)
        *authors, year = paper.title().replace("Rem", "Rém").split("-")
        axes.set_title(f"{', '.join(authors)} ({year})", fontsize=10)
        axes.set_xlabel("Published, % rejected")
    panels[0].set_ylabel("gofcore, % rejected")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    figure.savefig(ROOT / "docs" / "images" / "validation.png", dpi=110)


def report() -> None:
    years = ("2009", "2011", "2013", "2015")
    cells = pd.concat(
        compared(year, table) for year in years if (table := finished(year)) is not None
    )
    columns = [
        "paper",
        "table",
        *KEYS,
        "repetitions",
        "mode",
        "rejected_percent",
        "error_percent",
        "published_percent",
        "agrees",
    ]
    cells = cells.astype({"table": "Int64"})[columns]
    cells.round(2).to_csv(ROOT / "docs" / "validation.csv", index=False)
    blank, cells = cells[cells.agrees.isna()], cells[cells.agrees.notna()]
    plot(cells)
    counted = cells[~cells.statistic.isin(SET_ASIDE)]

    def show(title: str, table: pd.DataFrame) -> None:
        print(f"\n{title}\n{table.round(2).to_string()}")

    for title, part in (
        ("Agreement", counted),
        ("Set aside", cells[cells.statistic.isin(SET_ASIDE)]),
    ):
        show(
            title,
            part.groupby("paper").agrees.agg(
                cells="size", agreeing="sum", percent=lambda a: 100 * a.mean()
            ),
        )
    show("Cells that differ", counted[~counted.agrees].drop(columns=["method", "mode", "agrees"]))
    levels = cells[cells["true"] == cells["null"]].groupby(["method", "statistic"])
    show(
        "Level",
        levels.rejected_percent.agg(["size", "min", "mean", "max"]).join(
            levels.published_percent.mean()
        ),
    )
    if len(blank):
        show(
            "Cells left blank in 2015",
            blank.pivot(index="null", columns="true", values="rejected_percent"),
        )
    if (table := finished("d100")) is not None:
        show(
            "Level in 100 dimensions",
            table.pivot(index="null", columns="statistic", values="rejected_percent"),
        )
    if (table := finished("combined")) is not None:
        kind = np.where(table["true"] == table["null"], "level", "power")
        show(
            "The 2009 design",
            table.pivot_table("rejected_percent", "statistic", kind, ["mean", "min", "max"]),
        )


if __name__ == "__main__":
    wanted = sys.argv[1:] or [*PIECES, "report"]
    if unknown := set(wanted) - {*PIECES, "report"}:
        sys.exit(f"Unknown piece {unknown.pop()!r}.\n{__doc__}")
    run([name for name in wanted if name != "report"])
    if "report" in wanted:
        report()
