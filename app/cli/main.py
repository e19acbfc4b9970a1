"""The `lotwise` command. Commands import what they need when they run, so help comes at once."""

import codecs
import io
import os
import sys
import unicodedata
from typing import Any

import typer
from typer.core import TyperGroup

from app.cli import analyses, connect, demo, importing, inspection, keys, serving, upkeep


class Commands(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Drop the top-level help option when a command is named.

        Typer imports pydantic to process it even when it is absent, which slows a command's help.
        """
        self.add_help_option = not args or args[0] not in self.commands
        return super().parse_args(ctx, args)


cli = typer.Typer(
    cls=Commands,
    help="An online process controller. Send it a measurement, and get the next set-point.",
    epilog="Example: lotwise demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
cli.add_typer(serving.commands)
cli.add_typer(upkeep.commands)
cli.add_typer(connect.commands)
cli.add_typer(demo.commands)
cli.add_typer(keys.commands, name="keys")
cli.add_typer(importing.commands)
cli.add_typer(analyses.commands)
cli.add_typer(inspection.commands)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"lotwise {version('lotwise')}")
        raise typer.Exit


@cli.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Show the version."
    ),
) -> None:
    pass


def _plainer(error: UnicodeError) -> tuple[str, int]:
    """Replace characters that the console's code page lacks with ASCII, such as … with dots."""
    assert isinstance(error, UnicodeEncodeError)
    lacking = unicodedata.normalize("NFKD", error.object[error.start : error.end])
    letters = "".join(each for each in lacking.replace("−", "-") if not unicodedata.combining(each))
    return letters.encode("ascii", "backslashreplace").decode(), error.end


def main() -> None:
    codecs.register_error("plainer", _plainer)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="plainer")
    # The arrays are small: BLAS threads would only take cores from other decisions.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        # On Windows, Typer expands * into file names. In a key's --process, it must not.
        cli(prog_name="lotwise", windows_expand_args=sys.argv[1:2] != ["keys"])
    except Exception as error:
        from app.errors import explained

        if (message := explained(error)) is None:
            raise
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(1)
