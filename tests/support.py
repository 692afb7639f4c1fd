"""Data and model lists that several test modules use."""

import io
import itertools
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

import gofcore as gc
from gofcore._helpers.runner import Runner
from gofcore.data.preparing.api import prepared_from
from gofcore.data.serial import checked_sample
from gofcore.families import FAMILIES, ROTATIONS
from gofcore.families.elliptical.base import Elliptical
from gofcore.families.elliptical.correlation import STRUCTURES
from gofcore.reports.exports import results_json
from gofcore.storage.contents import Controls

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "reference"


def load(name):
    """A reference sample or a sample data file, read without gofcore."""
    path = REFERENCE / "samples" / f"{name}.csv"
    return pd.read_csv(path if path.exists() else ROOT / "sample_data" / f"{name}.csv")


def rewritten(content, name, change):
    """A zip file with one member changed."""
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(out, "w") as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == name else old.read(member))
    return out.getvalue()


def draw(family, tau, n, dim=2, seed=0):
    return gc.family(family).from_tau(tau, dim).sample(n, rng=seed)


def example(family, dim):
    """A member of the family with moderate dependence, unequal where the family allows."""
    family = gc.family(family)
    low, high = family.tau_range(dim)
    tau = 0.6 * min(high, 0.7) if high > 0 else 0.6 * max(low, -0.7)
    moments = family.moments(dim)
    if moments is None:
        return family.near_tau(tau, dim)
    if moments.count > 1:
        params = [*np.linspace(0.55, 0.2, moments.count), 5.5]
        return family.copula(params[: family.n_params(dim)], dim)
    if family.n_params(dim) > moments.count:
        return family.copula([0.5, 5.5], dim)
    return family.from_tau(tau, dim)


MIXTURES = [
    ("clayton+gumbel", 2),
    ("tawn+frank", 2),
    ("clayton:rotation=180+t:df=4", 3),
    ("gaussian_mixture:components=3", 2),
]


def every_model():
    """(text form, dimension) for each registered family, with rotations and structures."""
    models, turns = [], itertools.cycle(ROTATIONS)
    for name, cls in FAMILIES.items():
        dims = [2, 3] if cls.max_dim > 2 else [2]
        models += [(name, dim) for dim in dims]
        models += [(f"{name}:rotation={next(turns)}", dim) for dim in (2, dims[-1])]
        if issubclass(cls, Elliptical):
            models += [(f"{name}:structure={s}", 3) for s in STRUCTURES if s != "unstructured"]
    more = [("t:df=2.5", 2), ("t:df=2.5", 4), ("normal", 5), ("t:df=4,structure=ar1", 6)]
    return [*models, *more, *MIXTURES]


def corpus(name):
    return pd.read_csv(ROOT / "tests" / "corpus" / f"{name}.csv")


def with_one_odd_pair(n, seed):
    """Ten columns from a normal copula, except that the third and seventh follow Clayton."""
    rng = np.random.default_rng(seed)
    rest = gc.family("normal:structure=ar1").copula([0.5], dim=8).sample(n, rng)
    return np.insert(rest, [2, 5], gc.family("clayton").from_tau(0.5).sample(n, rng), axis=1)


def strongly_shaded(cells):
    return (np.abs(cells.cell_flags) == 2).sum() + (np.abs(cells.bin_flags) == 2).sum()


def analysis_of_tests(source, steps, settings, kendall=True):
    """What `gofcore test` makes."""
    sample = checked_sample(prepared_from(source, steps), settings.serial)
    tests = settings.compare(sample, Runner(), kendall)
    return gc.Analysis([tests], Controls(sample.history, settings))


def as_first_released(analysis):
    """Its JSON results, without the keys that rows have gained since the stored files were made."""
    document = json.loads(results_json(analysis))
    for row in document["results"]:
        del row["data"], row["seed"]
    return document
