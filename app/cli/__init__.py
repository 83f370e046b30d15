"""The `ratesmith` command. Heavy imports wait until a command runs, so that --help is quick."""

from typing import Annotated

import typer

from app import __version__
from app.cli import serving

command = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"ratesmith {__version__}")
        raise typer.Exit


@command.callback()
def main(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Price interest-rate derivatives over HTTP."""


command.add_typer(serving.commands)
