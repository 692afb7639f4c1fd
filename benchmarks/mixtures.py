"""Likelihoods of the mixtures on the real tables in tests/corpus, and the tuning of the prior.

    python benchmarks/mixtures.py [table] [prior] [splits]

Held-out likelihoods add up four random folds. Each fit sees the ranks within its own rows, and
each other row is scored at the rank that it would have among them. `splits` instead ranks all rows
once, as is usual elsewhere. It shows how far a gain moves from one split to the next, for our fit
and for the plain one of plain_mixture.py.
"""

import contextlib
import itertools
import sys
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import plain_mixture as plain

import gofcore as gc
from gofcore._helpers.arrays import Floats, Ints
from gofcore._helpers.blas import single_blas_thread
from gofcore.estimation.likelihood import maximise_likelihood
from gofcore.families.mixed.gaussian_mixture import ROWS_PER_COLUMN
from gofcore.ranking.points import Points
from gofcore.ranking.ranks import Ranks

CORPUS = Path(__file__).resolve().parent.parent / "tests" / "corpus"
TABLES = sorted(path.stem for path in CORPUS.glob("*.csv"))
LOPSIDED = [
    f"{name}:rotation={r}" for name in ("clayton", "gumbel", "joe") for r in (0, 90, 180, 270)
]
SIMPLE = ["normal", "t", "frank", "plackett", *LOPSIDED]
PRIORS = [0.25, 0.5, 1, 2, 4]  # As multiples of the default.
SPLIT = [("athletes4", 2), ("leeds5", 3), ("uranium7", 3), ("rdj3", 2)]
PLAIN_PRIORS = [1, 4, 12, 36]  # In rows.


def in_sample(data: pd.DataFrame, names: list[str]) -> tuple[float, str]:
    """The best of these families, of those that suit the data."""
    fits = []
    for name in names:
        with contextlib.suppress(gc.InputError):
            fits.append((gc.fit(data, name).loglik, name))
    return max(fits)


def folds(data: pd.DataFrame, seed: int) -> Ints:
    return np.random.default_rng(seed).permutation(len(data)) % 4


def held_out_rows(data: pd.DataFrame, name: str, seed: int) -> Floats:
    fold, scores = folds(data, seed), np.empty(len(data))
    for k in range(4):
        seen, unseen = data[fold != k].to_numpy(), data[fold == k].to_numpy()
        below = np.array([(np.sign(row - seen) + 1).sum(axis=0) / 2 for row in unseen])
        scores[fold == k] = gc.fit(seen, name).copula.logpdf((below + 1) / (len(seen) + 2))
    return scores


def held_out(data: pd.DataFrame, name: str, seed: int) -> float:
    return float(held_out_rows(data, name, seed).sum())


def held_out_ranked_once(data: pd.DataFrame, name: str, seed: int) -> float:
    values, family = data.to_numpy(float).T, gc.family(name)
    fold, total = folds(data, seed), 0.0
    whole = Ranks.of(values)
    for k in range(4):
        seen = Ranks(whole.position[..., fold != k].copy(), whole.ties)
        theta = maximise_likelihood(family, seen, polish=True)[0]
        total += family.logpdf(Points.of(whole.average.u[:, 0, fold == k]), theta).sum()
    return total


def held_out_plain(data: pd.DataFrame, components: int, prior: float, seed: int) -> float:
    u, fold, total = gc.pseudo_observations(data), folds(data, seed), 0.0
    for k in range(4):
        total += plain.fit(u[fold != k], components, prior).logpdf(u[fold == k]).sum()
    return total


def gaussian(components: int, prior: float | None = None) -> str:
    return str(gc.family("gaussian_mixture", components=components, prior=prior))


def table_row(name: str) -> str:
    data = pd.read_csv(CORPUS / f"{name}.csv")
    with single_blas_thread():
        loglik, simple = in_sample(data, SIMPLE)
        members = [simple, "normal", "clayton", "gumbel", "frank", "gumbel:rotation=180"]
        pairs = ["+".join(pair) for pair in itertools.combinations(members, 2)]
        fitted = [in_sample(data, pairs)[0], *(gc.fit(data, gaussian(k)).loglik for k in (2, 3))]
        scores = [
            np.mean([held_out(data, family, seed) for seed in (11, 12)])
            for family in (simple, gaussian(2), gaussian(3))
        ]
    cells = [f"{value:.1f}" for value in (loglik, *fitted)]
    cells += [f"{score - scores[0]:+.0f}" for score in scores[1:]]
    return f"| `{name}` | {gc.family(simple).label} | {' | '.join(cells)} |"


def prior_scores(name: str) -> list[list[float]]:
    data = pd.read_csv(CORPUS / f"{name}.csv")
    usual = ROWS_PER_COLUMN * data.shape[1]
    with single_blas_thread():
        return [[held_out(data, gaussian(k, f * usual), 1) for f in PRIORS] for k in (2, 3, 4)]


def splits_row(name: str, components: int) -> str:
    data, seeds = pd.read_csv(CORPUS / f"{name}.csv"), range(40)
    with single_blas_thread():
        simple, *mixed = (
            np.array([held_out_ranked_once(data, family, seed) for seed in seeds])
            for family in ("t", gaussian(components))
        )
        for prior in PLAIN_PRIORS:
            mixed.append(np.array([held_out_plain(data, components, prior, s) for s in seeds]))
    cells = [f"{g.mean():.0f} ({g.min():.0f} to {g.max():.0f})" for g in np.array(mixed) - simple]
    return f"| `{name}` | {components} | {' | '.join(cells)} |"


def main(sections: list[str]) -> None:
    with get_context("spawn").Pool() as pool:
        if "table" in sections:
            print("| Table | Best classical family | In sample | Two families | 2 clusters")
            print("| 3 clusters | Held-out gain, 2 clusters | 3 clusters |")
            print(*pool.map(table_row, TABLES), sep="\n")
        if "splits" in sections:
            print(f"| Table | Clusters | Our gain over t | Plain, priors {PLAIN_PRIORS} |")
            print(*pool.starmap(splits_row, SPLIT, chunksize=1), sep="\n")
        if "prior" in sections:
            scores = np.array(pool.map(prior_scores, TABLES))
            loss = scores.max(axis=2, keepdims=True) - scores
            wide = np.array([pd.read_csv(CORPUS / f"{name}.csv").shape[1] > 2 for name in TABLES])
            print("Held-out loss against each table's best prior, averaged over 2 to 4 clusters")
            rows = {"pairs": loss[~wide].mean(axis=(0, 1)), "wider": loss[wide].mean(axis=(0, 1))}
            print(pd.DataFrame(rows, [f"{f:g} × default" for f in PRIORS]).T.round(1))


if __name__ == "__main__":
    main(sys.argv[1:] or ["table", "prior", "splits"])
