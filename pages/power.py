"""What the tests can and cannot tell apart, at the user's own size and strength of dependence."""

import streamlit as st

from gofcore.dashboard import power
from gofcore.dashboard.shell import open_page

workspace = open_page("Power")
st.markdown(
    "“Not rejected” means little unless the test could have rejected. Simulate data like yours "
    "from each family, and see how often the test notices that a hypothesis is wrong."
)
plan = power.controls(workspace)
grid, curve, subsets = st.tabs(
    ["Hypothesis against truth", "Rows needed", "Subsets of your columns"]
)
with grid:
    power.heat_map(workspace, plan)
with curve:
    power.rows_needed(workspace, plan)
with subsets:
    power.subsets(workspace)
