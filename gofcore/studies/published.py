"""The level and power tables of four papers, to set beside our own figures.

published_power.csv holds all their cells: Genest, Rémillard and Beaudoin (2009), Kojadinovic and
Yan (2011), Genest, Huang and Dufour (2013, from a scan), and Hering and Hofert (2015).
"""

import re
from functools import cache
from pathlib import Path

import pandas as pd

from gofcore import families

KEYS = ["true", "null", "n", "dim", "tau", "statistic", "method", "estimator"]
# No paper has a given copula, a mixture, or a family that is not registered.
_ONE_FAMILY = re.compile(rf"({'|'.join(families.FAMILIES)})(:[^(+]*)?")
# For two statistics, a paper's figures match another form than the one that its text defines.
TABULATED_FORMS = {"Tn": "Tn:scaled=true", "KC": "KC:reduction=normal"}


def published_power() -> pd.DataFrame:
    """Return every cell, with its statistic named in the form that matches the figures."""
    cells = pd.read_csv(Path(__file__).with_name("published_power.csv"))
    return cells.replace({"statistic": TABULATED_FORMS})


def _comparable(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its models' names and its taus in one form, so that equal cells match."""
    standard_name = cache(_standard_name)
    names = {
        column: [standard_name(*pair) for pair in zip(table[column], table.dim, strict=True)]
        for column in ("true", "null")
    }
    return table.assign(**names, tau=table.tau.round(6))


def _standard_name(text: str, dim: int) -> str:
    """A family's usual name. In two dimensions all correlation structures are the same."""
    if not _ONE_FAMILY.fullmatch(text):
        return text
    family = families.family(text)
    options = {k: v for k, v in family.options.items() if k != "structure" or dim > 2}
    return str(families.family(family.name, **options))


def with_published(table: pd.DataFrame) -> pd.DataFrame:
    """Add `published_percent` and `paper` to the cells of a study that a paper also has."""
    known = _comparable(published_power()).drop_duplicates(KEYS)
    matched = _comparable(table)[KEYS].merge(known, on=KEYS, how="left")
    return table.assign(
        published_percent=matched.rejected_percent.to_numpy(), paper=matched.paper.to_numpy()
    )
