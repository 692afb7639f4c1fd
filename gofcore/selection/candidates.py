"""The families that suit a table's sign, width and length, and the promising ones among them.

There are three lists: the `named` families, `mixtures` of two of them, and Gaussian mixtures with
two or more `clusters`. Once they are fitted, `promising` picks those that are worth scoring on
held-out rows. It takes many of the *quick* families, and few of those that are *slow* to fit.
"""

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
_NEAR = 8.0  # A slow family is scored only if it is within so many AIC points of the best.
_MOST_SLOW = 5
# AIC points behind the best, over the root of the rows. That is many standard errors of a score.
_HOPELESS = 2.0
_FEWEST_QUICK = 8
# Fixed, so that no member is chosen with rows that are later held out. A and B are Gumbel's two
# rotations with the data's sign, and C is Clayton.
_MIXTURES = ["A+B", "C+A", "frank+A", "frank+B", "normal+A", "normal+B"]
_WIDER_MIXTURES = ["C+A", "t+frank", "normal+A", "normal+B"]


def _rotations(sample: Sample) -> list[int]:
    """The rotations that have the data's sign, or both signs if chance leaves it open.

    Rotation 90 reflects the first column, and 270 the second.
    """
    tau = sample.tau_matrix
    if sample.dim > 2:
        # A row of taus adds up to less than its own 1 if that column runs against the others.
        against = [angle for angle, row in zip((90, 270), tau, strict=False) if row.sum() < 1]
        return [0, 180, *against]
    by_chance = 2 * np.sqrt(4 / (9 * sample.n))  # Two standard errors, under independence.
    positive = [0, 180] if tau[0, 1] > -by_chance else []
    negative = [90, 270] if tau[0, 1] < by_chance else []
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
            is_symmetric = Trait.RADIALLY_SYMMETRIC in cls.traits and dim == 2
            rotations = [0] if is_symmetric or name == "independence" else _rotations(sample)
            suitable += [families.family(name, rotation=angle) for angle in rotations]
    return [family for family in suitable if affordable(family, sample)]


def mixtures(sample: Sample) -> list[Family]:
    """The fixed mixtures of two families, rotated to the data's sign."""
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
    """Whether the family is quick to fit, or there are enough rows for its parameters."""
    count = family.n_params(sample.dim)
    return family.is_quick("fit", sample.dim) or count * _ROWS_PER_PARAMETER <= sample.n


def promising(fits: Mapping[str, Fit], narrow: bool) -> list[str]:
    """The fits to score: the quick families that could win, and the slow ones with the best AIC.

    A `narrow` search takes fewer of each, to save time.
    """
    ranked = sorted(fits, key=lambda name: fits[name].aic)
    best = fits[ranked[0]]
    quick = [name for name in ranked if fits[name].copula.family.is_quick("fit", best.copula.dim)]
    slow = [name for name in ranked if name not in quick]
    clustered = [name for name in slow if isinstance(fits[name].copula.family, GaussianMixture)]

    hopeful = [
        name for name in quick if fits[name].aic <= best.aic + _HOPELESS * np.sqrt(fits[name].n)
    ]
    chosen = quick[: 4 if narrow else max(_FEWEST_QUICK, len(hopeful))]
    with_one_parameter = [name for name in quick if len(fits[name].params) == 1]
    chosen += with_one_parameter[:1]

    # AIC flatters a Gaussian mixture, so the others need not come near one to be scored.
    highest_aic = min(fits[name].aic for name in ranked if name not in clustered) + _NEAR
    near = [name for name in slow if name not in clustered and fits[name].aic <= highest_aic]
    clusters_lead_by_far = highest_aic > best.aic + 5 * _NEAR
    chosen += near[: 2 if narrow or clusters_lead_by_far else _MOST_SLOW]

    # A mixture that has more clusters than the one with the best AIC only overfits further.
    for name in clustered:
        has_more_clusters = len(fits[name].params) > len(fits[clustered[0]].params)
        if not has_more_clusters and fits[name].aic <= highest_aic:
            chosen.append(name)
    return list(dict.fromkeys(chosen))
