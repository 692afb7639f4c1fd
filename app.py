"""The gofcore dashboard: navigation and the shared sidebar. Run `streamlit run app.py`."""

import streamlit as st

from gofcore.dashboard import shell

st.set_page_config("gofcore", ":material/scatter_plot:", layout="wide")
page = shell.navigation()
shell.sidebar(page.url_path)
page.run()
