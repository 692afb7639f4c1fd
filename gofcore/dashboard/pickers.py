"""Choosing families and statistics, with every variant that the registries offer."""

from collections.abc import Callable, Sequence
from typing import Any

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

_OPTIONS: dict[str, tuple[str, Sequence[Any]]] = {  # Help, and the choices if there are few.
    "rotation": (
        "180 swaps the tails; 90 and 270 reflect the first or second column.",
        [0, 90, 180, 270],
    ),
    "structure": ("Which pairs of columns share a correlation.", list(STRUCTURES)),
    "df": ("Degrees of freedom. For t, leave it empty to estimate them.", []),
    "components": ("How many clusters.", [2, 3, 4]),
    "prior": ("Imagined rows that keep the clusters alike. Empty means three per column.", []),
}
_VARIANTS = ["gaussian_mixture:components=3", "t:df=4", "clayton+gumbel"]


def family_choices() -> list[str]:
    turned = [
        f"{name}:rotation={degrees}"
        for degrees in (180, 90, 270)
        for name, cls in families.FAMILIES.items()
        if not cls.traits & (Trait.RADIALLY_SYMMETRIC | Trait.MIXTURE)
    ]
    names = [*families.FAMILIES, *_VARIANTS, *turned]
    return [str(families.family(name)) for name in names]


def family_picker() -> None:
    choices = [*family_choices(), Vine.name, *map(str, current().vines)]
    _picker("Families", "families", choices, canonical_model, model_label)


def vine_uploader() -> None:
    def uploaded() -> None:
        try:
            if file := st.session_state["vine file"]:
                current().add_vine(file.name, file.getvalue())
        except InputError as error:
            st.session_state["problem families"] = str(error)

    label = "Your own vine, as pyvinecopulib's JSON or CBOR file"
    st.file_uploader(label, key="vine file", on_change=uploaded, help=HELP["vine"])


def statistic_picker() -> None:
    papers = [name for name in statistics.STATISTICS if name != "sharp"]
    _picker("Statistics", "statistics", papers, _canonical_statistic, str)


def family_builder() -> None:
    """Widgets for one family's options, and for a mixture of two. Each row has a button."""
    with st.container(horizontal=True, vertical_alignment="bottom"):
        about = "The one whose options to set."
        base = st.selectbox("Base family", families.FAMILIES, width=160, help=about)
        fields = vars(families.family(base))
        options = {}
        for option, default in (fields | {"rotation": 0}).items():
            text, choices = _OPTIONS.get(option, ("", []))
            common: dict[str, Any] = {"key": f"{base} {option}", "help": text, "width": 150}
            if choices:
                options[option] = st.selectbox(option, choices, **common)
            else:
                options[option] = st.text_input(option, str(default or ""), **common)
        text = specs.text_form(base, {key: value for key, value in options.items() if value != ""})
        _add_button("Add", text)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        plain = [name for name in family_choices() if "+" not in name]
        first, second = (
            st.selectbox(label, plain, index, model_label, width=240, help=HELP["mixture"])
            for index, label in enumerate(("Mix this family", "with this one"))
        )
        _add_button("Add the mixture", f"{first}+{second}")


def _add_button(label: str, family: str) -> None:
    chosen = [*current().settings.families, family]
    st.button(label, on_click=_store, args=["families", chosen, canonical_model])


def _canonical_statistic(text: str) -> str:
    return str(statistics.statistic(text))


def _store(name: str, texts: Sequence[str], canonical: Callable[[str], str]) -> None:
    try:
        current().change(**{name: tuple(dict.fromkeys(map(canonical, texts)))})
    except InputError as error:
        st.session_state[f"problem {name}"] = str(error)


def _picker(
    label: str,
    name: str,
    choices: list[str],
    canonical: Callable[[str], str],
    show: Callable[[str], str],
) -> None:
    widgets.bound(
        st.multiselect,
        label,
        name,
        list(dict.fromkeys([*choices, *current().value(name)])),
        format_func=show,
        accept_new_options=True,
        select_all=False,
        on_change=lambda: _store(name, st.session_state[f"field {name}"], canonical),
    )
    if problem := st.session_state.pop(f"problem {name}", None):
        st.error(plain(problem))
