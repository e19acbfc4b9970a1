"""`lotwise connect`."""

from pathlib import Path
from typing import Annotated

import typer

commands = typer.Typer()


@commands.command(epilog="Example: lotwise connect lathe.toml --check")
def connect(
    file: Annotated[Path, typer.Argument(help="A TOML file that describes the links and alerts.")],
    check: Annotated[
        bool, typer.Option("--check", help="Only show what it would read and write.")
    ] = False,
) -> None:
    """Send parts from a gauge's folder or a PLC, and write offsets. Put the key in LOTWISE_KEY."""
    import os
    import signal
    import sys
    import time
    from contextlib import suppress

    from app.connect.config import load
    from app.connect.connector import running
    from app.connect.jobs import show_log
    from app.connect.preview import preview

    config = load(file, os.environ.get("LOTWISE_KEY", ""))
    if check:
        raise typer.Exit(0 if preview(config, print) else 1)
    show_log()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with suppress(KeyboardInterrupt), running(config):
        while True:
            # On Windows, Ctrl+C interrupts a sleep, but not a wait for a lock.
            time.sleep(3600)
