"""The families that suit a table's sign, width and length, and the promising ones among them."""

from collections.abc import Mapping

import numpy as np

from gofcore import families
from gofcore.data.sample import Sample
from gofcore.estimation.fit import Fit
from gofcore.estimation.hypothesis import suits_cells
from gofcore.families.base.family import Family
from gofcore.families.base.formulas import Trait
from gofcore.families.elliptical.base import Elliptical
from gofcore.families.elliptical.correlation import STRUCTURES
from gofcore.families.mixed.gaussian_mixture import GaussianMixture

WIDE = 10  # Columns, beyond which the search narrows.
_ROWS_PER_PARAMETER = 5  # The fewest, for a family whose likelihood has several peaks.
_NEAR, _MOST_RICH = 8.0, 5  # AIC points behind the best, and how many of those are scored.
# AIC points behind the best, over the root of the rows. That is many standard errors of a score.
_HOPELESS, _FEWEST_QUICK = 2.0, 8
# Fixed, so that no member is chosen with rows that are later held out. A and B are Gumbel's two
# rotations with the data's sign, and C is Clayton.
_MIXTURES = ["A+B", "C+A", "frank+A", "frank+B", "normal+A", "normal+B"]
_WIDER_MIXTURES = ["C+A", "t+frank", "normal+A", "normal+B"]


def _turns(sample: Sample) -> list[int]:
    """The rotations that have the data's sign."""
    tau = sample.tau_matrix
    if sample.dim > 2:
        against = [turn for turn, row in zip((90, 270), tau, strict=False) if row.sum() < 1]
        return [0, 180, *against]
    chance = 2 * np.sqrt(4 / (9 * sample.n))
    positive = [0, 180] if tau[0, 1] > -chance else []
    negative = [90, 270] if tau[0, 1] < chance else []
    return positive + negative


def named(sample: Sample) -> list[Family]:
    """Every registered family but the Gaussian mixture, in each suitable rotation or structure."""
    dim = sample.dim
    suitable = []
    for name, cls in families.FAMILIES.items():
        if dim > cls.max_dim or cls is GaussianMixture or (dim > 2 and Trait.ROUGH in cls.traits):
            continue
        if issubclass(cls, Elliptical):
            kinds = list(STRUCTURES) if dim > 2 else ["unstructured"]
            suitable += [families.family(name, structure=kind) for kind in kinds]
        else:
            # Frank is radially symmetric in two columns only.
            plain = (Trait.RADIALLY_SYMMETRIC in cls.traits and dim == 2) or name == "independence"
            turns = [0] if plain else _turns(sample)
            suitable += [families.family(name, rotation=turn) for turn in turns]
    return [family for family in suitable if affordable(family, sample)]


def mixtures(sample: Sample) -> list[Family]:
    if sample.dim > (2 if suits_cells(sample.ranks.ties) else 4):  # Wider ones take too long.
        return []
    a, b = (90, 270) if sample.dim == 2 and sample.tau_matrix[0, 1] < 0 else (0, 180)
    members = {
        "A": f"gumbel:rotation={a}",
        "B": f"gumbel:rotation={b}",
        "C": f"clayton:rotation={a}",
    }
    texts = _MIXTURES if sample.dim == 2 else _WIDER_MIXTURES
    mixed = (families.family(text.translate(str.maketrans(members))) for text in texts)
    return [family for family in mixed if affordable(family, sample)]


def clusters(sample: Sample) -> list[Family]:
    """Gaussian mixtures with more and more clusters, in the order in which to try them."""
    if sample.dim > GaussianMixture.max_dim:
        return []
    counts = [2] if sample.dim > WIDE else [2, 3, 4]
    return [family for family in map(GaussianMixture, counts) if affordable(family, sample)]


def has_room_for_clusters(n: int, dim: int) -> bool:
    return (
        dim <= GaussianMixture.max_dim
        and GaussianMixture().n_params(dim) * _ROWS_PER_PARAMETER <= n
    )


def affordable(family: Family, sample: Sample) -> bool:
    count = family.n_params(sample.dim)
    return family.is_quick("fit", sample.dim) or count * _ROWS_PER_PARAMETER <= sample.n


def promising(fits: Mapping[str, Fit], narrow: bool) -> list[str]:
    """We score the quick families that could win, and the slower ones with the best AIC."""
    ranked = sorted(fits, key=lambda name: fits[name].aic)
    dim, best = fits[ranked[0]].copula.dim, fits[ranked[0]].aic
    quick = [name for name in ranked if fits[name].copula.family.is_quick("fit", dim)]
    rich = [name for name in ranked if name not in quick]
    # AIC flatters a Gaussian mixture, so the others need not come near one to be scored.
    clustered = [name for name in rich if isinstance(fits[name].copula.family, GaussianMixture)]
    others = [name for name in ranked if name not in clustered]
    bar = fits[others[0]].aic + _NEAR
    near = [name for name in rich if name not in clustered and fits[name].aic <= bar]
    near = near[: 2 if narrow or bar > best + 5 * _NEAR else _MOST_RICH]
    simplest = [name for name in quick if len(fits[name].params) == 1][:1]
    hopeful = [name for name in quick if fits[name].aic <= best + _HOPELESS * np.sqrt(fits[name].n)]
    chosen = [*quick[: 4 if narrow else max(_FEWEST_QUICK, len(hopeful))], *simplest, *near]
    # A mixture that has more clusters than the one with the best AIC only overfits further.
    most = len(fits[clustered[0]].params) if clustered else 0
    clustered = [name for name in clustered if len(fits[name].params) <= most]
    return list(dict.fromkeys(chosen + [name for name in clustered if fits[name].aic <= bar]))
