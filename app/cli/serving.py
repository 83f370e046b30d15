"""The commands that run the service."""

from pathlib import Path
from typing import Annotated

import typer

from app.errors import RatesmithError

commands = typer.Typer()


@commands.command()
def serve(
    port: Annotated[int, typer.Option(min=0, max=65535, help="Port to listen on.")] = 8000,
    host: Annotated[str, typer.Option(help="Address to listen on.")] = "127.0.0.1",
    data_dir: Annotated[
        Path, typer.Option(help="Where the embedded Redis keeps curves and models.")
    ] = Path("ratesmith-data"),
    allow_anonymous: Annotated[
        bool,
        typer.Option("--allow-anonymous", help="Serve beyond loopback without RATESMITH_API_KEYS."),
    ] = False,
) -> None:
    """Serve the API. Without RATESMITH_REDIS_URL, run an embedded Redis as well."""
    from app.api.server import run

    try:
        run(host, port, data_dir, allow_anonymous)
    except RatesmithError as error:
        typer.echo(f"ratesmith: {error}", err=True)
        raise typer.Exit(1) from None
