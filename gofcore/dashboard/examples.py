"""What the first page offers a newcomer, and what the examples' columns mean."""

import streamlit as st

from gofcore.dashboard import widgets
from gofcore.data.history import Source

_ALAE = (
    "ALAE is the allocated loss adjustment expense: the legal and other costs of settling a claim."
)
# By the name of the sample: its button, and what it shows.
_EXAMPLES = {
    "insurance_claims": (
        "Try an example: claims",
        "Large insurance payments come with large legal costs. Which family captures that?",
    ),
    "claims_with_limits": (
        "Censored claims",
        "Some payments stopped at the policy's limit, so the true loss is only known to be larger.",
    ),
    "wave_surge": (
        "Waves and surge",
        "A coast floods when both are high at once. How often does that happen?",
    ),
    "eu_stock_prices": (
        "Stock prices",
        "Four markets that crash together. Prices must first be turned into returns.",
    ),
}


def welcome() -> None:
    """Offer the course, and a few examples."""
    with st.container(border=True, horizontal=True, vertical_alignment="center"):
        st.markdown(
            "**New to copulas?** A copula describes how measurements move together. Seven short "
            "lessons show how to choose one.",
            width="stretch",
        )
        st.page_link(
            "pages/learn.py",
            label="**Take the 20-minute course**",
            icon=":material/school:",
            query_params={"lesson": "ranks"},
        )
    for place, (column, name) in enumerate(zip(st.columns(len(_EXAMPLES)), _EXAMPLES, strict=True)):
        label, shows = _EXAMPLES[name]
        column.button(
            label,
            type="secondary" if place else "primary",
            on_click=widgets.load_sample,
            args=[name],
            width="stretch",
        )
        column.caption(shows)


def explain_columns(source: Source) -> None:
    """Say what an example's column means, if its name does not."""
    if source.name in ("sample:insurance_claims", "sample:claims_with_limits"):
        st.caption(_ALAE)
