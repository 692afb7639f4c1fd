"""Check that a change has left the public results alone.

Usage: python benchmarks/same_results.py REVISION

The same seeded calls run on that git revision and on the working tree. Their numbers are compared,
and their wording is not.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parent.parent
_SIMPLE = ["clayton", "gumbel", "frank", "joe", "amh", "normal", "t", "independence"]
_IN_ANY_WIDTH = [
    *_SIMPLE,
    *("pearson2", "gumbel:rotation=180", "t:df=4,structure=ar1", "clayton+gumbel:rotation=180"),
    *("gaussian_mixture", "gaussian_mixture:rotation=180"),
]
_IN_TWO_COLUMNS = [
    *("plackett", "bb1", "bb6", "bb7", "bb8", "galambos", "husler_reiss", "tawn"),
    *("bb1:rotation=180", "tawn:rotation=180", "frank:rotation=90", "gaussian_mixture+frank"),
]
_STATISTICS = ["sharp", "combined", "Sn", "Tn", "TnK", "SnC", "HH", "HHd", "KC", "Qn"]


def results() -> Iterator[tuple[str, Any]]:
    import gofcore as gc  # Of whichever tree is on the path.

    pair = gc.family("gumbel").from_tau(0.25).sample(120, rng=1)
    wide = gc.family("t:df=5,structure=ar1").copula([0.4], 3).sample(100, rng=2)
    tables = {"pair": pair, "wide": wide, "dry": np.maximum(pair, 0.4), "round": wide.round(1)}
    for title, data in tables.items():
        names = _IN_ANY_WIDTH + _IN_TWO_COLUMNS if data.shape[1] == 2 else _IN_ANY_WIDTH
        tests = _STATISTICS if title == "pair" else ["sharp", "SnK", "An"]
        comparison = gc.compare(
            data, names, statistics=tests, estimator="auto", n_resamples=12, rng=1
        )
        yield f"compare {title}", comparison.table
        for name, fit in comparison.fits.items():
            copula, u = fit.copula, wide[:3, : data.shape[1]]
            yield f"fit {title} {name}", [fit.params, fit.std_errors, copula.tau]
            yield f"copula {title} {name}", [copula.cdf(u), copula.inverse_rosenblatt(u)]
            yield f"tails {title} {name}", copula.tail_dependence
    for estimator in ("mpl", "itau", "irho", "ibeta"):
        names = [*_SIMPLE, "joe:rotation=180"]
        comparison = gc.compare(wide, names, method="multiplier", estimator=estimator, rng=1)
        yield f"multiplier {estimator}", comparison.table
    many = gc.family("t:df=5,structure=ar1").copula([0.6], 12).sample(150, rng=3)
    yield "many columns", gc.fit(many, "t").std_errors
    yield "many columns, sharp", gc.gof_test(many, "t", statistic="sharp", rng=1).parts

    returns = gc.prepare(gc.read_table("sample:eu_stock_prices"), log_returns=True).data[:400]
    comparison = gc.compare(returns, "normal", statistics=["sharp", "Sn"], serial=True, rng=1)
    yield "dependent rows", comparison.table
    kendall = gc.gof_test(pair, "frank", kendall=True, n_resamples=99, rng=1).kendall
    yield "Kendall band", kendall and kendall.band.simultaneous
    for title, data in (("pair", pair), ("dry", tables["dry"]), ("returns", returns[:150])):
        yield f"select {title}", gc.select(data, n_resamples=99, rng=1).table
        for name in ("exchangeable", "radially_symmetric", "extreme_value", "constant"):
            result = gc.property_test(np.asarray(data)[:, :2] + 0, name, n_resamples=99, rng=1)
            yield f"{name} {title}", [result.statistic, result.pvalue]
    claims, at = gc.read_table("sample:insurance_claims"), {"Loss": 100_000, "ALAE": 50_000}
    names = ["gumbel", "clayton:rotation=180"]
    yield "consequences", gc.consequences(claims, names, at, n_resamples=20, rng=1)
    yield "tail_risk", gc.tail_risk(claims, names, at, n_scenarios=20_000, rng=1)
    for name in names:
        model = gc.joint_model(claims, name)
        yield f"curve {name}", model.return_curve(100, "kendall")
        yield f"scenarios {name}", model.sample(5, {"Loss": 50_000}, rng=1)
    for mode in ("fast", "nested"):
        study = gc.power_study("gumbel", "frank", n=40, repetitions=20, mode=mode, rng=1)
        yield f"power {mode}", study.table
    fit = gc.fit(claims, "frank")
    yield "departure", gc.plot.departure(fit).data[1].x
    yield "shading", [shape.x0 for shape in gc.plot.hering_hofert(fit).layout.shapes]


def numbers(value: Any) -> list[float]:
    if isinstance(value, pd.DataFrame):
        value = value.select_dtypes("number").to_numpy()
    if isinstance(value, list | tuple):
        return [x for part in value for x in numbers(part)]
    return np.ravel(value).astype(float).tolist()


def run_in(tree: Path) -> dict[str, list[float]]:
    environment = os.environ | {"PYTHONPATH": str(tree)}
    return json.loads(subprocess.check_output([sys.executable, __file__], env=environment))


def main(revision: str) -> int:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", revision], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        before, after = run_in(Path(folder)), run_in(ROOT)
    changed = [
        name
        for name, old in before.items()
        if len(old) != len(after[name]) or not np.allclose(after[name], old, 1e-12, 0, True)
    ]
    count = sum(map(len, before.values()))
    print(f"{len(changed)} of {len(before)} results, with {count:,} numbers, changed.", *changed)
    return bool(changed)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        sys.exit(main(sys.argv[1]))
    json.dump({name: numbers(value) for name, value in results()}, sys.stdout)
