"""Redo the level and power tables of four papers, and compare cell by cell.

    python benchmarks/validate.py [2009] [2015] [2013] [2011] [KC] [d100] [combined] [defaults]
        [report]

Finished work is kept in checkpoints/, so a stopped run resumes and pieces can be run one at a
time. Empty that folder after a change to the library. `report` prints the figures, and writes
docs/validation.csv and docs/images/validation.png. A paper that was not run keeps its rows.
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
from gofcore.inference.settings import Settings
from gofcore.studies.published import KEYS, TABULATED_FORMS, published_power

ROOT = Path(__file__).resolve().parent.parent
CHECKPOINTS = ROOT / "checkpoints"
RESULTS = ROOT / "docs" / "validation.csv"
SEED = 2026
SEVEN = ["Sn", "Tn", "SnK", "TnK", "SnB", "SnC", "An"]
ARCHIMEDEAN = ["amh", "clayton", "frank", "gumbel", "joe"]
LISTED_APART = list(TABULATED_FORMS.values())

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
        count = family.n_params(cell.dim)  # Several correlations spread over tau 0.2 to 0.6.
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


def level_with_the_defaults(study: Study) -> pd.DataFrame:
    """The dashboard's test, in full on every sample. "auto" is the bootstrap for `combined`."""
    defaults = Settings()
    options = {
        "statistics": defaults.statistics,
        "estimator": defaults.estimator,
        "n_resamples": defaults.n_resamples,
        "tau": [0.25, 0.5, 0.75],
        "mode": "nested",
    }
    return pd.concat(
        study(
            f"defaults-{name}",
            true="t:df=4" if name == "t" else name,
            null=name,
            repetitions=200 if name == "t" else 600,  # Estimating df costs many times as much.
            **options,
        )
        for name in defaults.families
    )


PIECES: dict[str, Callable[[Study], pd.DataFrame]] = {
    "2009": lambda study: whole_paper(study, "2009", repetitions=4000),
    "2015": lambda study: whole_paper(study, "2015", repetitions=2000),
    "2013": lambda study: whole_paper(study, "2013", repetitions=500),
    "2011": sample_of_2011,
    "KC": lambda study: whole_paper(
        study, "2015", name="KC", statistics=["KC", TABULATED_FORMS["KC"]], repetitions=2000
    ),
    "d100": level_in_100_dimensions,
    "combined": lambda study: whole_paper(
        study,
        "2009",
        name="combined",
        statistics=["combined", "Rn", *SEVEN],
        repetitions=2000,
        rng=SEED + 1,
    ),
    "defaults": level_with_the_defaults,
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
    for axes, (paper, rates) in zip(panels, cells.groupby("paper", sort=False), strict=True):
        agrees = rates.agrees.astype(bool)
        axes.plot([0, 100], [0, 100], color="0.6", linewidth=0.8)
        for chosen, label, colour, marker in (
            (agrees, "Agrees", "#2B8CCB", "."),
            (~agrees, "Differs", "#E06C00", "x"),
        ):
            x, y = rates.published_percent[chosen], rates.rejected_percent[chosen]
            axes.scatter(x, y, s=16, color=colour, marker=marker, label=label, linewidths=0.9)
        *authors, year = paper.title().replace("Rem", "Rém").split("-")
        axes.set_title(f"{', '.join(authors)} ({year})", fontsize=10)
        axes.set_xlabel("Published, % rejected")
    panels[0].set_ylabel("gofcore, % rejected")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
    )
    figure.savefig(ROOT / "docs" / "images" / "validation.png", dpi=110)


def every_cell() -> pd.DataFrame:
    """The papers that were run, and the others as recorded."""
    recorded = pd.read_csv(RESULTS, dtype={"agrees": "boolean"})
    cells = pd.concat(
        recorded[recorded.paper.str.endswith(year)]
        if (table := finished(year)) is None
        else compared(year, table)
        for year in ("2009", "2011", "2013", "2015")
    )
    return cells.astype({"table": "Int64"})[recorded.columns].round(2).reset_index(drop=True)


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.round(2).to_string()}")


def agreement(cells: pd.DataFrame, by: str) -> pd.DataFrame:
    """Counts of cells, and our rate less the published one, in points."""
    gap, differs = cells.rejected_percent - cells.published_percent, ~cells.agrees
    parts = cells.assign(
        gap=gap, distance=gap.abs(), lower=differs & (gap < 0), higher=differs & (gap > 0)
    )
    return parts.groupby(by).agg(
        cells=("agrees", "size"),
        agreeing=("agrees", "sum"),
        percent=("agrees", lambda agrees: 100 * agrees.mean()),
        ours_lower=("lower", "sum"),
        ours_higher=("higher", "sum"),
        mean_distance=("distance", "mean"),
        least_gap=("gap", "min"),
        mean_gap=("gap", "mean"),
        greatest_gap=("gap", "max"),
    )


def mean_level(cells: pd.DataFrame, by: str) -> pd.DataFrame:
    """The mean of independent cells, and its standard error."""
    return cells.groupby(by, sort=False).agg(
        samples=("repetitions", "sum"),
        refused=("refused", "sum"),
        level=("rejected_percent", "mean"),
        error=("error_percent", lambda errors: np.linalg.norm(errors) / len(errors)),
    )


def level_and_power(cells: pd.DataFrame) -> pd.DataFrame:
    kind = np.where(cells["true"] == cells["null"], "level", "power")
    return cells.pivot_table("rejected_percent", "statistic", kind, ["mean", "min", "max"])


def report() -> None:
    cells = every_cell()
    cells.to_csv(RESULTS, index=False)
    blank, cells = cells[cells.agrees.isna()], cells.dropna(subset="agrees")
    plot(cells)
    apart = cells.statistic.isin(LISTED_APART)
    show("Agreement", agreement(pd.concat([cells, cells.assign(paper="total")]), "paper"))
    show("Of which the columns that need an option", agreement(cells[apart], "statistic"))
    show("Cells that differ", cells[~cells.agrees].drop(columns=["method", "mode", "agrees"]))
    levels = cells[cells["true"] == cells["null"]].groupby(
        ["method", "mode", "estimator", "statistic"]
    )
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
    if (table := finished("KC")) is not None:
        as_tabulated = table.assign(form=table.statistic, statistic=TABULATED_FORMS["KC"])
        show("Both forms of KC against Table 2", agreement(compared("2015", as_tabulated), "form"))
        show("Their level and power", level_and_power(table))
    if (table := finished("d100")) is not None:
        show(
            "Level in 100 dimensions",
            table.pivot(index="null", columns="statistic", values="rejected_percent"),
        )
    if (table := finished("combined")) is not None:
        show("The 2009 design", level_and_power(table))
    if (table := finished("defaults")) is not None:
        by_tau = table.pivot(index="null", columns="tau", values="rejected_percent")
        means = mean_level(pd.concat([table, table.assign(null="total")]), "null")
        show("Level of combined with the defaults, by tau and in all", means.join(by_tau))


if __name__ == "__main__":
    wanted = sys.argv[1:] or [*PIECES, "report"]
    if unknown := set(wanted) - {*PIECES, "report"}:
        sys.exit(f"Unknown piece {unknown.pop()!r}.\n{__doc__}")
    run([name for name in wanted if name != "report"])
    if "report" in wanted:
        report()
