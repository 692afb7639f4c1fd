"""Marking censored values on the page Data: by one button where the file shows them, or by hand.

A *rule* says which of a column's values are only bounds; see data/preparing/bounds.py. The steps
`at_least` and `at_most` hold the rules for lower and for upper bounds.
"""

import streamlit as st

from gofcore.dashboard import notices
from gofcore.dashboard.glossary import HELP
from gofcore.dashboard.markup import plain
from gofcore.dashboard.workspace import Workspace
from gofcore.data.censoring import Offer, offers
from gofcore.data.labels import label_choices, labels_of
from gofcore.data.steps import Rule, Steps

_SIDES = {"at_least": "At least what is recorded", "at_most": "At most what is recorded"}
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


def _open_offers(workspace: Workspace) -> list[Offer]:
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

    if not (found := _open_offers(workspace)):
        return []
    seen = list(dict.fromkeys(offer.sentence for offer in found))
    more = " Other columns show such signs too." if len(seen) > _MOST_OFFERS else ""
    notices.show(f"{' '.join(seen[:_MOST_OFFERS])}{more} Until you say so, nothing is censored.")
    with st.container(horizontal=True):
        for offer in found if len(found) <= _MOST_OFFERS else ():
            st.button(
                plain(f"Allow for censoring in {offer.column}"), on_click=accept, args=[offer]
            )
        if len(found) > 1:
            which = "both" if len(found) == 2 else f"all {len(found)}"
            st.button(f"Allow for it in {which} columns", on_click=accept, args=found)
    return [offer.column for offer in found]


def controls(workspace: Workspace) -> None:
    """List the rules in use, each with a button that clears it, and let the user add one."""
    with st.expander("Censored values: caps, ends of follow-up and limits of detection"):
        for argument in _SIDES:
            for column, rule in workspace.value(argument):
                words = Steps(**{argument: ((column, rule),)}).summary  # type: ignore[arg-type]
                with st.container(horizontal=True, vertical_alignment="center"):
                    st.markdown(plain(f"{words[0].upper()}{words[1:]}."), width="content")
                    label = plain(f"Take {column} as exact")
                    st.button(label, on_click=set_rule, args=[workspace, column])
        with st.container(horizontal=True, vertical_alignment="bottom"):
            _rule_form(workspace)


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
        placeholder="Choose one",
        width=220,
    )
    if column is None:
        return
    argument = st.selectbox("A true value is", list(_SIDES), format_func=_SIDES.__getitem__)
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
        return st.selectbox("Limits", others, index=None)
    flag = st.selectbox("Flag", sorted(flags, key=lambda x: len(labels_of(table, x).categories)))
    value = st.selectbox("Censored if it is", labels_of(table, flag).categories, index=None)
    return None if value is None else (flag, value)
