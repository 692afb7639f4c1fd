"""Starting Streamlit for `gofcore app`."""

import os
import socket
import sys
from pathlib import Path

from streamlit.web import cli

_HOSTS_VARIABLE = "STREAMLIT_SERVER_ALLOWED_HOSTS"
_LOCAL = ("127.0.0.1", "localhost", "::1")


def serve(script: Path, port: int | None) -> None:
    """Run Streamlit on the script until it is stopped, and then end the process.

    The address and the other defaults come from .streamlit/config.toml beside the script.
    """
    options = [] if port is None else [f"--server.port={port}"]
    options += [f"--server.allowedHosts={host}" for host in _allow_hosts()]
    try:
        cli.main(["run", str(script), *options], prog_name="streamlit")
    except SystemExit as stop:
        # Python would now wait for every job's threads. They hold nothing that has to be saved.
        sys.stdout.flush()
        os._exit(stop.code if isinstance(stop.code, int) else 1)


def _allow_hosts() -> list[str]:
    """Choose the host names by which browsers may reach a server that others can connect to.

    It prints its choice. It chooses none if the server is local, or the user has listed the names.
    """
    address = os.environ.get("STREAMLIT_SERVER_ADDRESS")
    if not address or address in _LOCAL or os.environ.get(_HOSTS_VARIABLE):
        return []
    # On every interface, there is no telling by which addresses this computer is known.
    hosts = ["*"] if address in ("0.0.0.0", "::") else [address, socket.gethostname(), *_LOCAL]
    print(
        f"Browsers may use {'any host name' if '*' in hosts else ' or '.join(hosts[:2])}. To "
        f"choose the names, list them in {_HOSTS_VARIABLE}, separated by spaces.",
        file=sys.stderr,
    )
    return hosts
