"""Progress on standard error. Work that ends within a moment shows none."""

import sys
import threading
from typing import Self

_TERMINAL_SECONDS = 0.5
_LOG_SECONDS = 5.0
_BAR_WIDTH = 20


class Progress:
    """Shows the elapsed time. Call it with the work done and the total to show a bar as well."""

    def __init__(self, what: str) -> None:
        self._what = what
        self._share = ""
        self._width = 0
        self._on_terminal = sys.stderr.isatty()
        self._finished = threading.Event()
        self._ticker = threading.Thread(target=self._tick, daemon=True)

    def __call__(self, done: int, total: int) -> None:
        bar = "#" * (_BAR_WIDTH * done // total)
        self._share = f"[{bar:.<{_BAR_WIDTH}}] {100 * done // total}% done, "

    def __enter__(self) -> Self:
        self._ticker.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        self._ticker.join()
        if self._on_terminal and self._width:
            print("\r" + " " * self._width, end="\r", file=sys.stderr, flush=True)

    def show(self, seconds: int) -> None:
        """Print the progress: over the last line on a terminal, or as a new line in a log."""
        line = f"{self._what}: {self._share}{seconds} s"
        self._width = len(line)
        print(line, end="\r" if self._on_terminal else "\n", file=sys.stderr, flush=True)

    def _tick(self) -> None:
        pause = seconds = _TERMINAL_SECONDS if self._on_terminal else _LOG_SECONDS
        while not self._finished.wait(pause):
            self.show(int(seconds))
            seconds += pause
