"""Test statistics. This registry feeds the library, the command line, the pages and the tests."""

from typing import Any

from gofcore._helpers import specs
from gofcore.statistics.base import Statistic
from gofcore.statistics.combined import Combined
from gofcore.statistics.empirical import Rn, Sn, Tn
from gofcore.statistics.kendall import SnK, TnK
from gofcore.statistics.kernel import Qn
from gofcore.statistics.sharp import Sharp
from gofcore.statistics.transforms import HH, KC, An, HHd, SnB, SnC

_CLASSES: list[type[Statistic]] = [
    Sharp,
    Combined,
    Sn,
    Tn,
    Rn,
    SnK,
    TnK,
    SnB,
    SnC,
    An,
    HH,
    HHd,
    KC,
    Qn,
]
STATISTICS = {cls.name: cls for cls in _CLASSES}


def statistic(name: str | Statistic, /, **options: Any) -> Statistic:
    """A statistic from its name or text form.

    Parameters
    ----------
    name : str or Statistic
        Such as "Sn" or "SnB:rerank=false", in any letter case.
    **options
        Those that docs/statistics.md lists for it.

    Returns
    -------
    Statistic

    Examples
    --------
    >>> import gofcore as gc
    >>> str(gc.statistic("rn", m=1))
    'Rn:m=1'
    """
    if isinstance(name, Statistic):
        return statistic(str(name), **options) if options else name
    key, merged = specs.parse(name, options, "statistic")
    key = specs.choose("statistic", key, STATISTICS)
    return specs.build(STATISTICS[key], key, merged)
