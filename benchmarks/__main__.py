"""The command: `python -m benchmarks [workload names]`."""

import sys
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from benchmarks.measuring import DisagreementError, measure
from benchmarks.report import report
from benchmarks.service import Service
from benchmarks.workloads import WORKLOADS
from tests.support.process import running_service

KNOWN = ", ".join(WORKLOADS)


def main(
    names: Annotated[list[str] | None, typer.Argument(help=f"Of {KNOWN}. Default: all.")] = None,
    rounds: Annotated[int, typer.Option(min=1, help="Timed runs of each side.")] = 7,
) -> None:
    """Check that the service agrees with its peer, then time both.

    A disagreement fails the run. A missed speed target is only reported.
    """
    for name in names or []:
        if name not in WORKLOADS:
            raise typer.BadParameter(f"There is no workload {name!r}. Choose from {KNOWN}.")
    with TemporaryDirectory() as data_dir, running_service(data_dir) as (_, http):
        service = Service(http)
        try:
            results = [measure(WORKLOADS[name](service), rounds) for name in names or WORKLOADS]
        except DisagreementError as error:
            sys.exit(str(error))
    print(report(results, rounds))


if __name__ == "__main__":
    typer.run(main)
