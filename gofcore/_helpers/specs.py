"""The text form of families and statistics: ``name:option=value,option=value``."""

import dataclasses
import difflib
import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar, get_args

from gofcore.errors import InputError

T = TypeVar("T")


def parse(text: object, options: Mapping[str, Any], kind: str) -> tuple[str, dict[str, Any]]:
    """Split a text form into its name and options, and merge the keyword `options` in."""
    if not isinstance(text, str):
        raise InputError(f"Give the {kind} as text or as a gofcore {kind} object; got {text!r}.")
    name, _, rest = text.partition(":")
    parts = [item.partition("=") for item in rest.split(",") if item.strip()]
    items = [(key, value) for key, _, value in parts]
    merged: dict[str, Any] = {}
    for key, value in [*items, *options.items()]:
        key = key.strip().lower()
        if isinstance(value, str) and not value.strip():
            raise InputError(f"In {text!r}, write each option as name=value; {key!r} has no value.")
        if key in merged:
            raise InputError(f"The option {key!r} of {name!r} is given twice. Give it once.")
        merged[key] = value.strip().lower() if isinstance(value, str) else value
    return name.strip(), merged


def choose(kind: str, value: object, choices: Iterable[str]) -> str:
    """The choice that equals `value`, whatever its letter case."""
    known = {choice.lower(): choice for choice in choices}
    wanted = str(value).strip().lower()
    if wanted in known:
        return known[wanted]
    close = difflib.get_close_matches(wanted, known, 1)
    hint = f" Did you mean {known[close[0]]}?" if close else ""
    raise InputError(f"Unknown {kind} {value!r}.{hint} Choose from: {', '.join(known.values())}.")


def build(cls: type[T], name: str, options: Mapping[str, Any], also: Iterable[str] = ()) -> T:
    """Create a dataclass from options, converting each to the type of its field.

    `also` names options that the caller has dealt with, so that an error can list them too.
    """
    fields = {field.name: field.type for field in dataclasses.fields(cls)}  # type: ignore[arg-type]
    for key in options.keys() - fields.keys():
        known = ", ".join([*fields, *also])
        advice = f"Its options are: {known}." if known else "It takes none."
        raise InputError(f"{name} has no option {key!r}. {advice}")
    return cls(**{key: convert(key, value, fields[key]) for key, value in options.items()})


def convert(key: str, value: Any, annotation: Any) -> Any:
    """Turn the value of the option `key` into a type that the `annotation` allows."""
    kinds = get_args(annotation) or (annotation,)
    if value is None and type(None) in kinds:
        return None
    if bool in kinds:
        return choose(f"value for {key}", value, ["true", "false"]) == "true"
    if float in kinds or int in kinds:
        try:
            if math.isfinite(number := float(value)) and (float in kinds or number.is_integer()):
                return number if float in kinds else int(number)
        except (TypeError, ValueError):
            pass
        kind = "finite" if float in kinds else "whole"
        raise InputError(f"{key} must be a {kind} number; got {value!r}.")
    if isinstance(value, Iterable) and not isinstance(value, str):
        return "-".join(map(str, value))
    return str(value)


def changed_options(instance: Any) -> dict[str, Any]:
    """The fields of a dataclass that differ from their defaults."""
    values = ((field, getattr(instance, field.name)) for field in dataclasses.fields(instance))
    return {field.name: value for field, value in values if value != field.default}


def text_form(name: str, options: Mapping[str, Any]) -> str:
    """The inverse of `parse`."""

    def show(value: Any) -> str:
        if isinstance(value, float):
            return repr(value).removesuffix(".0")
        return str(value).lower()

    listed = ",".join(f"{key}={show(value)}" for key, value in options.items())
    return f"{name}:{listed}" if listed else name
