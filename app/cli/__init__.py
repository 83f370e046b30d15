"""The `ratesmith` command. Heavy imports wait until a command runs, so that --help is quick."""

from typing import Annotated

import typer

from app import __version__
from app.cli import pricing, serving

# Help is plain text, because drawing it in boxes takes longer than all the rest.
command = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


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
    """Price interest-rate derivatives, from files or over HTTP."""


command.add_typer(pricing.commands)
command.add_typer(serving.commands)
