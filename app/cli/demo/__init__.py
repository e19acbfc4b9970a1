"""`lotwise demo`."""

from contextlib import ExitStack, closing, suppress
from typing import Annotated

import typer

commands = typer.Typer()


@commands.command(epilog="Example: lotwise demo --live")
def demo(
    url: Annotated[
        str | None, typer.Option(help="Use this running service. The demo's processes stay in it.")
    ] = None,
    key: Annotated[
        str | None,
        typer.Option(envvar=["LOTWISE_KEY", "LOTWISE_ADMIN_KEY"], help="An admin key for --url."),
    ] = None,
    live: Annotated[
        bool, typer.Option("--live", help="Run a simulated plant, to watch in the console.")
    ] = False,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port for --live.")] = 8000,
) -> None:
    """Run three examples. It starts a temporary service, unless you give --url."""
    import signal
    import sys

    from app.cli.client import Client, temporary_service
    from app.cli.demo import stories

    # Exit on SIGTERM as on Ctrl+C, so that the temporary service is stopped too.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with ExitStack() as stack:
        address = url or stack.enter_context(temporary_service(port if live else 0))
        client = stack.enter_context(closing(Client(address, key if url else None)))
        prefix = stories.fresh_prefix() if url else ""
        if live:
            from app.cli.demo import plant

            with suppress(KeyboardInterrupt):
                plant.run(client, prefix, (url and key) or "")
        else:
            stories.tell(client, prefix)
