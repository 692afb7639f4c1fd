"""How well `gofcore.select` chooses.

    python benchmarks/choosing.py [corpus] [simulated]

`corpus` searches each real table in tests/corpus, then sets the recommendation against the best
family of at most one dependence parameter per pair on splits that the search never saw.
"""

import sys
from multiprocessing import get_context

import numpy as np
import pandas as pd
from alternatives import FAMILIAR
from mixtures import CORPUS, SIMPLE, TABLES, held_out_rows, in_sample

import gofcore as gc
from gofcore._helpers.blas import single_blas_thread
from gofcore.families.text import model_label

TRUTHS = [
    *("clayton", "gumbel", "frank", "joe", "plackett", "normal", "t:df=4", "galambos"),
    *("clayton:rotation=180", "gumbel:rotation=180"),
]
SAMPLES = 12


def corpus_row(name: str) -> str:
    data = pd.read_csv(CORPUS / f"{name}.csv")
    search = gc.select(data, rng=1, workers=1)
    with single_blas_thread():
        simple = in_sample(data, SIMPLE)[1]
        ours, theirs = (
            np.mean([held_out_rows(data, family, seed) for seed in (21, 22)], axis=0)
            for family in (search.recommended, simple)
        )
    gain = f"{(ours - theirs).sum():+.0f} ± {np.std(ours - theirs) * len(data) ** 0.5:.0f}"
    cells = [f"`{name}`", model_label(search.recommended), f"{search.pvalue:.3f}"]
    return f"| {' | '.join([*cells, model_label(simple), gain])} |"


def simulated_row(job: tuple[str, int]) -> dict[str, object]:
    name, number = job
    rng = np.random.default_rng([number, *name.encode()])
    maker = FAMILIAR.get(name)
    data = maker(500, 2, rng) if maker else gc.family(name).from_tau(0.5).sample(500, rng)
    search, truth = gc.select(data, rng=rng, workers=1), name.removesuffix(":df=4")
    return {
        "truth": name,
        "recommended": search.recommended == truth,
        "or named": truth in [search.recommended, *search.alike],
        "over two parameters": len(search.fit.params) > 2,
        "not rejected": search.passed,
    }


def main(sections: list[str]) -> None:
    with get_context("spawn").Pool() as pool:
        if "corpus" in sections:
            print("| Table | Recommended | p | Best classical family | Gain on fresh splits |")
            print(*pool.map(corpus_row, TABLES, chunksize=1), sep="\n", flush=True)
        for names in (TRUTHS, ["two clusters", "khoudraji"]) if "simulated" in sections else ():
            jobs = [(name, number) for name in names for number in range(SAMPLES)]
            rows = pd.DataFrame(pool.map(simulated_row, jobs)).set_index("truth")
            print((100 * rows.groupby("truth").mean()).round().to_string())
            print((100 * rows.mean()).round(1).to_string(), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or ["corpus", "simulated"])
