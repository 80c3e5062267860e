"""Progress on standard error, for work that turns out to be long."""

import sys
import time

from reservedesk.cli.common import say

_QUIET_S = 1.0
_EVERY_S, _LOGGED_EVERY_S = 0.1, 5.0


class Ticker:
    """On a terminal, one line is rewritten. In a log there is a line every few seconds."""

    def __init__(self) -> None:
        self._due_s, self._width = time.monotonic() + _QUIET_S, 0

    def __call__(self, text: str) -> None:
        if (now_s := time.monotonic()) >= self._due_s:
            self._due_s = now_s + (_EVERY_S if sys.stderr.isatty() else _LOGGED_EVERY_S)
            if sys.stderr.isatty():
                print(text.ljust(self._width), end="\r", file=sys.stderr, flush=True)
                self._width = len(text)
            else:
                say(text)

    def __enter__(self) -> "Ticker":
        return self

    def __exit__(self, *error: object) -> None:
        if self._width:
            print(" " * self._width, end="\r", file=sys.stderr, flush=True)
