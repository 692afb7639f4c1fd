"""Choosing families and statistics, with every variant that the registries offer.

A family or statistic is written as text, such as "t:df=4". Users may type their own, so each entry
is put into its *canonical* spelling before it is stored. A callback leaves any error in the
session's state, under "problem families" or "problem statistics", for the picker to show.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import streamlit as st

from gofcore import families, statistics
from gofcore._helpers import specs
from gofcore.dashboard import widgets
from gofcore.dashboard.glossary import HELP
from gofcore.dashboard.markup import plain
from gofcore.dashboard.visitor import current
from gofcore.errors import InputError
from gofcore.families.base.formulas import Trait
from gofcore.families.elliptical.correlation import STRUCTURES
from gofcore.families.text import canonical_model, model_label
from gofcore.families.vine import Vine


class _Option(NamedTuple):
    help: str = ""
    choices: Sequence[Any] = ()  # With none, the value is typed.


_OPTIONS = {
    "rotation": _Option(
        "180 swaps the tails; 90 and 270 reflect the first or second column.", [0, 90, 180, 270]
    ),
    "structure": _Option("Which pairs of columns share a correlation.", list(STRUCTURES)),
    "df": _Option("Degrees of freedom. For t, leave it empty to estimate them."),
    "components": _Option("How many clusters.", [2, 3, 4]),
    "prior": _Option("Imagined rows that keep the clusters alike. Empty means three per column."),
}
_VARIANTS = ["gaussian_mixture:components=3", "t:df=4", "clayton+gumbel"]


def family_choices() -> list[str]:
    """Return every registered family, a few variants, and the rotations of asymmetric families."""
    rotated = [
        f"{name}:rotation={degrees}"
        for degrees in (180, 90, 270)
        for name, cls in families.FAMILIES.items()
        if not cls.traits & (Trait.RADIALLY_SYMMETRIC | Trait.MIXTURE)
    ]
    names = [*families.FAMILIES, *_VARIANTS, *rotated]
    return [str(families.family(name)) for name in names]


def family_picker() -> None:
    """Draw the box that holds the list of families."""
    choices = [*family_choices(), Vine.name, *map(str, current().vines)]
    _picker("Families", "families", choices, canonical=canonical_model, format_func=model_label)


def vine_uploader() -> None:
    """Draw an uploader that adds a vine to the list of families."""

    def add_vine() -> None:
        try:
            if file := st.session_state["vine file"]:
                current().add_vine(file.name, file.getvalue())
        except InputError as error:
            st.session_state["problem families"] = str(error)

    label = "Your own vine, as pyvinecopulib's JSON or CBOR file"
    st.file_uploader(label, key="vine file", on_change=add_vine, help=HELP["vine"])


def statistic_picker() -> None:
    """Draw the box that holds the list of statistics. Sharp always runs, so it is not offered."""
    papers = [name for name in statistics.STATISTICS if name != "sharp"]
    _picker(
        "Statistics",
        "statistics",
        papers,
        canonical=_canonical_statistic,
        format_func=str,
        placeholder="None: only the verdicts, which is quickest",
    )


def family_builder() -> None:
    """Draw two rows that each add to the list: a family with options, and a mixture of two."""
    with st.container(horizontal=True, vertical_alignment="bottom"):
        _add_button("Add", _ask_family_with_options())
    with st.container(horizontal=True, vertical_alignment="bottom"):
        _add_button("Add the mixture", _ask_mixture())


def _ask_family_with_options() -> str:
    about = "The one whose options to set."
    base = st.selectbox("Base family", families.FAMILIES, width=160, help=about)
    defaults = vars(families.family(base)) | {"rotation": 0}
    values = {}
    for name, default in defaults.items():
        option = _OPTIONS.get(name, _Option())
        common: dict[str, Any] = {"key": f"{base} {name}", "help": option.help, "width": 150}
        if option.choices:
            values[name] = st.selectbox(name, option.choices, **common)
        else:
            values[name] = st.text_input(name, str(default or ""), **common)
    return specs.text_form(base, {name: value for name, value in values.items() if value != ""})


def _ask_mixture() -> str:
    unmixed = [name for name in family_choices() if "+" not in name]
    common: dict[str, Any] = {"format_func": model_label, "width": 240, "help": HELP["mixture"]}
    first = st.selectbox("Mix this family", unmixed, index=0, **common)
    second = st.selectbox("with this one", unmixed, index=1, **common)
    return f"{first}+{second}"


def _add_button(label: str, family: str) -> None:
    chosen = [*current().settings.families, family]
    st.button(label, on_click=_store, args=["families", chosen, canonical_model])


def _canonical_statistic(text: str) -> str:
    return str(statistics.statistic(text))


def _store(name: str, texts: Sequence[str], canonical: Callable[[str], str]) -> None:
    """Set the list `name` to these entries without repeats, or note why one cannot be read."""
    try:
        current().change(**{name: tuple(dict.fromkeys(map(canonical, texts)))})
    except InputError as error:
        st.session_state[f"problem {name}"] = str(error)


def _picker(
    label: str,
    name: str,
    choices: list[str],
    canonical: Callable[[str], str],
    format_func: Callable[[str], str],
    placeholder: str | None = None,
) -> None:
    """Draw a box for the workspace's list `name`, and under it any error from the last change."""
    widgets.bound(
        st.multiselect,
        label,
        name,
        list(dict.fromkeys([*choices, *current().value(name)])),
        format_func=format_func,
        placeholder=placeholder,
        accept_new_options=True,
        select_all=False,
        on_change=lambda: _store(name, st.session_state[f"field {name}"], canonical),
    )
    if problem := st.session_state.pop(f"problem {name}", None):
        st.error(plain(problem))
