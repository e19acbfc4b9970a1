"""`lotwise serve` and `lotwise backup`."""

from pathlib import Path
from typing import Annotated

import typer

commands = typer.Typer()


@commands.command(epilog="Example: lotwise serve --host 0.0.0.0 --port 8000")
def serve(
    host: Annotated[
        str, typer.Option(help="The address to listen on. Create a key before you change it.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")] = 8000,
    workers: Annotated[
        int, typer.Option(min=1, help="The number of workers. More than one needs PostgreSQL.")
    ] = 1,
    ssl_certfile: Annotated[Path | None, typer.Option(help="A PEM certificate, for HTTPS.")] = None,
    ssl_keyfile: Annotated[Path | None, typer.Option(help="The certificate's private key.")] = None,
) -> None:
    """Start the service. LOTWISE_DATABASE_URL names its database (default: ./lotwise.db)."""
    from app.api import server

    server.serve(host, port, workers, ssl_certfile, ssl_keyfile)


@commands.command(epilog="Example: lotwise backup monday.db")
def backup(file: Annotated[Path, typer.Argument(help="The backup file to write.")]) -> None:
    """Back up the SQLite database. The service may keep running."""
    from app.config import read_config
    from app.service.backend import Backend
    from app.service.operations.backup import back_up

    with Backend(read_config()) as backend:
        back_up(backend, file)
    print(f"Backed up to {file}.")
