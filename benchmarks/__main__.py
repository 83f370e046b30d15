"""The command: `python -m benchmarks [workload names]`."""

import sys
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from benchmarks.catalogue import time_catalogue
from benchmarks.measuring import DisagreementError, measure
from benchmarks.report import report
from benchmarks.service import Service
from benchmarks.workloads import WORKLOADS
from tests.support.process import running_service

CATALOGUE = "catalogue"
NAMES = [*WORKLOADS, CATALOGUE]
KNOWN = ", ".join(NAMES)


def main(
    names: Annotated[list[str] | None, typer.Argument(help=f"Of {KNOWN}. Default: all.")] = None,
    rounds: Annotated[int, typer.Option(min=1, help="Timed runs of each side.")] = 7,
) -> None:
    """Check that the service agrees with its peer, then time both.

    `catalogue` times every closed-form instrument beside the service's own swaptions.
    A disagreement fails the run. A missed speed target is only reported.
    """
    names = names or NAMES
    for name in names:
        if name not in NAMES:
            raise typer.BadParameter(f"There is no workload {name!r}. Choose from {KNOWN}.")
    with TemporaryDirectory() as data_dir, running_service(data_dir) as (_, http):
        service = Service(http)
        try:
            results = [
                measure(WORKLOADS[name](service), rounds) for name in names if name != CATALOGUE
            ]
        except DisagreementError as error:
            sys.exit(str(error))
        timings = list(time_catalogue(service, rounds)) if CATALOGUE in names else []
    print(report(results, timings, rounds))


if __name__ == "__main__":
    typer.run(main)
