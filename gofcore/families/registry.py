"""The list of families, which feeds the library, the command line, the pages and the tests."""

import re
from typing import Any

from gofcore import specs
from gofcore.errors import InputError
from gofcore.families.amh import AliMikhailHaq
from gofcore.families.base import Family
from gofcore.families.bb1 import BB1
from gofcore.families.bb6 import BB6
from gofcore.families.bb7 import BB7
from gofcore.families.bb8 import BB8
from gofcore.families.clayton import Clayton
from gofcore.families.frank import Frank
from gofcore.families.galambos import Galambos
from gofcore.families.gaussian_mixture import GaussianMixture
from gofcore.families.gumbel import Gumbel
from gofcore.families.husler_reiss import HuslerReiss
from gofcore.families.independence import Independence
from gofcore.families.joe import Joe
from gofcore.families.mixture import Mixture
from gofcore.families.normal import Normal
from gofcore.families.pearson2 import PearsonII
from gofcore.families.plackett import Plackett
from gofcore.families.rotation import Rotated
from gofcore.families.student import Student
from gofcore.families.tawn import Tawn

_CLASSES: list[type[Family]] = [
    Clayton,
    Gumbel,
    Frank,
    Joe,
    AliMikhailHaq,
    Plackett,
    Normal,
    Student,
    PearsonII,
    BB1,
    BB6,
    BB7,
    BB8,
    Galambos,
    HuslerReiss,
    Tawn,
    GaussianMixture,
    Independence,
]
FAMILIES = {cls.name: cls for cls in _CLASSES}
ROTATIONS = (90, 180, 270)
_ALIASES = {"gaussian": "normal"}


def family(name: str | Family, /, **options: Any) -> Family:
    """A family from its name or text form, such as ``family("t:df=4", structure="ar1")``.

    Two joined by + are their mixture. Options given here then apply to both.
    """
    if isinstance(name, Family):
        return family(str(name), **options) if options else name
    if isinstance(name, str) and len(parts := re.split(r"\+(?!\d)", name)) > 1:
        return _mixture(parts, options)
    key, merged = specs.parse(name, options, "family")
    key = specs.choose("family", _ALIASES.get(key.lower(), key), FAMILIES)
    rotation = str(merged.pop("rotation", 0)).removesuffix(".0")
    if rotation not in map(str, (0, *ROTATIONS)):
        raise InputError(f"rotation must be 0, 90, 180 or 270; got {rotation}.")
    base = specs.build(FAMILIES[key], key, merged, also=["rotation"])
    return base if rotation == "0" else Rotated(base, int(rotation))


def _mixture(parts: list[str], options: dict[str, Any]) -> Family:
    if len(parts) != 2 or not all(part.strip() for part in parts):
        raise InputError(
            f"A mixture joins two families, as in clayton+gumbel; got {'+'.join(parts)!r}."
        )
    return Mixture(*(family(part, **options) for part in parts))
