"""The text form of a model: a family, or one given copula such as ``gumbel(1.5)``."""

import os
import re

from gofcore.data.reading import read_bytes
from gofcore.errors import InputError
from gofcore.families.base.family import Copula, Family, with_params
from gofcore.families.registry import family as family_of
from gofcore.families.vine import Vine, is_vinecop

Model = str | Family | Copula
_GIVEN = re.compile(r"(.+?)\((.*)\)\s*$")  # A family, and then its parameters in brackets.


class ModelName(str):
    """A text form that still holds its family or copula, so that it never has to be parsed again.

    Results use these as their names, and so they work for families that are not registered.
    """

    model: Family | Copula

    @classmethod
    def of(cls, model: Family | Copula) -> "ModelName":
        name = cls(model)
        name.model = model
        return name


def split_model(text: str) -> tuple[Family, list[float] | None]:
    """The family that a text names, and the parameters in its brackets, or None if it has none."""
    if isinstance(text, ModelName):
        model = text.model
        return (model.family, model.params.tolist()) if isinstance(model, Copula) else (model, None)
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
    """Turn whatever a user gave as a model into a family, or a copula if it has parameters.

    That may also be pyvinecopulib's `Vinecop`, or the path of a vine's file.
    """
    if isinstance(model, Family | Copula):
        return model
    if is_vinecop(model):
        return Vine.given(model)
    if isinstance(model, os.PathLike):  # Never plain text, which a visitor to a server could type.
        return Vine.given(read_bytes(model), file=os.fspath(model))
    if not isinstance(model, str):
        raise InputError(
            f"Give a family's name, a family or a copula; got {type(model).__name__}. For a fit "
            "pass its .copula, and for several families use compare."
        )
    if isinstance(model, ModelName) and isinstance(model.model, Copula) and model.model.columns:
        return model.model  # Its text does not hold the names of its columns.
    family, params = split_model(model)
    return family if params is None else family.copula(params, dim)


def canonical_model(text: str) -> str:
    """The standard spelling of a text form, such as ``normal`` for ``gaussian``."""
    family, params = split_model(text)
    return str(family) if params is None else with_params(family, params)


def model_label(text: str) -> str:
    """The name to show people. Plain text that names no registered family is shown as it is."""
    try:
        family, params = split_model(text)
    except InputError:
        return text
    if not params:
        return family.label
    values = ", ".join(f"{value:.4g}" for value in params)
    return f"{family.label} at {values if len(params) < 5 else 'given parameters'}"
