"""The list of families, which feeds the library, the command line, the pages and the tests."""

import re
from pkgutil import resolve_name
from typing import Any

from gofcore._helpers import specs
from gofcore.errors import InputError
from gofcore.families.base.family import Family
from gofcore.families.base.formulas import Trait
from gofcore.families.mixed.mixture import Mixture
from gofcore.families.rotation import Rotated
from gofcore.families.vine import Vine

# One line for each family: its module in this folder, then its class.
_REGISTERED = [
    "archimedean.clayton:Clayton",
    "archimedean.gumbel:Gumbel",
    "archimedean.frank:Frank",
    "archimedean.joe:Joe",
    "archimedean.amh:AliMikhailHaq",
    "plackett:Plackett",
    "elliptical.normal:Normal",
    "elliptical.student:Student",
    "elliptical.pearson2:PearsonII",
    "archimedean.bb1:BB1",
    "archimedean.bb6:BB6",
    "archimedean.bb7:BB7",
    "archimedean.bb8:BB8",
    "extreme_value.galambos:Galambos",
    "extreme_value.husler_reiss:HuslerReiss",
    "extreme_value.tawn:Tawn",
    "mixed.gaussian_mixture:GaussianMixture",
    "archimedean.independence:Independence",
]
_CLASSES: list[type[Family]] = [resolve_name(f"{__package__}.{line}") for line in _REGISTERED]
FAMILIES = {cls.name: cls for cls in _CLASSES}
ROTATIONS = (90, 180, 270)
_ALIASES = {"gaussian": "normal"}


def family(name: str | Family, /, **options: Any) -> Family:
    """A family from its name or text form.

    Parameters
    ----------
    name : str or Family
        Such as "gumbel" or "t:df=4". Two joined by + are their mixture.
    **options
        Such as `rotation`, `df` or `structure`. In a mixture they apply to both members.

    Returns
    -------
    Family

    Examples
    --------
    >>> import gofcore as gc
    >>> gc.family("t:df=4", structure="ar1").label
    'Student t (4 df, AR(1))'
    >>> gc.family("clayton+gumbel:rotation=180").label
    'Clayton + Gumbel (rotated 180°)'
    """
    if isinstance(name, Family):
        return family(str(name), **options) if options else name
    if isinstance(name, str):
        parts = re.split(r"\+(?!\d)", name)  # The + of a number such as 1e+3 joins nothing.
        if len(parts) > 1:
            return _mixture(parts, options)
    key, merged = specs.parse(name, options, "family")  # The text's options join the keywords.
    key = specs.choose("family", _ALIASES.get(key.lower(), key), [*FAMILIES, Vine.name])
    if key == Vine.name:  # It is offered by name only, so it is not in the list.
        if merged.keys() - {"id"}:
            raise InputError("A vine takes no options. To set some, fit it with pyvinecopulib.")
        return Vine.by_id(merged["id"]) if merged else Vine()
    rotation = str(merged.pop("rotation", 0)).removesuffix(".0")
    if rotation not in map(str, (0, *ROTATIONS)):
        raise InputError(f"rotation must be 0, 90, 180 or 270; got {rotation}.")
    base = specs.build(FAMILIES[key], key, merged, also=["rotation"])
    return base if rotation == "0" else Rotated(base, int(rotation))


def _mixture(parts: list[str], options: dict[str, Any]) -> Family:
    """The mixture of the two families that `parts` names. The options apply to both."""
    if len(parts) != 2 or not all(part.strip() for part in parts):
        raise InputError(
            f"A mixture joins two families, as in clayton+gumbel; got {'+'.join(parts)!r}."
        )
    members = [family(part, **options) for part in parts]
    if any(Trait.SIMULATED in member.traits for member in members):
        raise InputError("A vine cannot be part of a mixture.")
    return Mixture(*members)
