"""The first thing that an analysis process does. It imports next to nothing, so that loading
NumPy and SciPy already runs at low priority."""

import multiprocessing
import os
import signal
import threading


def begin() -> None:
    if hasattr(os, "nice"):
        os.nice(15)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
