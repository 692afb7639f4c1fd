"""The gofcore dashboard: navigation and the shared sidebar. Run `streamlit run app.py`."""

from pathlib import Path

import streamlit as st

from gofcore.dashboard import shell

# The browser would fetch a :material/…: page icon from Google.
st.set_page_config("gofcore", Path(shell.__file__).with_name("icon.svg"), layout="wide")
page = shell.navigation()
shell.sidebar(page.url_path)
page.run()
