"""Session state, background jobs and shared widgets: the only part that imports Streamlit."""
