"""Margins as text: the choice that a call made, and the fit that came of it."""

import ast
import math
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from scipy import stats

from gofcore._helpers import specs
from gofcore._helpers.words import amount
from gofcore.data.sample import Sample
from gofcore.errors import InputError
from gofcore.use.events import known_columns
from gofcore.use.margins.fitters import parse
from gofcore.use.margins.pareto import ParetoTails

Choices = tuple[tuple[str, str], ...]  # (column, choice as text), unless that is the default.
_SCIPY = re.compile(r"stats\.(\w+)(\([\w\s.,=+-]*\))?")  # As in stats.gamma(2, scale=3).
_UNWRITTEN = "an object that has no text form"


@dataclass(frozen=True)
class UsedMargin:
    """A margin that an answer rests on."""

    column: str
    choice: str
    title: str
    parameters: str
    pvalue: float | None  # The default margin is not tested.


def choices_of(sample: Sample, margins: Mapping[str, Any] | None) -> Choices:
    """One form for all the ways of writing the argument `margins`."""
    margins = margins or {}
    by_place = dict(zip(known_columns(margins, sample), margins.values(), strict=True))
    texts = ((sample.names[j], _text_of(by_place[j])) for j in sorted(by_place))
    return tuple((name, text) for name, text in texts if text != "data")


def _text_of(choice: Any) -> str:
    """A choice as text. One of SciPy's distributions is written as the Python that makes it."""
    if isinstance(choice, str):
        key, bounds = parse(choice)
        return specs.text_form(key, {end: x for end, x in asdict(bounds).items() if x is not None})
    if isinstance(choice, stats.rv_continuous):
        text = f"stats.{choice.name}"
    elif hasattr(choice, "dist"):  # It is frozen with its parameters.
        values = [repr(float(x)) for x in choice.args]
        values += [f"{name}={float(x)!r}" for name, x in choice.kwds.items()]
        text = f"stats.{choice.dist.name}({', '.join(values)})"
    else:  # One of the newer objects, such as stats.Normal(mu=0, sigma=1).
        text = "stats." + re.sub(r"np\.float64\((.*?)\)", r"\1", repr(choice))
    return text if is_scipy(text) else _UNWRITTEN


def is_scipy(text: str) -> bool:
    """Whether it names one of SciPy's continuous distributions, with at most numbers after it."""
    if not (match := _SCIPY.fullmatch(text)):
        return False
    named = getattr(stats, match[1], None)
    is_modern = isinstance(named, type) and hasattr(named, "iccdf")
    return is_modern or isinstance(named, stats.rv_continuous)


def choice_from(text: str) -> Any:
    """The value for `margins` that this text stands for."""
    if not is_scipy(text):
        if text == _UNWRITTEN:
            raise InputError(f"One margin is {_UNWRITTEN}. Give it by name, or as SciPy's.")
        parse(text)
        return text
    call = ast.parse(text, mode="eval").body
    named = getattr(stats, text.removeprefix("stats.").partition("(")[0])
    if not isinstance(call, ast.Call):
        return named
    options = {str(option.arg): ast.literal_eval(option.value) for option in call.keywords}
    return named(*map(ast.literal_eval, call.args), **options)


def parameters_text(parameters: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {amount(value, 4)}" for name, value in parameters.items())


def tails_text(margin: ParetoTails) -> str:
    """A sentence for each Pareto tail: where it starts, and its shape and scale."""
    sentences = []
    for side, sign, tail in (("Above", 1, margin.upper), ("Below", -1, margin.lower)):
        if tail:
            scale = ", in the log distance to its bound" if math.isfinite(tail.bound) else ""
            sentences.append(
                f"{side} {amount(sign * tail.start)}: shape {tail.shape:.2f}, "
                f"scale {amount(tail.scale)}{scale}."
            )
    return " ".join(sentences)
