"""The level and power tables of four papers, to set beside our own figures.

published_power.csv holds all their cells: Genest, Rémillard and Beaudoin (2009), Kojadinovic and
Yan (2011), Genest, Huang and Dufour (2013, from a scan), and Hering and Hofert (2015).
"""

import re
from pathlib import Path

import pandas as pd

from gofcore import families

KEYS = ["true", "null", "n", "dim", "tau", "statistic", "method", "estimator"]
# No paper has a given copula, a mixture, or a family that is not registered.
_ONE_FAMILY = re.compile(rf"({'|'.join(families.FAMILIES)})(:[^(+]*)?")
# Two columns are met by another form of the statistic than the one that their paper prints.
TABULATED_FORMS = {"Tn": "Tn:scaled=true", "KC": "KC:reduction=normal"}


def published_power() -> pd.DataFrame:
    """Return every cell, with its statistic named in the form that meets the table."""
    cells = pd.read_csv(Path(__file__).with_name("published_power.csv"))
    return cells.replace({"statistic": TABULATED_FORMS})


def _comparable(table: pd.DataFrame) -> pd.DataFrame:
    """Names in one form. In two dimensions all correlation structures are the same."""

    def name(text: str, dim: int) -> str:
        if not _ONE_FAMILY.fullmatch(text):
            return text
        family = families.family(text)
        options = {k: v for k, v in family.options.items() if k != "structure" or dim > 2}
        return str(families.family(family.name, **options))

    names = {
        (text, dim): name(text, dim)
        for column in ("true", "null")
        for text, dim in set(zip(table[column], table.dim, strict=True))
    }
    columns = {
        c: [names[pair] for pair in zip(table[c], table.dim, strict=True)] for c in ("true", "null")
    }
    return table.assign(**columns, tau=table.tau.round(6))


def with_published(table: pd.DataFrame) -> pd.DataFrame:
    """Add `published_percent` and `paper` to the cells of a study that a paper also has."""
    known = _comparable(published_power()).drop_duplicates(KEYS)
    matched = _comparable(table)[KEYS].merge(known, on=KEYS, how="left")
    return table.assign(
        published_percent=matched.rejected_percent.to_numpy(), paper=matched.paper.to_numpy()
    )
