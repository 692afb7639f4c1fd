"""The list of families, which feeds the library, the command line, the pages and the tests."""

from typing import Any

from gofcore import specs
from gofcore.errors import InputError
from gofcore.families.amh import AliMikhailHaq
from gofcore.families.base import Family
from gofcore.families.clayton import Clayton
from gofcore.families.frank import Frank
from gofcore.families.gumbel import Gumbel
from gofcore.families.independence import Independence
from gofcore.families.joe import Joe
from gofcore.families.normal import Normal
from gofcore.families.pearson2 import PearsonII
from gofcore.families.plackett import Plackett
from gofcore.families.rotation import Rotated
from gofcore.families.student import Student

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
    Independence,
]
FAMILIES = {cls.name: cls for cls in _CLASSES}
ROTATIONS = (90, 180, 270)
_ALIASES = {"gaussian": "normal"}


def family(name: str | Family, /, **options: Any) -> Family:
    """A family from its name or text form, such as ``family("t:df=4", structure="ar1")``."""
    if isinstance(name, Family):
        return family(str(name), **options) if options else name
    key, merged = specs.parse(name, options, "family")
    key = specs.choose("family", _ALIASES.get(key.lower(), key), FAMILIES)
    rotation = str(merged.pop("rotation", 0)).removesuffix(".0")
    if rotation not in map(str, (0, *ROTATIONS)):
        raise InputError(f"rotation must be 0, 90, 180 or 270; got {rotation}.")
    base = specs.build(FAMILIES[key], key, merged, also=["rotation"])
    return base if rotation == "0" else Rotated(base, int(rotation))
