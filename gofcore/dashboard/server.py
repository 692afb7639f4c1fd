"""Starting Streamlit for `gofcore app`."""

from pathlib import Path

from streamlit.web import cli


def serve(script: Path, port: int | None) -> None:
    """The address and the other defaults come from .streamlit/config.toml beside the script."""
    options = [] if port is None else [f"--server.port={port}"]
    cli.main(["run", str(script), *options], prog_name="streamlit")
