"""The main loop of a process in a process pool.

It imports next to nothing, so that loading NumPy and SciPy already runs at low priority.
"""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol

_NICENESS = 15
_WINDOWS_BELOW_NORMAL = 0x4000


class Pipe(Protocol):
    def send(self, obj: Any) -> None: ...
    def recv(self) -> Any: ...
    def close(self) -> None: ...


def work(pipe: Pipe) -> None:
    """Run each call that comes through the pipe, and send back its result or its exception."""
    _lower_priority()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    when_parent_ends(lambda: os._exit(1))
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(_outcome(pipe.recv()))


def when_parent_ends(action: Callable[[], object]) -> None:
    """Call `action` when the parent process ends, even if it is killed.

    This does nothing in a process that `multiprocessing` did not start.
    """
    if parent := multiprocessing.parent_process():

        def watch() -> None:
            parent.join()
            action()

        threading.Thread(target=watch, daemon=True).start()


def _outcome(call: Callable[[], object]) -> object:
    try:
        return call()
    except Exception as failure:  # noqa: BLE001 (the caller raises it)
        failure.add_note(traceback.format_exc())
        return failure


def _lower_priority() -> None:
    if sys.platform == "win32":
        import ctypes

        this_process = ctypes.c_void_p(-1)
        ctypes.windll.kernel32.SetPriorityClass(this_process, _WINDOWS_BELOW_NORMAL)
    else:
        os.nice(_NICENESS)
