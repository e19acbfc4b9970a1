"""The `lotwise` command. Commands import what they need when they run, so help comes at once."""

import os
import sys

import typer

from app.cli import demo, importing, keys, serving

cli = typer.Typer(
    help="An online process controller: post a measurement, get the next set-point.",
    epilog="Example: lotwise demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
cli.add_typer(serving.commands)
cli.add_typer(demo.commands)
cli.add_typer(keys.commands, name="keys")
cli.add_typer(importing.commands)


def main() -> None:
    # The arrays are small: BLAS threads would only take cores from other decisions.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        cli(prog_name="lotwise")
    except Exception as error:
        from app.errors import explained

        if (message := explained(error)) is None:
            raise
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(1)
