"""The text form of a model: a family, or one given copula such as ``gumbel(1.5)``."""

import re

from gofcore.errors import InputError
from gofcore.families.base import Copula, Family, with_params
from gofcore.families.registry import family as family_of

Model = str | Family | Copula
_GIVEN = re.compile(r"(.+?)\((.*)\)\s*$")


def split_model(text: str) -> tuple[Family, list[float] | None]:
    if not (match := _GIVEN.match(text)):
        return family_of(text), None
    try:
        params = [float(value) for value in match[2].split(",") if value.strip()]
    except ValueError:
        raise InputError(
            f"In {text!r}, the brackets must hold numbers, as in gumbel(1.5)."
        ) from None
    return family_of(match[1]), params


def parse_model(model: Model, dim: int) -> Family | Copula:
    if isinstance(model, Family | Copula):
        return model
    if not isinstance(model, str):
        raise InputError(
            f"Give a family's name, a family or a copula; got {type(model).__name__}. For a fit "
            "pass its .copula, and for several families use compare."
        )
    family, params = split_model(model)
    return family if params is None else family.copula(params, dim)


def canonical_model(text: str) -> str:
    family, params = split_model(text)
    return str(family) if params is None else with_params(family, params)


def model_label(text: str) -> str:
    """The name to show people. A family that is not registered goes by its text form."""
    try:
        family, params = split_model(text)
    except InputError:
        return text
    if params is None:
        return family.label
    values = ", ".join(f"{value:.4g}" for value in params)
    return f"{family.label} at {values if len(params) < 5 else 'given parameters'}"
