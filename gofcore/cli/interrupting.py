"""Ending the program promptly after Ctrl-C.

Python raises KeyboardInterrupt only between its own steps, and then waits for the other threads.
Compiled code can delay both by many seconds. So a watching thread hears of the signal at once, and
ends the process if it has not ended by itself soon after.
"""

import os
import signal
import socket
import sys
import threading
import time

STATUS = 130
_GRACE_SECONDS = 1.2


class Interruption:
    """One run's answer to Ctrl-C."""

    def __init__(self) -> None:
        self._is_reported = False

    def report(self) -> None:
        if not self._is_reported:
            self._is_reported = True
            print("\ngofcore: interrupted.", file=sys.stderr, flush=True)

    def watch(self, status: int) -> None:
        """Start the thread that would end the process with this status."""
        heard, self._told = socket.socketpair()
        self._told.setblocking(False)
        signal.set_wakeup_fd(self._told.fileno())  # Each signal's number is written to it.
        threading.Thread(target=self._end_after_signal, args=[heard, status], daemon=True).start()

    def _end_after_signal(self, heard: socket.socket, status: int) -> None:
        while signal.SIGINT not in heard.recv(64):
            pass
        time.sleep(_GRACE_SECONDS)
        self.report()
        os._exit(status)
