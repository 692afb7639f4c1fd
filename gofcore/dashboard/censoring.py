"""Marking censored values on the page Data: by one button where the file shows them, or by hand.

A *rule* says which of a column's values are only bounds; see data/preparing/bounds.py. The steps
`at_least` and `at_most` hold the rules for lower and for upper bounds.
"""

from typing import Any

import streamlit as st

from gofcore.dashboard import notices
from gofcore.dashboard.glossary import HELP
from gofcore.dashboard.markup import plain
from gofcore.dashboard.workspace import Workspace
from gofcore.data.censoring import Offer, offers
from gofcore.data.labels import label_choices, labels_of
from gofcore.data.steps import Rule

_SIDES = {"at_least": "Lower bounds", "at_most": "Upper bounds"}
_SIGNS = {"at_least": ">", "at_most": "<"}
_FLAG, _LIMITS, _ONE_LIMIT = "A flag", "A column of limits", "One limit"
_MOST_OFFERS = 3  # With more, one button takes them all.


def set_rule(workspace: Workspace, column: str, argument: str = "", rule: Rule = "") -> None:
    """Give a column this rule in place of any that it has. With no `argument`, it is exact."""
    for side in _SIDES:
        rules = {name: own for name, own in workspace.value(side) if name != column}
        if side == argument:
            rules[column] = rule
        workspace.change(**{side: sorted(rules.items())})


def open_offers(workspace: Workspace) -> list[Offer]:
    """The first offer for each chosen column that has no rule yet."""
    steps = workspace.steps
    table = workspace.loaded.table
    marked = {*dict(steps.at_least), *dict(steps.at_most), *table.observation.censored}
    by_column: dict[str, Offer] = {}
    for offer in workspace.remember("offers", lambda: offers(table)):
        if offer.column in steps.columns and offer.column not in marked:
            by_column.setdefault(offer.column, offer)
    return list(by_column.values())


def show_offers(workspace: Workspace) -> list[str]:
    """Say where values seem to be censored, and offer to mark them. Return those columns."""

    def accept(*chosen: Offer) -> None:
        for offer in chosen:
            set_rule(workspace, offer.column, offer.argument, offer.rule)

    if not (found := open_offers(workspace)):
        return []
    seen = list(dict.fromkeys(offer.sentence for offer in found))
    more = " Other columns show such signs too." if len(seen) > _MOST_OFFERS else ""
    so_far = "So far, every value is taken as exact."
    if any(offer.rule in _SIGNS.values() for offer in found):
        so_far = "So far, rows with such a cell are dropped, which biases the result."
    notices.show(f"{' '.join(seen[:_MOST_OFFERS])}{more} {so_far}")
    with st.container(horizontal=True):
        if len(found) > 1:
            which = "both" if len(found) == 2 else f"all {len(found)}"
            label = f"Allow for censoring in {which} columns"
            st.button(label, type="primary", on_click=accept, args=found)
        for offer in found if len(found) <= _MOST_OFFERS else ():
            kind: Any = "primary" if len(found) == 1 else "secondary"
            label = plain(f"Allow for censoring in {offer.column}")
            st.button(label, type=kind, on_click=accept, args=[offer])
    return [offer.column for offer in found]


def controls(workspace: Workspace) -> None:
    """List the rules in use, each with a button that clears it, and let the user add one."""
    with st.expander("Censored values: caps, ends of follow-up and limits of detection"):
        for argument in _SIDES:
            for column, rule in workspace.value(argument):
                with st.container(horizontal=True, vertical_alignment="center"):
                    st.markdown(plain(_in_words(column, argument, rule)), width="content")
                    label = plain(f"Take {column} as exact")
                    st.button(label, on_click=set_rule, args=[workspace, column])
        with st.container(horizontal=True, vertical_alignment="bottom"):
            _rule_form(workspace)


def _in_words(column: str, argument: str, rule: Rule) -> str:
    if isinstance(rule, tuple):
        where = f"'{rule[0]}' is {rule[1]}"
    elif rule == _SIGNS[argument]:
        where = f"it is written with “{rule}”"
    else:
        where = f"it reaches '{rule}'" if isinstance(rule, str) else f"it reaches {rule:,.10g}"
    return f"'{column}' has only {_SIDES[argument].lower()} where {where}."


def _rule_form(workspace: Workspace) -> None:
    """Nothing changes until the button is pressed. The boxes then empty, for the next column."""
    steps = workspace.steps
    key = f"censored {hash((workspace.loaded, steps.at_least, steps.at_most))}"
    column = st.selectbox(
        "Censored column",
        workspace.columns_read,
        index=None,
        key=key,
        help=HELP["censored"],
        placeholder="choose",
        width=170,
    )
    if column is None:
        return
    argument = st.selectbox("Censored values are", list(_SIDES), format_func=_SIDES.__getitem__)
    rule = _ask_rule(workspace, column, _SIGNS[argument])
    arguments = [workspace, column, argument, rule]
    st.button("Mark them", on_click=set_rule, args=arguments, disabled=rule is None)


def _ask_rule(workspace: Workspace, column: str, sign: str) -> Rule | None:
    """Offer the kinds of rule that this table allows. It is None while the rule is incomplete."""
    table = workspace.loaded.table
    flags = [name for name in label_choices(table) if name != column]
    others = [name for name in workspace.available if name != column]
    written = f"Cells with “{sign}”"
    is_possible = {
        written: table.written_bounds is not None and f"{column} {sign}" in table.written_bounds,
        _FLAG: bool(flags),
        _LIMITS: bool(others),
        _ONE_LIMIT: True,
    }
    kind = st.selectbox("Known from", [name for name in is_possible if is_possible[name]])
    if kind == written:
        return sign
    if kind == _ONE_LIMIT:
        return st.number_input("The limit", value=None, format="%g")
    if kind == _LIMITS:
        return st.selectbox("Limits", others, index=None, placeholder="choose")
    flag = st.selectbox("Flag", sorted(flags, key=lambda x: len(labels_of(table, x).categories)))
    values = labels_of(table, flag).categories
    value = st.selectbox("Censored if it is", values, index=None, placeholder="choose")
    return None if value is None else (flag, value)
